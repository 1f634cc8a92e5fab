"""Writing a solved recording, in the format that the file's extension names."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from kinewear.angles.joints import joint_angles, subtract_baseline
from kinewear.calibration.model import save_calibration
from kinewear.errors import KinewearError
from kinewear.io.angles_csv import write_angles
from kinewear.solver import Solution


@dataclass(frozen=True)
class ExportOptions:
    """How angles are written."""

    raw: bool = False


def _angles(solution: Solution, path: Path, options: ExportOptions) -> None:
    angles = joint_angles(solution.motion)
    write_angles(angles if options.raw else subtract_baseline(angles), path)


def _calibration(solution: Solution, path: Path, options: ExportOptions) -> None:
    save_calibration(solution.calibration, path)


_WRITERS: dict[str, Callable[[Solution, Path, ExportOptions], None]] = {
    ".csv": _angles,
    ".yaml": _calibration,
}


def check_output(path: Path) -> None:
    """Refuse a path before any work is done for it."""
    if path.suffix.lower() not in _WRITERS:
        raise KinewearError(f"cannot write {path}; end its name in one of: {', '.join(_WRITERS)}")
    if path.suffix.lower() == ".yaml" and path.exists():
        raise KinewearError(f"{path} exists; save the calibration to a new file")


def export(solution: Solution, path: Path, options: ExportOptions | None = None) -> None:
    """Write one file atomically."""
    check_output(path)
    _WRITERS[path.suffix.lower()](solution, path, options or ExportOptions())

"""Calibrating from a recording or a bag."""

from collections.abc import Sequence
from pathlib import Path

from kinewear.calibration.combine import combine, loosen_headings
from kinewear.calibration.guided.procedure import GuidedProcedure
from kinewear.calibration.guided.recording import follow
from kinewear.calibration.model import UNKNOWN, Calibration
from kinewear.calibration.procedure import HeadingsProcedure, Procedure, StaticProcedure
from kinewear.calibration.stillness import HOLD_S
from kinewear.errors import KinewearError, unknown_name
from kinewear.io.take import read_take
from kinewear.sensors.samples import ImuFrames
from kinewear.solver import solve
from kinewear.suit import Suit

PROCEDURES = ("auto", "static", "guided", "motion", "headings")


def calibrate_take(
    path: str | Path,
    suit: Suit,
    procedure: str = "auto",
    *,
    earlier: Calibration | None = None,
    redo: Sequence[str] = (),
    still: tuple[float, float] | None = None,
    ignore_orientation: bool = False,
    namespace: str = "",
) -> Calibration:
    """Return a recording's calibration, combined with an ``earlier`` one of the same straps.

    ``auto`` is ``guided`` if the recording holds that sequence, and otherwise ``motion``.
    """
    if procedure not in PROCEDURES:
        raise unknown_name("procedure for a recording", procedure, PROCEDURES)
    frames, hold_s = _from_pose(read_take(path, suit, namespace).frames, still, path)
    if earlier:
        # It comes from another start of the sensors.
        north = zip(frames.segments, frames.shared_heading & (not ignore_orientation), strict=True)
        earlier = loosen_headings(earlier, {s: UNKNOWN for s, shared in north if not shared})

    biases = earlier.gyro_biases if earlier else {}

    def run(chosen: Procedure) -> Calibration:
        try:
            result = follow(chosen, frames, ignore_orientation, biases)
        except KinewearError as error:
            raise KinewearError(f"{path}: {error}") from error
        return chosen.merged(earlier, result)

    if procedure == "static":
        return run(StaticProcedure(suit, hold_s))
    if procedure == "headings":
        if earlier is None:
            raise KinewearError("finding headings needs the mountings; give --calibration FILE")
        return run(HeadingsProcedure(suit, hold_s, earlier))
    if procedure != "motion":
        guided = GuidedProcedure(suit, hold_s, earlier, redo, recorded=True)
        asked = procedure == "guided" or bool(redo)
        try:
            calibration = run(guided)
            if asked or guided.followed:
                return calibration
        except KinewearError:
            if asked or guided.followed:
                raise
    solution = solve(
        path,
        suit,
        still=still,
        ignore_orientation=ignore_orientation,
        recalibrate=True,
        namespace=namespace,
    )
    return combine(earlier, solution.calibration)


def _from_pose(
    frames: ImuFrames, still: tuple[float, float] | None, path: str | Path
) -> tuple[ImuFrames, float]:
    """Return the frames from the start of the pose, and how long it must be held."""
    if still is None:
        return frames, HOLD_S
    if len(held := frames.during(*still)) < 2:
        raise KinewearError(
            f"--still {still[0]:g}:{still[1]:g} is outside {path}, which lasts {frames.t[-1]:.1f} s"
        )
    return frames.during(still[0], frames.t[-1]), len(held) / frames.rate_hz

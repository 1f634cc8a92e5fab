"""MAT files with a struct for each sensor, whose fields are ``acc``, ``gyr`` and ``quat``."""

import logging
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from kinewear.errors import KinewearError
from kinewear.geometry.quaternion import Floats
from kinewear.io.tracks import make_track, rate_of
from kinewear.sensors.conventions import inspect
from kinewear.sensors.samples import ACC, GYR, MAX_SENSORS, QUAT, WIDTH, Recording, Track
from kinewear.sensors.settings import ImuSettings

MAX_BYTES = 1 << 30  # once unpacked
_FIELDS = (
    (ACC, ("acc", "accel", "acceleration", "accelerometer")),
    (GYR, ("gyr", "gyro", "gyroscope")),
    (QUAT, ("quat", "quaternion")),
)

log = logging.getLogger(__name__)


def read(files: list[Path], rate_hz: float = 0.0) -> Recording | None:
    """Return the recording in the file that is a MAT file, if any is."""
    found = [path for path in files if _is_mat(path)]
    if not found:
        return None
    if len(found) > 1:
        raise KinewearError(f"there are several MAT files beside {found[0]}; name one")
    path, data = found[0], _load(found[0])
    structs = {name: value for name, value in data.items() if isinstance(value, dict)}
    tracks = [k for name, s in structs.items() if (k := _track(path, name, s, data, rate_hz))]
    if not 0 < len(tracks) <= MAX_SENSORS:
        raise KinewearError(
            f"{path} must hold a struct with acc and gyr, or quat, for 1 to {MAX_SENSORS} sensors"
        )
    # The file does not say what its quaternions mean, so they must earn their place.
    raw = all(np.isfinite(track.readings[:, GYR]).any() for track in tracks)
    if raw and any("gravity up" in text for text in inspect(tracks, ImuSettings()).doubts):
        log.warning(f"{path}: its quaternions do not put gravity up; fusing acc and gyr instead")
        for track in tracks:
            track.readings[:, QUAT] = np.nan
    return Recording(tracks, rate_of(tracks, path))


def _is_mat(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(128)
    return head.startswith(b"MATLAB ") and head[126:] in (b"IM", b"MI")


def _load(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    try:
        if _unpacked_bytes(path) > MAX_BYTES:
            raise KinewearError(f"{path} unpacks to over the limit of 1 GiB; split it")
        return loadmat(path, simplify_cells=True)
    except KinewearError:
        raise
    except Exception as error:  # SciPy's reader raises nearly every kind at a damaged file
        raise KinewearError(f"cannot read {path}: {error}; save it with -v7") from error


def _unpacked_bytes(path: Path) -> int:
    """Add up the sizes that the variables declare, which SciPy would allocate unasked."""
    total = 0
    with path.open("rb") as file:
        head = file.read(128)
        order = "<u4" if head.endswith(b"IM") else ">u4"
        while head.startswith(b"MATLAB 5") and len(tag := file.read(8)) == 8:
            kind, size = np.frombuffer(tag, order).tolist()
            end = file.tell() + size
            if kind == 15:  # compressed: another tag is inside
                size = int(
                    np.frombuffer(zlib.decompressobj().decompress(file.read(512), 8), order)[1]
                )
            total += size
            file.seek(end)
    return total


def _numbers(struct: dict[str, Any], names: tuple[str, ...]) -> Floats | None:
    values = (np.asarray(value) for key, value in struct.items() if key.lower() in names)
    return next((value.astype(float) for value in values if value.dtype.kind in "fiu"), None)


def _track(
    path: Path, name: str, struct: dict[str, Any], data: dict[str, Any], rate_hz: float
) -> Track | None:
    parts = [(p, v) for p, names in _FIELDS if (v := _numbers(struct, names)) is not None]
    if not parts:
        return None
    count, t = max(parts[0][1].shape, default=0), _numbers(data | struct, ("t", "time"))
    if t is None:
        stated = _numbers(data | struct, ("rate", "fs", "sampling_rate"))
        rate_hz = float(stated) if stated is not None and not stated.ndim else rate_hz
        if not rate_hz > 0:
            raise KinewearError(f"{path} has no variable t or rate; give --sample-rate HZ")
        t = np.arange(count) / rate_hz
    readings = np.full((count, WIDTH), np.nan)
    for part, values in parts:
        shape = readings[:, part].shape
        if t.shape != (count,) or shape not in (values.shape, values.T.shape):
            raise KinewearError(f"{path}: the arrays of {name} do not have a row for each time")
        readings[:, part] = values if values.shape == shape else values.T
    readings[:, QUAT] = readings[:, QUAT][:, [1, 2, 3, 0]]
    return make_track(name, t, readings)

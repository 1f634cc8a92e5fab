"""Text exports of Xsens MT Manager: a file for each sensor, with the id in its name."""

import re
from pathlib import Path

import numpy as np

from kinewear.errors import KinewearError
from kinewear.geometry import quaternion as quat
from kinewear.geometry.quaternion import Floats
from kinewear.io.opensense import read_mapping
from kinewear.io.table import Table
from kinewear.io.tracks import check_rate, make_track
from kinewear.sensors.samples import Recording

_COUNTER_WRAP = 1 << 16
_INERTIAL = [f"{kind}_{axis}" for kind in ("acc", "gyr") for axis in "xyz"]
_QUATERNION = [f"quat_q{i}" for i in (1, 2, 3, 0)]
_MATRIX = [f"mat[{row}][{column}]" for row in "123" for column in "123"]


def read(files: list[Path]) -> Recording | None:
    """Return the recording in the files that are Xsens exports, if any is."""
    tables = [table for path in files if (table := Table.find(path, _is_header))]
    if not tables:
        return None
    rate_hz = _rate(tables[0])
    tracks, origin = [], None
    for table in tables:
        if _rate(table) != rate_hz:
            raise KinewearError(f"{table.path} and {tables[0].path.name} differ in update rate")
        counter, readings = _read_rows(table)
        origin = counter[0] if origin is None else origin
        # The counter is shared by the sensors of a trial, and wraps at 16 bits.
        count = np.unwrap(np.concatenate([[origin], counter]), period=_COUNTER_WRAP)[1:] - origin
        tracks.append(make_track(table.path.stem, count / rate_hz, readings))
    return Recording(tracks, rate_hz, read_mapping(files))


def _is_header(columns: list[str]) -> bool:
    return "packetcounter" in columns


def _rate(table: Table) -> float:
    found = re.search(r"update rate\W*(\d+(?:[.,]\d+)?)", "".join(table.preamble), re.IGNORECASE)
    if not found:
        raise KinewearError(f"{table.path} has no rate; add a line such as '// Update Rate: 100Hz'")
    return check_rate(float(found[1].replace(",", ".")), table.path)


def _read_rows(table: Table) -> tuple[Floats, Floats]:
    as_matrix = table.has(*_MATRIX) and not table.has(*_QUATERNION)
    numbers = table.numbers(["packetcounter", *_INERTIAL, *(_MATRIX if as_matrix else _QUATERNION)])
    numbers = numbers[np.isfinite(numbers[:, 0])]
    if not len(numbers):
        raise KinewearError(f"{table.path} has no packet counter values; export it with them")
    rotation = numbers[:, 7:]
    if as_matrix:
        rotation = quat.from_matrix(rotation.reshape(-1, 3, 3))
    return numbers[:, 0], np.hstack([numbers[:, 1:7], rotation])

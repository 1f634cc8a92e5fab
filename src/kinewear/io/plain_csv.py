"""The plain IMU CSV: a row for each sample, with its time and segment."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from kinewear.errors import KinewearError
from kinewear.geometry.quaternion import Floats
from kinewear.io.table import Table
from kinewear.io.tracks import make_track, rate_of
from kinewear.sensors.samples import Recording

MAX_SENSORS = 64
_GROUPS = (("ax", "ay", "az"), ("gx", "gy", "gz"), ("qx", "qy", "qz", "qw"))


def read(files: list[Path]) -> Recording | None:
    """Return the recording in the files that are plain IMU CSVs, if any is."""
    tables = [table for path in files if (table := Table.find(path, _is_header))]
    if not tables:
        return None
    if len(tables) > 1:
        names = ", ".join(table.path.name for table in tables)
        raise KinewearError(f"{tables[0].path.parent} holds several recordings ({names}); name one")
    table = tables[0]
    for group in _GROUPS:
        if 0 < len(missing := [name for name in group if not table.has(name)]) < len(group):
            raise KinewearError(f"{table.path} lacks the column {missing[0]}")
    rows: dict[str, list[Floats]] = defaultdict(list)
    for block in table.blocks(["time_s", *(name for g in _GROUPS for name in g)], "segment"):
        labels = np.array(block.labels)
        for label in dict.fromkeys(block.labels):
            rows[label.lower()].append(block.numbers[labels == label])
            if len(rows) > MAX_SENSORS:
                raise KinewearError(f"{table.path} names more than {MAX_SENSORS} sensors")
    tracks = []
    for name in list(rows):
        numbers = np.concatenate(rows.pop(name))
        tracks.append(make_track(name, numbers[:, 0], numbers[:, 1:]))
    return Recording(tracks, rate_of(tracks, table.path))


def _is_header(columns: list[str]) -> bool:
    return "time_s" in columns and "segment" in columns

"""The angles CSV."""

from pathlib import Path

import numpy as np

from kinewear.angles.joints import COLUMNS, JointAngles
from kinewear.io.atomic import atomic_path

_BLOCK_ROWS = 10_000


def write_angles(angles: JointAngles, path: Path) -> None:
    """Write a row for each frame, blank where a joint was not measured."""
    measured = [np.isfinite(column).any() for column in angles.values_deg.T]
    row = ",".join(["%d", "%.5f", *("%.3f" if known else "" for known in measured)]) + "\n"
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(["Frame", "Time_s", *COLUMNS]) + "\n")
        for start in range(0, len(angles.t), _BLOCK_ROWS):
            t = angles.t[start : start + _BLOCK_ROWS]
            values = angles.values_deg[start : start + _BLOCK_ROWS, measured].round(3) + 0.0
            block = np.column_stack([np.arange(len(t)) + start + 1, t, values])
            file.write((row * len(t) % tuple(block.ravel().tolist())).replace("nan", ""))

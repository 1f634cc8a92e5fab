"""The insoles' message as an array. It may come from rclpy or from a bag."""

from typing import Any

import numpy as np

from kinewear.errors import KinewearError
from kinewear.insole.layout import Counts, size_text

PRESSURE_TOPIC, PRESSURE_TYPE = "insole/pressure", "kinewear_ros/msg/InsolePressure"


def counts_from(message: Any) -> Counts:
    """Return an ``InsolePressure``'s counts as (foot, row, column)."""
    grid = (message.rows, message.columns)
    if len(message.counts) != 2 * grid[0] * grid[1] or not len(message.counts):
        raise KinewearError(
            f"bad InsolePressure: {len(message.counts)} counts for two {size_text(grid)} grids"
        )
    return np.array(message.counts, np.uint16).reshape(2, *grid)

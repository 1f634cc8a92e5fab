"""The samples in any input: a vendor's files, or a bag of either kind."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from kinewear.io.recordings import read_sensors
from kinewear.io.take import is_suit_bag, read_take
from kinewear.sensors.samples import Recording
from kinewear.sensors.unit_guard import tracks_of
from kinewear.suit import Suit


def read_inputs(paths: Sequence[Path], suit: Suit) -> Recording:
    """Return what the sensors themselves reported, without the orientations that we fused."""
    if len(paths) > 1 or not is_suit_bag(paths[0]):
        return read_sensors(paths, suit)
    frames = read_take(paths[0], suit).frames
    frames.q_world_sensor[:, frames.fused] = np.nan
    shared = bool((frames.shared_heading | frames.fused).all())
    return Recording(tracks_of(frames), frames.rate_hz, shared_heading=shared)

"""What every reader of IMU files does once it has numbers."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from kinewear.errors import KinewearError
from kinewear.geometry.quaternion import Floats
from kinewear.sensors.samples import MAX_GAP_S, MAX_RATE_HZ, Track, clean

log = logging.getLogger(__name__)


def make_track(name: str, t: Floats, readings: Floats) -> Track:
    """Return a track in time order, without repeated stamps or impossible values."""
    if bad := clean(readings):
        log.warning(f"{name}: dropped {bad} invalid quaternions")
    timed = np.flatnonzero(np.isfinite(t))
    if not len(timed):
        raise KinewearError(f"{name} has no sample with a time")
    _, first = np.unique(t[timed], return_index=True)
    rows = timed[first]
    if len(rows) < len(t):
        log.warning(f"{name}: dropped {len(t) - len(rows)} samples with no time or a repeated one")
    return Track(name, t[rows], readings[rows])


def rate_of(tracks: Sequence[Track], path: Path) -> float:
    """Return the sampling rate that the stamps show, gaps aside."""
    steps = np.concatenate([np.diff(track.t) for track in tracks])
    if not len(steps):
        raise KinewearError(f"{path} has only one instant; check its times")
    typical = np.median(steps)
    rate = 1 / float(steps[steps < 1.6 * typical].mean())
    return check_rate(round(rate) if abs(rate - round(rate)) < 1e-3 * rate else rate, path)


def check_rate(rate_hz: float, path: Path) -> float:
    """Return a rate that a body can be tracked at."""
    if not 1 / MAX_GAP_S <= rate_hz <= MAX_RATE_HZ:
        raise KinewearError(
            f"{path} is sampled at {rate_hz:.4g} Hz, outside {1 / MAX_GAP_S:g} to "
            f"{MAX_RATE_HZ:g} Hz; check that its times are in seconds"
        )
    return float(rate_hz)

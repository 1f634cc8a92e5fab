"""Angles at other times, without filling their gaps."""

import numpy as np

from kinewear.geometry.quaternion import Floats

_GAP_PERIODS = 1.75
_SAME_PERIODS = 0.01  # stamps are rounded in files


def period_s(t: Floats) -> float:
    """Return the usual time between samples."""
    return float(np.median(np.diff(t)))


def resample(t: Floats, values_deg: Floats, at: Floats) -> Floats:
    """Interpolate columns, the short way round. Next to a gap and beyond the ends it gives NaN."""
    before = np.clip(np.searchsorted(t, at) - 1, 0, len(t) - 2)
    step = t[before + 1] - t[before]
    f = ((at - t[before]) / step)[:, None]
    a, b = values_deg[before], values_deg[before + 1]
    period = period_s(t)
    inside = (f > 0) & (f < 1) & (step < _GAP_PERIODS * period)[:, None]
    between = np.where(inside, a + f * ((b - a + 180) % 360 - 180), np.nan)
    same = _SAME_PERIODS * period / step[:, None]
    return np.where(np.abs(f) < same, a, np.where(np.abs(f - 1) < same, b, between))

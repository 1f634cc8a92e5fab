"""Orientation from gyro and accelerometer, by VQF (Laidig and Seel, 2023)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from vqf import VQF

from kinewear.sensors.samples import QUAT, ImuFrames

_XYZW = [1, 2, 3, 0]


class Fusion:
    """Fills in the orientation of each sensor that has never reported its own."""

    def __init__(self, ignore_orientation: bool = False) -> None:
        self._ignore_orientation = ignore_orientation
        self._filters: dict[str, VQF] = {}
        self._biases: dict[str, Sequence[float]] = {}
        self._oriented: set[str] = set()

    def set_biases(self, biases: Mapping[str, Sequence[float]]) -> None:
        """Take calibrated gyro biases off from now on. VQF alone finds no more than 2°/s."""
        for segment, bias in biases.items():
            if segment in self._filters and self._biases.get(segment) != bias:
                self._filters[segment].setBiasEstimate(np.zeros(3))
            self._biases[segment] = bias

    def process(self, frames: ImuFrames) -> ImuFrames:
        """Return the frames with orientation. Any split into blocks gives the same result."""
        readings = frames.readings.copy()
        if self._ignore_orientation:
            readings[..., QUAT] = np.nan
        reported = np.flatnonzero(np.isfinite(readings[..., QUAT.start]).any(axis=0))
        self._oriented.update(frames.segments[i] for i in reported)
        fused = np.array([segment not in self._oriented for segment in frames.segments])
        biases = np.array([self._biases.get(s, (0.0, 0.0, 0.0)) for s in frames.segments])
        gyr, acc = (frames.gyr - biases).swapaxes(0, 1), frames.acc.swapaxes(0, 1).astype(float)
        usable = np.isfinite(gyr[..., 0] + acc[..., 0])
        for i in np.flatnonzero(fused & usable.any(axis=1)):
            rows, segment = usable[i], frames.segments[i]
            if segment not in self._filters:
                self._filters[segment] = VQF(1 / frames.rate_hz)
            result = self._filters[segment].updateBatch(gyr[i, rows], acc[i, rows])
            readings[rows, i, QUAT] = result["quat6D"][:, _XYZW]
        if not self._ignore_orientation:
            fused |= frames.fused
        shared = frames.shared_heading & ~fused
        return replace(frames, readings=readings, fused=fused, shared_heading=shared)

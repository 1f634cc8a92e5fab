"""Orientation from gyro and accelerometer, by VQF (Laidig and Seel, 2023)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from vqf import VQF, offlineVQF

from kinewear.geometry import quaternion as quat
from kinewear.geometry.quaternion import Bools, Floats, Quats
from kinewear.sensors.samples import ACC, GYR, QUAT, ImuFrames

Biases = Mapping[str, Sequence[float]]

_XYZW = [1, 2, 3, 0]
_NO_BIAS = (0.0, 0.0, 0.0)
_NOTHING = np.full(4, np.nan)
#: After a longer silence a sensor may lie any way up, so its tilt is found afresh.
_RESTART_S = 0.5


class _Filter:
    """One sensor's causal filter."""

    def __init__(self, rate_hz: float) -> None:
        self.vqf, self._last_t = VQF(1 / rate_hz), math.nan

    def step(self, t: float, gyr: Floats, acc: Floats) -> Quats:
        """Take one sample, and return w, x, y, z."""
        self._resume(t, t)
        self.vqf.update(gyr, acc)
        return self.vqf.getQuat6D()

    def run(self, t: Floats, gyr: Floats, acc: Floats) -> Quats:
        """Take samples, and return w, x, y, z at each."""
        parts = []
        for rows in _runs(t):
            self._resume(t[rows.start], t[rows.stop - 1])
            parts.append(self.vqf.updateBatch(gyr[rows], acc[rows])["quat6D"])
        return np.concatenate(parts)

    def _resume(self, first_t: float, last_t: float) -> None:
        if abs(first_t - self._last_t) > _RESTART_S:
            q_last, (bias, _) = self.vqf.getQuat6D(), self.vqf.getBiasEstimate()
            self.vqf.resetState()
            self.vqf.state = self.vqf.state | {"gyrQuat": q_last, "bias": bias}
        self._last_t = last_t


class Fusion:
    """Fills in the orientation of each sensor that has never reported its own."""

    def __init__(self, ignore_orientation: bool = False) -> None:
        self._ignore_orientation = ignore_orientation
        self._filters: dict[str, _Filter] = {}
        self._biases: dict[str, Sequence[float]] = {}
        self._oriented: set[str] = set()
        self._segments: tuple[str, ...] = ()
        self._bias_rows, self._own = np.zeros((0, 3)), np.zeros(0, bool)

    def set_biases(self, biases: Biases) -> None:
        """Take calibrated gyro biases off from now on. VQF alone finds no more than 2°/s."""
        for segment, bias in biases.items():
            if segment in self._filters and self._biases.get(segment) != bias:
                vqf = self._filters[segment].vqf
                vqf.setBiasEstimate(np.zeros(3))
                # This clears the rest detector, whose memory of the old bias would bring it back.
                vqf.setRestBiasEstEnabled(False)
                vqf.setRestBiasEstEnabled(True)
            self._biases[segment] = bias
        self._segments = ()

    def process(self, frames: ImuFrames) -> ImuFrames:
        """Return the frames with orientation. Any split into blocks gives the same result."""
        readings = frames.readings.copy()
        if self._ignore_orientation:
            readings[..., QUAT] = np.nan
        self._notice(frames.segments, _is_oriented(readings))
        if not self._own.all():
            gyr = np.ascontiguousarray((readings[..., GYR] - self._bias_rows).swapaxes(0, 1))
            acc = np.ascontiguousarray(readings[..., ACC].swapaxes(0, 1), float)
            usable = np.isfinite(gyr[..., 0] + acc[..., 0]) & ~self._own[:, None]
            if len(frames) == 1:
                self._step(frames, gyr[:, 0], acc[:, 0], usable[:, 0], readings[0, :, QUAT])
            else:
                for i in np.flatnonzero(usable.any(axis=1)).tolist():
                    rows, sensor = usable[i], self._filter(frames, i)
                    q = sensor.run(frames.t[rows], gyr[i, rows], acc[i, rows])
                    readings[rows, i, QUAT] = q[:, _XYZW]
        return _flagged(frames, readings, ~self._own, self._ignore_orientation)

    def _notice(self, segments: tuple[str, ...], reported: Bools) -> None:
        if segments != self._segments or (reported > self._own).any():
            self._oriented.update(segments[i] for i in np.flatnonzero(reported))
            self._own = np.array([segment in self._oriented for segment in segments])
            self._bias_rows = np.array([self._biases.get(s, _NO_BIAS) for s in segments])
            self._segments = segments

    def _step(self, frames: ImuFrames, gyr: Floats, acc: Floats, usable: Bools, q: Quats) -> None:
        t = float(frames.t[0])
        found = [
            self._filter(frames, i).step(t, gyr[i], acc[i]) if use else _NOTHING
            for i, use in enumerate(usable.tolist())
        ]
        np.copyto(q, np.array(found)[:, _XYZW], where=usable[:, None])

    def _filter(self, frames: ImuFrames, column: int) -> _Filter:
        if (segment := frames.segments[column]) not in self._filters:
            self._filters[segment] = _Filter(frames.rate_hz)
        return self._filters[segment]


def fuse_recording(frames: ImuFrames, biases: Biases, ignore_orientation: bool) -> ImuFrames:
    """Fill in a whole recording's orientations, in place, looking both forwards and backwards."""
    if ignore_orientation:
        frames.q_world_sensor[:] = np.nan
    fused = ~_is_oriented(frames.readings)
    for i in np.flatnonzero(fused):
        gyr = frames.gyr[:, i] - np.array(biases.get(frames.segments[i], _NO_BIAS))
        acc = frames.acc[:, i].astype(float)
        usable, q_last = np.flatnonzero(np.isfinite(gyr[:, 0] + acc[:, 0])), None
        for run in _runs(frames.t[usable]):
            rows = usable[run]
            q = offlineVQF(gyr[rows], acc[rows], None, 1 / frames.rate_hz)["quat6D"][:, _XYZW]
            if q_last is not None:
                turn = quat.heading(quat.multiply(q_last, quat.inverse(q[0])))
                q = q @ quat.multiply(quat.about(quat.Z, turn), np.eye(4))
            frames.q_world_sensor[rows, i], q_last = q, q[-1]
    return _flagged(frames, frames.readings, fused, ignore_orientation)


def _is_oriented(readings: Floats) -> Bools:
    """Return which sensors have an orientation in any frame."""
    return np.asarray(np.isfinite(readings[..., QUAT.start]).any(axis=0))


def _flagged(frames: ImuFrames, readings: Floats, fused: Bools, afresh: bool) -> ImuFrames:
    fused = fused if afresh else fused | frames.fused
    shared = frames.shared_heading & ~fused
    return replace(frames, readings=readings, fused=fused, shared_heading=shared)


def _runs(t: Floats) -> list[slice]:
    """Return the stretches between silences."""
    edges = [0, *(np.flatnonzero(np.abs(np.diff(t)) > _RESTART_S) + 1).tolist(), len(t)]
    return [slice(a, b) for a, b in pairwise(edges) if a < b]

"""Sensors sampled at their own instants become frames at common ones."""

import math
from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np

from kinewear.errors import KinewearError
from kinewear.geometry import quaternion as quat
from kinewear.geometry.quaternion import Floats
from kinewear.sensors.samples import MAX_GAP_S, QUAT, WIDTH, ImuFrames, Recording, Sample, Track

#: Instants times sensors: four hours of 16 sensors at 200 Hz.
MAX_READINGS = 4 * 3600 * 200 * 16
#: Above this many, readings are float32.
LONG_READINGS = 1_000_000
_BLOCK = 20_000
_SAME_INSTANT_S = 2e-5  # files round their stamps
_NOTHING = (math.nan,) * WIDTH


def interpolate(t: Floats, t0: Floats, t1: Floats, before: Floats, after: Floats) -> Floats:
    """Return the readings at ``t`` between samples at ``t0`` and ``t1``; NaN inside a gap."""
    fraction = (t - t0) / np.maximum(t1 - t0, 1e-9)
    readings = before + fraction[..., None] * (after - before)
    readings[..., QUAT] = quat.slerp(before[..., QUAT], after[..., QUAT], fraction)
    readings[~((t0 <= t) & (t <= t1) & (t1 - t0 <= MAX_GAP_S + _SAME_INSTANT_S))] = np.nan
    for stamp, exact in ((t0, before), (t1, after)):
        np.copyto(readings, exact, where=(np.abs(t - stamp) < _SAME_INSTANT_S)[..., None])
    return readings


def align(recording: Recording, release: bool = False) -> ImuFrames:
    """Return a whole recording at its rate, timed from its first sample.

    ``release`` empties the recording as it goes, so that memory holds it only once.
    """
    tracks = recording.tracks if release else list(recording.tracks)
    names, rate, start = [track.name for track in tracks], recording.rate_hz, recording.start
    duration = max(track.t[-1] for track in tracks) - start
    count = int((duration + _SAME_INSTANT_S) * rate) + 1
    if count * len(tracks) > MAX_READINGS:
        raise KinewearError(
            f"the recording spans {duration / 3600:.3g} h at {rate:g} Hz, over the limit of "
            f"{MAX_READINGS:,} readings; check its times, or split it"
        )
    t = np.arange(count) / rate
    if count * len(tracks) > LONG_READINGS:
        # A sensor at a time in memory, whose pages are then only claimed as they are filled.
        readings: Floats = np.empty((len(tracks), count, WIDTH), np.float32).swapaxes(0, 1)
    else:
        readings = np.empty((count, len(tracks), WIDTH))
    for i in range(len(names)):
        track = tracks.pop(0)
        for first in range(0, count, _BLOCK):
            rows = slice(first, first + _BLOCK)
            readings[rows, i] = resample(track, t[rows] + start)
    return _frames(names, rate, t, readings, recording.shared_heading)


def resample(track: Track, t: Floats) -> Floats:
    """Return a track's readings at other times."""
    after = np.minimum(np.searchsorted(track.t, t - _SAME_INSTANT_S), len(track.t) - 1)
    readings = track.readings[after]
    between = np.flatnonzero(np.abs(track.t[after] - t) >= _SAME_INSTANT_S)
    if len(between):
        pair = np.maximum(after[between] - 1, 0), after[between]
        readings[between] = interpolate(
            t[between], *(track.t[i] for i in pair), *(track.readings[i] for i in pair)
        )
    return readings


def _frames(
    segments: Sequence[str], rate_hz: float, t: Floats, readings: Floats, shared_heading: bool
) -> ImuFrames:
    fused, shared = np.zeros(len(segments), bool), np.full(len(segments), shared_heading)
    return ImuFrames(tuple(segments), rate_hz, t, readings, fused, shared)


class Aligner:
    """The streaming form of ``align``. A late sensor holds a frame up by ``max_wait_s`` at most."""

    def __init__(
        self, segments: Sequence[str], rate_hz: float, max_wait_s: float, shared_heading: bool
    ) -> None:
        self._rate_hz, self._max_wait_s, self._shared_heading = rate_hz, max_wait_s, shared_heading
        self._queues: dict[str, deque[Sample]] = {segment: deque() for segment in segments}
        self._start: float | None = None
        self._count = 0

    def push(self, samples: Iterable[Sample]) -> None:
        """Take new samples. One that is not later than its sensor's last is dropped."""
        for sample in samples:
            queue = self._queues.setdefault(sample.segment, deque())
            if not queue or sample.t > queue[-1].t:
                queue.append(sample)

    def pop(self, now: float) -> ImuFrames | None:
        """Return the frames that are complete, or overdue at ``now`` on the samples' clock."""
        heard = [queue for queue in self._queues.values() if queue]
        if not heard:
            return None
        if self._start is None:
            self._start = min(queue[0].t for queue in heard)
        latest = [queue[-1].t for queue in heard]
        overdue = now - self._max_wait_s
        # A sensor that is already in a gap is not waited for.
        complete = min((t for t in latest if t > overdue - MAX_GAP_S), default=overdue)
        until = min(max(complete, overdue), max(latest))
        count = math.floor((until - self._start + _SAME_INSTANT_S) * self._rate_hz) + 1
        # When every sensor was silent, skip the silence instead of sending it all at once.
        resumed = min(self._next_sample(queue) for queue in heard)
        if resumed - self._time(self._count) > 1.0 and resumed < math.inf:
            self._count = math.ceil((resumed - self._start - _SAME_INSTANT_S) * self._rate_hz)
        if count <= self._count:
            return None
        t = [self._time(i) for i in range(self._count, count)]
        self._count = count
        pairs = np.array([[_around(queue, at) for queue in self._queues.values()] for at in t])
        before, after, times = pairs[..., : WIDTH + 1], pairs[..., WIDTH + 1 :], np.array(t)
        readings = interpolate(
            times[:, None], before[..., 0], after[..., 0], before[..., 1:], after[..., 1:]
        )
        return _frames(list(self._queues), self._rate_hz, times, readings, self._shared_heading)

    def _time(self, frame: int) -> float:
        return (self._start or 0.0) + frame / self._rate_hz

    def _next_sample(self, queue: deque[Sample]) -> float:
        due = self._time(self._count) - _SAME_INSTANT_S
        return next((sample.t for sample in queue if sample.t >= due), math.inf)


def _around(queue: deque[Sample], t: float) -> tuple[float, ...]:
    """Forget the samples that ``t`` has passed, and return the time and reading either side."""
    while len(queue) > 1 and queue[1].t < t:
        queue.popleft()
    if not queue:
        return (math.nan, *_NOTHING) * 2
    before, after = queue[0], queue[min(1, len(queue) - 1)]
    return (before.t, *before.reading, after.t, *after.reading)

"""The driver's pipeline: a source's samples become fused frames."""

from collections.abc import Mapping, Sequence

import numpy as np

from kinewear.sensors.align import Aligner
from kinewear.sensors.fusion import Fusion
from kinewear.sensors.samples import ImuFrames, clean
from kinewear.sensors.source import Source


class FrameStream:
    """Reads, aligns and fuses one source."""

    def __init__(self, source: Source, max_wait_s: float, ignore_orientation: bool = False) -> None:
        self.source = source
        self._aligner = Aligner(source.segments, source.rate_hz, max_wait_s, source.shared_heading)
        self._fusion = Fusion(ignore_orientation)
        #: Frames with an orientation for each segment, and frames in all.
        self.counts: dict[str, int] = dict.fromkeys(source.segments, 0)
        self.total = 0

    def set_biases(self, biases: Mapping[str, Sequence[float]]) -> None:
        """Use calibrated gyro biases from now on."""
        self._fusion.set_biases(biases)

    def read(self, now: float) -> ImuFrames | None:
        """Return the frames that are ready."""
        self._aligner.push(self.source.read(now))
        frames = self._aligner.pop(now + 1e6 * self.source.finished)
        if frames is None:
            return None
        clean(frames.readings)
        frames = self._fusion.process(frames)
        seen = np.isfinite(frames.q_world_sensor[..., 0]).sum(axis=0).tolist()
        for segment, count in zip(frames.segments, seen, strict=True):
            self.counts[segment] = self.counts.get(segment, 0) + count
        self.total += len(frames)
        return frames

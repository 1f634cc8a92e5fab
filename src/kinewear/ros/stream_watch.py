"""What the calibrator must notice in ``imu/frames``: sensors that appear, and that start again."""

import math

from kinewear_ros.msg import ImuFrame

from kinewear.io.messages import stamp_ns

_RESTART_GAP_NS = 500_000_000  # a looped replay counts from 0 again too, but with no gap


class StreamWatch:
    """Looks at each frame, cheaply."""

    def __init__(self) -> None:
        self._last: ImuFrame | None = None

    def restarted(self, message: ImuFrame) -> list[str]:
        """Return the sensors whose heading is new since the frame before."""
        last, self._last = self._last, message
        if last is None:
            return []
        if message.sequence < last.sequence:
            looped = 0 < stamp_ns(message) - stamp_ns(last) < _RESTART_GAP_NS
            return [] if looped else own_headings(message)
        if message.restarts == last.restarts:
            return []
        before = dict(zip(last.segments, last.restarts, strict=False))
        counts = dict(zip(message.segments, message.restarts, strict=False))
        return [s for s in own_headings(message) if s in before and counts.get(s) != before[s]]

    def present(self) -> list[str]:
        """Return the sensors that have an orientation in the latest frame."""
        if self._last is None:
            return []
        first = self._last.orientation[::4]
        return [s for s, x in zip(self._last.segments, first, strict=False) if math.isfinite(x)]


def own_headings(message: ImuFrame) -> list[str]:
    """Return the sensors whose heading does not outlast a restart."""
    flags = zip(message.segments, message.shared_heading, strict=False)
    return [segment for segment, shared in flags if not shared]

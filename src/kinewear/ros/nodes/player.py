"""Plays a bag's inputs and calibration into the live graph, which works out the skeleton anew."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from kinewear_ros.msg import Calibration, ImuFrame
from rclpy.duration import Duration

from kinewear.errors import KinewearError
from kinewear.io import messages
from kinewear.io.bag_reader import Bag, BagMessage
from kinewear.io.take import wearer_namespace
from kinewear.ros.base import LATCHED, STREAM, KinewearNode
from kinewear.ros.convert import calibration_message, fill_frame, set_stamp
from kinewear.ros.feeding import FeedOptions, Pace, StartGate
from kinewear.ros.options import PlaybackOptions
from kinewear.ros.settings import check_range, setting

_MAX_PAUSE_NS = 60 * 10**9  # a longer silence, or a jump of the recording's clock, is skipped


@dataclass(frozen=True)
class Parameters(PlaybackOptions, FeedOptions):
    wearer: str = setting("", "namespace of the wearer to play from a bag of several")
    start_offset: float = setting(0.0, "seconds to skip at the start")
    play_calibration: bool = setting(True, "publish the bag's calibration")


class Player(KinewearNode):
    """Stamps move to the present and keep their spacing, at any speed and on every lap."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__("player", **kwargs)
        self._settings = settings = self.declare_settings(Parameters)
        check_range("duration", settings.duration, 0, 1e7)
        if not settings.input:
            raise KinewearError("nothing to play; give a bag as the input")
        self._bag = Bag(settings.input)
        prefix = wearer_namespace(self._bag, settings.wearer)
        self._frame_channel = (prefix + "imu/frames", messages.FRAME_TYPE)
        self._calibration_channel = (prefix + "calibration", messages.CALIBRATION_TYPE)
        self._frames = self.create_publisher(ImuFrame, "imu/frames", STREAM)
        self._calibration = self.create_publisher(Calibration, "calibration", LATCHED)
        self._published: object = None
        self._gate = StartGate(self, self._frames, settings.wait_for)
        self._pace = Pace(settings.rate)
        self._origin_ns: int | None = None
        self._queue = self._laps()
        self._next = next(self._queue, None)
        self.every(0.005, self._play)

    def _laps(self) -> Iterator[tuple[int, ImuFrame]]:
        """Yield each frame with its time, having published the calibration that it needs."""
        start_ns = 0
        while True:
            # The first calibration holds for the frames before it, too.
            if first := next(self._bag.messages(lambda *c: c == self._calibration_channel), None):
                self._publish_calibration(first)
            time_ns = None
            for time_ns, message in self._lap():
                yield start_ns + time_ns, message
            if time_ns is None:
                raise KinewearError(f"{self._bag.path} has no IMU frames to play")
            if not self._settings.loop:
                return
            start_ns += time_ns + round(1e9 / message.rate)

    def _lap(self) -> Iterator[tuple[int, ImuFrame]]:
        message = ImuFrame()
        time_ns, last_ns = -round(self._settings.start_offset * 1e9), None
        for record in self._bag.messages(
            lambda *c: c in (self._frame_channel, self._calibration_channel)
        ):
            if record.type_name == messages.CALIBRATION_TYPE:
                self._publish_calibration(record)
                continue
            recorded = self._bag.decode(record)
            frames, stamp_ns = messages.frames_from(recorded), messages.stamp_ns(recorded)
            if last_ns is not None:
                step_ns = stamp_ns - last_ns
                time_ns += step_ns if 0 < step_ns < _MAX_PAUSE_NS else round(1e9 / frames.rate_hz)
            last_ns = stamp_ns
            if time_ns >= 0:
                fill_frame(message, frames, 0)
                message.sequence = recorded.sequence
                yield time_ns, message

    def _publish_calibration(self, record: BagMessage) -> None:
        calibration = messages.calibration_from(self._bag.decode(record))
        if self._settings.play_calibration and calibration != self._published:
            self._published = calibration
            self._calibration.publish(calibration_message(calibration, self.now_ns()))

    def _play(self) -> None:
        if self.finished or not self._gate.is_open():
            return
        if self._origin_ns is None:
            self._origin_ns = self.now_ns()
        now, end = self._pace.advance(), self._settings.duration or float("inf")
        while self._next and self._next[0] <= min(now, end) * 1e9:
            time_ns, message = self._next
            set_stamp(message, self._origin_ns + time_ns)
            self._frames.publish(message)
            self._next = next(self._queue, None)
        self.finished = self._next is None or now > end

    def close(self, interrupted: bool) -> None:
        self._frames.wait_for_all_acked(Duration(seconds=0 if interrupted else 2))


NODE = Player

"""Reads a source of IMU samples, and publishes all its sensors at common instants."""

from dataclasses import dataclass
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from kinewear_ros.msg import Calibration, ImuFrame
from rclpy.duration import Duration

from kinewear.io.messages import calibration_from
from kinewear.ros.base import LATCHED, STREAM, KinewearNode
from kinewear.ros.convert import fill_frame, set_stamp
from kinewear.ros.feeding import FeedOptions, Pace, StartGate
from kinewear.ros.options import SourceOptions
from kinewear.ros.settings import check_range, setting
from kinewear.ros.sources import open_source
from kinewear.sensors.stream import FrameStream

_REPORT_S = 0.5


@dataclass(frozen=True)
class Parameters(SourceOptions, FeedOptions):
    max_wait: float = setting(0.05, "seconds that a frame waits for a late sensor")


class ImuDriver(KinewearNode):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__("imu_driver", **kwargs)
        self._settings = self.declare_settings(Parameters)
        check_range("max_wait", self._settings.max_wait, 0, 5)
        check_range("duration", self._settings.duration, 0, 1e7)
        self._pace = Pace(self._settings.rate)
        self._open(lap_start=0.0)
        self._origin_ns: int | None = None
        self._frames = self.create_publisher(ImuFrame, "imu/frames", STREAM)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._gate = StartGate(self, self._frames, self._settings.wait_for)
        self.create_subscription(Calibration, "calibration", self._on_calibration, LATCHED)
        period_s = 1 / (self._stream.source.rate_hz * self._settings.rate)
        self.every(min(max(period_s, 0.002), 0.02), self._poll)
        self.every(_REPORT_S, self._report)

    def _open(self, lap_start: float) -> None:
        settings = self._settings
        self._stream = FrameStream(
            open_source(settings), settings.max_wait, settings.ignore_orientation
        )
        self._lap_start, self._message = lap_start, ImuFrame()
        self._reported: tuple[dict[str, int], int] = ({}, 0)

    def _on_calibration(self, message: Calibration) -> None:
        self._stream.set_biases(calibration_from(message).gyro_biases)

    def _poll(self) -> None:
        if self.finished or not self._gate.is_open():
            return
        if self._origin_ns is None:
            self._origin_ns = self.now_ns()
        now, end = self._pace.advance(), self._settings.duration or float("inf")
        if frames := self._stream.read(min(now, end + 1e-6) - self._lap_start):
            for row, t in enumerate(frames.t.tolist()):
                fill_frame(self._message, frames, row)
                set_stamp(self._message, self._origin_ns + round((self._lap_start + t) * 1e9))
                self._frames.publish(self._message)
                self._message.sequence = (self._message.sequence + 1) % 2**32
        if now > end or (self._stream.source.finished and not self._settings.loop):
            self.finished = True
        elif self._stream.source.finished:
            self._open(lap_start=now + 1 / self._stream.source.rate_hz)

    def _report(self) -> None:
        stream, (counts, total) = self._stream, self._reported
        message = DiagnosticArray()
        set_stamp(message, self.now_ns())
        for segment, count in stream.counts.items():
            share = (count - counts.get(segment, 0)) / max(stream.total - total, 1)
            message.status.append(
                DiagnosticStatus(
                    level=DiagnosticStatus.OK if share > 0.9 else DiagnosticStatus.WARN,
                    name=f"{self.get_fully_qualified_name()}: {segment}",
                    message="ok" if share > 0.9 else "gaps" if share else "no data",
                    hardware_id=segment,
                    values=[KeyValue(key="rate_hz", value=f"{share * stream.source.rate_hz:.0f}")],
                )
            )
        self._reported = dict(stream.counts), stream.total
        self._diagnostics.publish(message)

    def close(self, interrupted: bool) -> None:
        self._stream.source.close()
        self._frames.wait_for_all_acked(Duration(seconds=0 if interrupted else 2))


NODE = ImuDriver

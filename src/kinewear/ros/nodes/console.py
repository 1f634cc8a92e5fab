"""Serves the browser view: the moving body, each sensor's state, and the buttons."""

from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from kinewear_ros import msg
from kinewear_ros.action import Calibrate
from kinewear_ros.srv import Record
from rclpy.action import ActionClient
from rclpy.serialization import deserialize_message

from kinewear.console.page import Page
from kinewear.io.messages import wearer_from
from kinewear.ros.base import LATCHED, KinewearNode
from kinewear.ros.options import ConsoleOptions
from kinewear.ros.settings import check_range, setting


@dataclass(frozen=True)
class Parameters(ConsoleOptions):
    display_rate: float = setting(30.0, "times a second that the body is redrawn")
    open_browser: bool = setting(False, "open the page in a browser, where there is a desktop")


class Console(KinewearNode):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__("console", **kwargs)
        settings = self.declare_settings(Parameters)
        check_range("display_rate", settings.display_rate, 1, 240)
        check_range("console_port", settings.console_port, 1, 65535)
        # Buttons are pressed on the web server's threads, and acted on from ours.
        self._pressed: SimpleQueue[str] = SimpleQueue()
        self._page = page = Page(settings.console_host, settings.console_port, self._pressed.put)
        self._pose: bytes | None = None
        self._recording = False
        self._calibrate = ActionClient(self, Calibrate, "calibrate")
        self._record = self.create_client(Record, "record")
        self.create_subscription(msg.BodyPose, "pose", self._on_pose, 1, raw=True)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)
        for kind, topic, callback in (
            (msg.Wearer, "wearer", lambda wearer: page.body.build(wearer_from(wearer))),
            (msg.Calibration, "calibration", self._on_calibration),
            (msg.CalibrationProgress, "calibration/progress", self._on_progress),
            (msg.RecorderStatus, "recorder/status", self._on_recorder),
        ):
            self.create_subscription(kind, topic, callback, LATCHED)
        self.every(1 / settings.display_rate, self._draw)
        self.get_logger().info(f"The console is at {page.url}")
        if settings.open_browser:
            page.open_browser()

    def _on_pose(self, data: bytes) -> None:
        self._pose = data

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        ours = f"{self.get_namespace().rstrip('/')}/imu_driver: "
        for status in message.status:
            if status.name.startswith(ours):
                values = {pair.key: pair.value for pair in status.values}
                self._page.sensors.update(
                    status.name.removeprefix(ours), state=status.message, **values
                )
        self._page.sensors.draw()

    def _on_calibration(self, message: msg.Calibration) -> None:
        for sensor in message.sensors:
            self._page.sensors.update(sensor.segment, grade=sensor.grade)
        self._page.sensors.draw()

    def _on_progress(self, message: msg.CalibrationProgress) -> None:
        self._page.show_calibration(message.instruction, message.detail, message.fraction)

    def _on_recorder(self, status: msg.RecorderStatus) -> None:
        self._recording = status.recording
        text = f"{status.duration:.0f} s in {status.path}" if status.path else ""
        self._page.show_recording(status.recording, status.error or text)

    def _draw(self) -> None:
        while not self._pressed.empty():
            self._act(self._pressed.get())
        if self._pose and self._page.watched:
            pose, self._pose = deserialize_message(self._pose, msg.BodyPose), None
            q_world_bone = np.reshape(pose.orientation, (-1, 4))
            self._page.body.move(q_world_bone, pose.root_position, pose.measured)

    def _act(self, button: str) -> None:
        if button == "calibrate" and self._calibrate.server_is_ready():
            self._calibrate.send_goal_async(Calibrate.Goal())
        elif button == "calibrate":
            self._page.show_calibration("", "The calibrator is not running.", 0.0)
        elif self._record.service_is_ready():
            reply = self._record.call_async(Record.Request(record=not self._recording))
            reply.add_done_callback(lambda done: self._on_record_reply(done.result()))
        else:
            self._page.show_recording(False, "The recorder is not running.")

    def _on_record_reply(self, reply: Record.Response) -> None:
        if not reply.success:
            self._page.show_recording(self._recording, reply.message)

    def close(self, interrupted: bool) -> None:
        self._page.close()


NODE = Console

"""Calibrates the suit, at the start and on request; publishes the result latched, and saves it."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from kinewear_ros import msg
from kinewear_ros.action import Calibrate
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.serialization import deserialize_message

from kinewear.body.poses import pose_name
from kinewear.calibration.model import Calibration, load_calibration, save_calibration
from kinewear.calibration.procedure import Procedure, StaticProcedure
from kinewear.calibration.stillness import HOLD_S
from kinewear.errors import KinewearError
from kinewear.io.messages import frames_from
from kinewear.resources import dated_path, state_dir
from kinewear.ros import methods
from kinewear.ros.base import LATCHED, STREAM, KinewearNode
from kinewear.ros.convert import calibration_message
from kinewear.ros.options import CalibrationOptions, SuitOptions
from kinewear.ros.settings import check_range, setting


@dataclass(frozen=True)
class Parameters(SuitOptions, CalibrationOptions):
    automatic: bool = setting(True, "calibrate on the first still pose, if no file is given")
    method: str = setting("static", "how to calibrate when a request names no method")
    hold: float = setting(HOLD_S, "seconds that the pose must be held")
    timeout: float = setting(30.0, "seconds of data after which a requested calibration fails")


class Calibrator(KinewearNode):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__("calibrator", **kwargs)
        self._settings = settings = self.declare_settings(Parameters)
        check_range("hold", settings.hold, 0.2, 30)
        self._suit = settings.load_suit()
        if settings.save_calibration != "none" and Path(settings.save_calibration).is_file():
            raise KinewearError(f"{settings.save_calibration} exists; save to a new file")
        self._publisher = self.create_publisher(msg.Calibration, "calibration", LATCHED)
        self._progress = self.create_publisher(
            msg.CalibrationProgress, "calibration/progress", LATCHED
        )
        self._calibration: Calibration | None = None
        self._procedure: Procedure | None = None
        self._goal: ServerGoalHandle | None = None
        self._results: dict[bytes, Calibrate.Result] = {}
        self._shown: object = None
        self._elapsed_s = 0.0
        self._check_headings = bool(settings.calibration)
        if settings.calibration:
            self._publish(load_calibration(settings.calibration))
        elif settings.automatic:
            self._start(self._new_procedure("", ""))
        # Raw, because most of the time there is nothing to do with a frame.
        self.create_subscription(msg.ImuFrame, "imu/frames", self._on_frame, STREAM, raw=True)
        self._server = ActionServer(
            self,
            Calibrate,
            "calibrate",
            execute_callback=self._conclude,
            goal_callback=lambda _: GoalResponse.ACCEPT,
            handle_accepted_callback=self._on_goal,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )
        self.every(0.1, self._show_progress)

    def _new_procedure(self, method: str, pose: str) -> Procedure:
        suit = self._suit.model_copy(update={"pose": pose_name(pose or self._suit.pose)})
        request = methods.Request(self, suit, self._settings.hold, self._calibration)
        return methods.start(method or self._settings.method, request)

    def _start(self, procedure: Procedure) -> None:
        self._procedure, self._elapsed_s = procedure, 0.0
        self.get_logger().info(procedure.progress().instruction)

    def _on_goal(self, goal: ServerGoalHandle) -> None:
        if self._goal:
            self._end(False, "replaced by a newer request")
        self._goal = goal
        try:
            self._start(self._new_procedure(goal.request.method, goal.request.pose))
        except KinewearError as error:
            self._end(False, str(error))

    def _on_frame(self, data: bytes) -> None:
        if self._procedure is None and not self._check_headings:
            return
        self.handled += 1
        try:
            frames = frames_from(deserialize_message(data, msg.ImuFrame))
        except KinewearError:
            return  # the skeleton reports it
        if self._check_headings and not self._procedure and not frames.shared_heading.all():
            self.get_logger().info("The file's mountings are kept; headings need one still pose.")
            self._start(StaticProcedure(self._suit, self._settings.hold, keep=self._calibration))
        self._check_headings = False
        if self._procedure is None:
            return
        try:
            calibration = self._procedure.update(frames)
        except KinewearError as error:
            if not self._goal:
                self._procedure = None
                raise
            self._end(False, str(error))
            return
        before, self._elapsed_s = self._elapsed_s, self._elapsed_s + 1 / frames.rate_hz
        if calibration:
            self._publish(calibration)
            self._end(True, f"Calibrated: {calibration.summary()}.{self._save(calibration)}")
        elif before < self._settings.timeout <= self._elapsed_s:
            if self._goal:
                self._end(False, self._procedure.complaint())
            else:
                self.get_logger().warning(f"Still waiting: {self._procedure.complaint()}")

    def _publish(self, calibration: Calibration) -> None:
        self._calibration = calibration
        self._publisher.publish(calibration_message(calibration, self.now_ns()))

    def _save(self, calibration: Calibration) -> str:
        wanted = self._settings.save_calibration
        if wanted == "none":
            return ""
        path = Path(wanted) if wanted else dated_path(state_dir(), "calibration", ".yaml")
        if path.exists():
            path = dated_path(path.parent, path.stem, path.suffix)
        try:
            save_calibration(calibration, path)
        except KinewearError as error:
            return f" Not saved: {error}"
        return f" Saved as {path}"

    def _end(self, success: bool, text: str) -> None:
        self._procedure, self._shown = None, None
        self._progress.publish(msg.CalibrationProgress(detail=text, fraction=float(success)))
        if success:
            self.get_logger().info(text)
        else:
            self.get_logger().warning(f"Not calibrated: {text}")
        if goal := self._goal:
            result = Calibrate.Result(success=success, message=text)
            if success and self._calibration:
                result.calibration = calibration_message(self._calibration, self.now_ns())
            # The goal executes only now that its result exists, so no callback ever blocks.
            self._goal, self._results[bytes(goal.goal_id.uuid)] = None, result
            goal.execute()
        if not self._calibration and self._settings.automatic:
            self._start(self._new_procedure("", ""))

    def _conclude(self, goal: ServerGoalHandle) -> Calibrate.Result:
        result = self._results.pop(bytes(goal.goal_id.uuid))
        if result.success:
            goal.succeed()
        elif goal.is_cancel_requested:
            goal.canceled()
        else:
            goal.abort()
        return result

    def _show_progress(self) -> None:
        if self._goal and self._goal.is_cancel_requested:
            self._end(False, "cancelled")
        if self._procedure and (progress := self._procedure.progress()) != self._shown:
            self._shown = progress
            message = msg.CalibrationProgress(running=True, **asdict(progress))
            self._progress.publish(message)
            if self._goal:
                self._goal.publish_feedback(Calibrate.Feedback(progress=message))

    def close(self, interrupted: bool) -> None:
        if self._procedure and self._elapsed_s and not self._calibration:
            raise KinewearError(f"not calibrated: {self._procedure.complaint()}")


NODE = Calibrator

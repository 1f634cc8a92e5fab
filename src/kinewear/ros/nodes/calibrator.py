"""Calibrates the suit, at the start and on request; publishes the result latched, and saves it."""

import time
from collections import deque
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kinewear_ros import msg
from kinewear_ros.action import Calibrate
from rclpy.serialization import deserialize_message
from std_msgs.msg import Empty

from kinewear.body.poses import pose_name
from kinewear.body.segments import ROOT
from kinewear.calibration.keeper import Keeper
from kinewear.calibration.model import Calibration, load_calibration, save_calibration
from kinewear.calibration.procedure import Progress
from kinewear.calibration.stillness import HOLD_S
from kinewear.errors import KinewearError
from kinewear.io.messages import calibration_from, frames_from
from kinewear.resources import dated_path, state_dir
from kinewear.ros import methods
from kinewear.ros.base import LATCHED, STREAM, KinewearNode
from kinewear.ros.convert import calibration_message
from kinewear.ros.goals import Goals
from kinewear.ros.options import CalibrationOptions, FrameOptions, SuitOptions
from kinewear.ros.progress import ProgressPublisher, progress_message
from kinewear.ros.settings import check_range, setting
from kinewear.ros.stream_watch import StreamWatch, own_headings

_REJOIN_S = 5.0  # how long a file waits to hear whether a calibration is in force already
_BATCH_FRAMES = 20  # in a row they cost a third as much as each after a sleep


@dataclass(frozen=True)
class Parameters(SuitOptions, CalibrationOptions, FrameOptions):
    automatic: bool = setting(True, "calibrate at the start, if no file is given")
    hold: float = setting(HOLD_S, "seconds that the pose must be held")
    timeout: float = setting(0.0, "seconds of data that a request may take; 0 for its method's")
    odom_frame: str = setting("odom", "the fixed frame; it takes no prefix")


class Calibrator(KinewearNode):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__("calibrator", **kwargs)
        self._settings = settings = self.declare_settings(Parameters)
        check_range("hold", settings.hold, 0.2, 30)
        check_range("timeout", settings.timeout, 0, 3600)
        methods.check(settings.procedure)
        self._suit = settings.load_suit()
        self._keeper, self._watch = Keeper(), StreamWatch()
        self._file = load_calibration(settings.calibration) if settings.calibration else None
        self._file_due = time.monotonic() + _REJOIN_S
        self._check_headings = False
        self._published: deque[Calibration] = deque(maxlen=8)
        self._unsaved = False
        self._asked = Calibrate.Goal()
        self._lost: set[str] = set()  # sensors whose headings are stale
        self._announced: set[str] = set()
        self._shown: Progress | None = None
        self._publisher = self.create_publisher(msg.Calibration, "calibration", LATCHED)
        self._progress = ProgressPublisher(
            self,
            lambda: settings.frame_prefix + ROOT if self._published else settings.odom_frame,
            self._suit.wearer.height,
        )
        self._goals = Goals(self, self._on_goal, lambda: self._fail("replaced by a newer request"))
        self._start_if_needed()
        self.create_subscription(msg.Calibration, "calibration/active", self._on_active, LATCHED)
        self._backlog: list[bytes] = []
        self._sequence = 0
        self.create_subscription(
            msg.ImuFrame, "imu/frames", self.guarded(self._on_data), STREAM, raw=True
        )
        self.create_subscription(Empty, "heading_reset", self._on_heading_reset, 1)
        self.every(0.1, self._tick)

    def _start(self, goal: Calibrate.Goal) -> None:
        suit = self._suit.model_copy(update={"pose": pose_name(goal.pose or self._suit.pose)})
        self._keeper.stop()
        self._asked = goal
        current = None if goal.fresh else self._keeper.calibration
        redo = tuple(goal.redo)
        request = methods.Request(self, suit, self._settings.hold, current, redo, goal.solver)
        method = goal.method or ("guided" if redo else self._settings.procedure)
        self._keeper.start(methods.start(method, request), goal.fresh)

    def _start_if_needed(self) -> None:
        """Start what nobody has to ask for: a first calibration, or headings after a restart."""
        if self._keeper.procedure or self._file:
            return
        if not (calibration := self._keeper.calibration):
            if self._settings.automatic:
                self._start(Calibrate.Goal())
        elif self._lost & calibration.sensors.keys():
            self._start(Calibrate.Goal(method="headings"))

    def _on_goal(self, goal: Calibrate.Goal) -> None:
        self._use_file()
        try:
            self._start(goal)
        except KinewearError as error:
            self._fail(str(error))
        self._skim()  # what came before the request

    def _on_active(self, message: msg.Calibration) -> None:
        """Follow the skeleton's calibration, which outlasts a restart of this node."""
        try:
            active = calibration_from(message)
        except KinewearError:
            self._use_file()  # it has none
            return
        if active in self._published or self._goals.open:
            return
        rejoining = not self._published and (self._settings.automatic or self._file)
        if rejoining:
            self._keeper.stop()
        self._keeper.adopt(active)
        if rejoining:
            self._file = None
            self._publish()
            self._say(f"Kept the calibration in force: {active.summary()}.", 1.0)
            self._refine_guesses()

    def _use_file(self) -> None:
        if self._file:
            self._keeper.adopt(self._file)
            self._file, self._check_headings = None, True
            self._publish()

    def _on_data(self, data: bytes) -> None:
        self.handled += 1
        self._backlog.append(data)
        if self._file or (self._keeper.procedure and len(self._backlog) >= _BATCH_FRAMES):
            self._catch_up()

    def _catch_up(self) -> None:
        if self._keeper.procedure or self._file:
            backlog, self._backlog = self._backlog, []
            for data in backlog:
                self._on_frame(deserialize_message(data, msg.ImuFrame))
        else:
            self._skim()

    def _skim(self) -> None:
        """Look at what came while idle: only the last frame, unless the stream began again."""
        if not (backlog := self._backlog):
            return
        self._backlog, last = [], deserialize_message(backlog.pop(), msg.ImuFrame)
        if last.sequence <= self._sequence + len(backlog):
            for data in backlog:
                self._on_frame(deserialize_message(data, msg.ImuFrame), feed=False)
        elif last.rate > 0:
            self._keeper.age(len(backlog) / last.rate)
        self._on_frame(last, feed=False)

    def _on_frame(self, message: msg.ImuFrame, feed: bool = True) -> None:
        self._sequence = message.sequence
        if message.sequence == 0:  # nothing can be in force before the first frame
            self._use_file()
        if restarted := self._watch.restarted(message):
            self._lose_headings(restarted, f"{', '.join(restarted)} started again")
        if self._check_headings:
            self._check_headings = False
            self._lose_headings(own_headings(message), "The file is from an earlier start")
        if message.rate > 0:
            self._keeper.age(1 / message.rate)
        if feed and self._keeper.procedure:
            self._feed(message)

    def _lose_headings(self, segments: list[str], cause: str) -> None:
        if not segments or not (self._published or self._keeper.procedure):
            return
        self._keeper.forget_headings(segments)
        self._lost.update(segments)
        if self._keeper.calibration:
            self.get_logger().info(f"{cause}: mountings are kept; headings need one still pose.")
        if not self._goals.open:
            self._keeper.stop()
            self._start_if_needed()
        elif self._keeper.elapsed_s:
            self._fail(f"{cause} during the calibration; calibrate again")
        else:
            self._on_goal(self._asked)  # it has seen nothing yet, but holds the old headings

    def _on_heading_reset(self, _: Empty) -> None:
        """Stop asking for a pose: the wearer has given one to the skeleton."""
        self._catch_up()
        if self._lost and not self._goals.open and self._keeper.calibration:
            self._lost.clear()
            self._keeper.stop()
            self._say("The headings were reset.", 1.0)

    def _feed(self, message: msg.ImuFrame) -> None:
        try:
            frames = frames_from(message)
        except KinewearError:
            return  # the skeleton reports it
        before_s = self._keeper.elapsed_s
        try:
            result = self._keeper.update(frames)
            if procedure := self._keeper.procedure:
                limit_s = self._settings.timeout or procedure.timeout_s
                if before_s < limit_s <= self._keeper.elapsed_s:
                    result = self._on_timeout(procedure.complaint())
        except KinewearError as error:
            if not (self._goals.open or self._keeper.calibration):
                self._keeper.stop()
                raise
            self._lost.clear()  # or the same procedure would fail again at once
            self._fail(str(error))
            return
        if result:
            self._succeed(result)
        elif self._keeper.changed:
            self._unsaved = self._publish() or self._unsaved

    def _on_timeout(self, complaint: str) -> Calibration | None:
        if not self._goals.open:
            self.get_logger().warning(f"Still waiting: {complaint}")
            return None
        if not (result := self._keeper.finish()):
            self._fail(complaint)
        return result

    def _publish(self) -> bool:
        """Publish the calibration if it is new, and return whether it was."""
        calibration, self._keeper.changed = self._keeper.calibration, False
        if not calibration or (self._published and calibration == self._published[-1]):
            return False
        self._published.append(calibration)
        self._publisher.publish(calibration_message(calibration, self.now_ns()))
        return True

    def _save(self) -> str:
        wanted, calibration = self._settings.save_calibration, self._keeper.calibration
        self._unsaved = False
        if wanted == "none" or not calibration:
            return ""
        path = Path(wanted) if wanted else dated_path(state_dir(), "calibration", ".yaml")
        if path.exists():
            path = dated_path(path.parent, path.stem, path.suffix)
        try:
            save_calibration(calibration, path)
        except KinewearError as error:
            return f" Not saved: {error}"
        return f" Saved as {path}"

    def _succeed(self, result: Calibration) -> None:
        self._publish()
        answer = Calibrate.Result(success=True)
        if calibration := self._keeper.calibration:
            self._lost &= set(calibration.stale).intersection(self._watch.present())
            answer.message = f"Calibrated: {calibration.summary()}.{self._save()}"
            answer.calibration = calibration_message(calibration, self.now_ns())
        else:
            answer.message = f"Found {len(result.sensors)} headings; mountings need a still pose."
        self._say(answer.message, 1.0)
        self._goals.answer(answer)
        self._start_if_needed()

    def _fail(self, text: str) -> None:
        self._keeper.stop()
        if self._published:
            self._publish()
        self._shown = None
        self._progress.publish(msg.CalibrationProgress(detail=text))
        self.get_logger().warning(f"Not calibrated: {text}")
        asked = self._goals.open
        self._goals.answer(Calibrate.Result(success=False, message=text))
        self._start_if_needed()
        if asked:
            self._refine_guesses()

    def _refine_guesses(self) -> None:
        """Take up the automatic refinement again, which a request or a restart has broken off."""
        calibration, automatic = self._keeper.calibration, self._settings.procedure == "auto"
        if automatic and calibration and calibration.guessed and not self._keeper.procedure:
            self._start(Calibrate.Goal(method="motion"))

    def _say(self, text: str, fraction: float) -> None:
        self._shown = None
        self._progress.publish(msg.CalibrationProgress(detail=text, fraction=fraction))
        self.get_logger().info(text)

    def _tick(self) -> None:
        self._catch_up()
        if time.monotonic() > self._file_due:
            self._use_file()
        if self._goals.cancelled:
            self._fail("cancelled")
        if procedure := self._keeper.procedure:
            self._show(procedure.progress())
        self._announce_newcomers()

    def _show(self, progress: Progress) -> None:
        if progress == self._shown:
            return
        if not self._shown or progress.instruction != self._shown.instruction:
            self.get_logger().info(progress.instruction)
        self._shown, message = progress, progress_message(progress)
        self._progress.publish(message)
        self._goals.feed_back(message)

    def _announce_newcomers(self) -> None:
        if not self._published or self._goals.open:
            return
        known = self._announced.union(self._published[-1].sensors)
        if new := [segment for segment in self._watch.present() if segment not in known]:
            self._announced.update(new)
            self._say(
                f"Not calibrated, as they joined later: {', '.join(new)}; calibrate again.", 0.0
            )

    def close(self, interrupted: bool) -> None:
        self._catch_up()
        procedure, elapsed_s = self._keeper.procedure, self._keeper.elapsed_s
        complaint = procedure.complaint() if procedure and elapsed_s else ""
        if complaint and not self._goals.open and self._keeper.finish():
            self._unsaved = self._publish() or self._unsaved
        self._keeper.stop()
        if calibration := self._keeper.calibration:
            if self._unsaved:
                self.get_logger().info(f"Calibrated so far: {calibration.summary()}.{self._save()}")
        elif complaint and not (interrupted and elapsed_s < 2 * self._settings.hold):
            raise KinewearError(f"not calibrated: {complaint}")

    def destroy_node(self) -> None:
        self._goals.close()
        super().destroy_node()


NODE = Calibrator

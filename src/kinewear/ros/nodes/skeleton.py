"""Turns calibrated IMU frames into TF, joint states, a URDF and markers."""

from array import array
from dataclasses import dataclass
from typing import Any

import numpy as np
from kinewear_ros import msg
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from kinewear.angles.ana0 import AngleOptions
from kinewear.angles.joints import clinical_axes, hinge_angles
from kinewear.body.kinematics import Motion, local_rotations
from kinewear.body.segments import JOINT, PARENT, ROOT, SEGMENTS
from kinewear.body.urdf import HINGES, axis_links, body_urdf
from kinewear.calibration.model import Calibration
from kinewear.errors import KinewearError
from kinewear.geometry import quaternion as quat
from kinewear.geometry.quaternion import Floats
from kinewear.io.messages import calibration_from, frames_from, stamp_ns
from kinewear.ros.base import LATCHED, STREAM, KinewearNode
from kinewear.ros.convert import float32s, set_stamp, wearer_message
from kinewear.ros.heading_link import HeadingLink
from kinewear.ros.markers import body_markers
from kinewear.ros.options import SkeletonOptions, SuitOptions
from kinewear.ros.results import ResultPublisher
from kinewear.ros.settings import check_range, setting
from kinewear.ros.transforms import FrameSet, TransformBroadcaster
from kinewear.tracking.tracker import Tracker

_AXES = np.array([clinical_axes(segment)[:2] for segment in JOINT])
_MAX_STEP_NS = 10**9  # a longer silence starts the tracker afresh


@dataclass(frozen=True)
class Parameters(SuitOptions, SkeletonOptions):
    odom_frame: str = setting("odom", "the fixed frame; it takes no prefix")
    display_rate: float = setting(30.0, "times a second that the URDF's inner links go to TF")


class Skeleton(KinewearNode):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__("skeleton", **kwargs)
        settings = self.declare_settings(Parameters)
        check_range("display_rate", settings.display_rate, 1, 240)
        AngleOptions(settings.sequence)
        suit = settings.load_suit()
        self._wearer, self._prefix = suit.wearer, settings.frame_prefix
        self._correct = not settings.no_heading_correction
        self._calibration: Calibration | None = None
        self._tracker: Tracker | None = None
        self._last: tuple[int, int] = (0, 0)  # stamp and sequence
        self._display_period_ns, self._displayed_ns = 1e9 / settings.display_rate, 0
        self._measured: list[bool] = []
        self._markers = MarkerArray()
        self._urdf_in_use = False

        p, offsets = self._prefix, self._wearer.offsets
        links = [(settings.odom_frame, p + ROOT), *((p + PARENT[s], p + s) for s in JOINT)]
        inner = [(p + PARENT[s], p + link) for s in JOINT for link in axis_links(s)]
        self._segments = FrameSet(links, offsets)
        self._inner_links = FrameSet(inner, np.repeat(offsets[1:], 2, axis=0))
        self._joints, self._pose = JointState(name=HINGES), msg.BodyPose(segments=SEGMENTS)
        self._pose.header.frame_id = settings.odom_frame

        self._tf = TransformBroadcaster(self)
        self._joint_publisher = self.create_publisher(JointState, "joint_states", 100)
        self._pose_publisher = self.create_publisher(msg.BodyPose, "pose", 100)
        self._marker_publisher = self.create_publisher(MarkerArray, "markers", 1)
        self._description = self.create_publisher(String, "robot_description", LATCHED)
        self._description.publish(String(data=body_urdf(self._wearer, p)))
        self.create_publisher(msg.Wearer, "wearer", LATCHED).publish(wearer_message(self._wearer))
        self._active = self.create_publisher(msg.Calibration, "calibration/active", LATCHED)
        self._active.publish(msg.Calibration())  # none is in force yet
        self.create_subscription(msg.Calibration, "calibration", self._on_calibration, LATCHED)
        self.create_subscription(msg.ImuFrame, "imu/frames", self._on_frame, STREAM)
        self._results = ResultPublisher(self, settings.odom_frame, settings.sequence)
        HeadingLink(self, suit.pose, lambda: self._tracker.heading if self._tracker else None)
        self.every(0.5, self._refresh)

    def _on_calibration(self, message: msg.Calibration) -> None:
        try:
            calibration = calibration_from(message)
        except KinewearError as error:
            self.get_logger().warning(f"Ignored a calibration: {error}")
            return
        if calibration != self._calibration:
            # A refinement comes while the wearer moves, which is no baseline.
            refined = any("motion" in sensor.method for sensor in calibration.sensors.values())
            if not (self._calibration and refined):
                self._results.reset(calibration.sensors)
            self._calibration = calibration
            self._tracker = Tracker(calibration, self._wearer, self._correct)
            self._active.publish(message)  # for a calibrator that has been restarted

    def _on_frame(self, message: msg.ImuFrame) -> None:
        self.handled += 1
        try:
            frames = frames_from(message)
        except KinewearError as error:
            self.get_logger().warning(str(error), throttle_duration_sec=5.0)
            return
        if self._tracker is None or self._calibration is None:
            return
        time_ns, (last_ns, last_sequence) = stamp_ns(message), self._last
        if message.sequence < last_sequence or time_ns <= last_ns:
            self._tracker.reset()
            self._results.reset(self._calibration.sensors)
        elif time_ns - last_ns > _MAX_STEP_NS:
            self._tracker.reset(keep_heading=True)
        self._last = time_ns, message.sequence
        self._publish(self._tracker.process(frames), time_ns)

    def _publish(self, motion: Motion, time_ns: int) -> None:
        q_parent_bone = local_rotations(motion.q_world_bone[0])
        self._segments.move(0, motion.root_position[0])
        self._tf.sendTransform(self._segments.turn(q_parent_bone, time_ns))

        angles = hinge_angles(q_parent_bone)
        set_stamp(self._joints, time_ns)
        self._joints.position = array("d", angles.tobytes())
        self._joint_publisher.publish(self._joints)

        measured = motion.measured[0].tolist()
        set_stamp(self._pose, time_ns)
        self._pose.orientation = float32s(motion.q_world_bone[0])
        self._pose.root_position = motion.root_position[0].astype(np.float32)
        self._pose.measured = measured
        self._pose_publisher.publish(self._pose)
        self._results.publish(motion, time_ns)

        if self._urdf_in_use and abs(time_ns - self._displayed_ns) >= self._display_period_ns:
            self._displayed_ns = time_ns
            self._publish_inner_links(angles, time_ns)

    def _publish_inner_links(self, angles: Floats, time_ns: int) -> None:
        q = quat.from_rotvec(_AXES * angles[:, :2, None])
        q[:, 1] = quat.multiply(q[:, 0], q[:, 1])
        self._tf.sendTransform(self._inner_links.turn(q.reshape(-1, 4), time_ns))

    def _refresh(self) -> None:
        self._urdf_in_use = self._description.get_subscription_count() > 0
        if self._pose.measured != self._measured:
            self._measured = self._pose.measured
            measured = [s for s, has in zip(SEGMENTS, self._measured, strict=True) if has]
            self._markers = body_markers(self._wearer, self._prefix, measured)
        if self._measured and self._marker_publisher.get_subscription_count():
            self._marker_publisher.publish(self._markers)


NODE = Skeleton

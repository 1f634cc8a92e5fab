"""Calibration by AprilTags, from what ``tag_observer`` and ``body_observer`` publish."""

from kinewear_ros import msg

from kinewear.calibration.procedure import Procedure
from kinewear.errors import KinewearError
from kinewear.ros.base import STREAM
from kinewear.ros.methods import Request
from kinewear.vision.messages import bones_from, seconds, sightings_from
from kinewear.vision.procedure import TagProcedure


class _Listening(TagProcedure):
    def __init__(self, request: Request) -> None:
        super().__init__(request.suit, request.solver or "karcher", request.hold_s, request.current)
        self._node = node = request.node
        self._subscriptions = [
            node.create_subscription(msg.TagDetections, "tags/detections", self._on_tags, STREAM),
            node.create_subscription(msg.BoneObservations, "body/bones", self._on_bones, STREAM),
        ]

    def _on_tags(self, message: msg.TagDetections) -> None:
        try:
            self.see(sightings_from(message), round(message.size, 6), message.problem)
        except KinewearError as error:
            self.see([], problem=str(error))

    def _on_bones(self, message: msg.BoneObservations) -> None:
        try:
            self.see_bones(message.kind, seconds(message), bones_from(message))
        except KinewearError as error:
            self._node.get_logger().warning(str(error), throttle_duration_sec=10.0)

    def close(self) -> None:
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)


def start(request: Request) -> Procedure:
    return _Listening(request)

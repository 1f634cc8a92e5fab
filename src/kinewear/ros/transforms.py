"""Publishing TF: through ``tf2_ros``, or with its topics and QoS where that is not installed."""

from collections.abc import Sequence

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from kinewear.geometry.quaternion import Quats, Vectors


class _PlainBroadcaster:
    def __init__(self, node: Node) -> None:
        self._publisher = node.create_publisher(TFMessage, "/tf", 100)
        self._message = TFMessage()

    def sendTransform(self, transforms: list[TransformStamped]) -> None:
        self._message.transforms = transforms
        self._publisher.publish(self._message)


try:
    from tf2_ros import TransformBroadcaster
except ImportError:
    TransformBroadcaster = _PlainBroadcaster


class FrameSet:
    """Transforms that are kept and refilled, which costs under half as much as making them."""

    def __init__(self, links: Sequence[tuple[str, str]], offsets: Vectors) -> None:
        self.transforms = [TransformStamped(child_frame_id=child) for _, child in links]
        for i, (parent, _) in enumerate(links):
            self.transforms[i].header.frame_id = parent
            self.move(i, offsets[i])
        self._rotations = [transform.transform.rotation for transform in self.transforms]
        self._stamp = self.transforms[0].header.stamp
        for transform in self.transforms:
            transform.header.stamp = self._stamp

    def move(self, index: int, position: Vectors) -> None:
        """Set one frame's origin in its parent."""
        v = self.transforms[index].transform.translation
        v.x, v.y, v.z = position.tolist()

    def turn(self, q_parent_child: Quats, time_ns: int) -> list[TransformStamped]:
        """Set every rotation and the time, and return the transforms."""
        self._stamp.sec, self._stamp.nanosec = divmod(time_ns, 1_000_000_000)
        for q, values in zip(self._rotations, q_parent_child.tolist(), strict=True):
            q.x, q.y, q.z, q.w = values
        return self.transforms

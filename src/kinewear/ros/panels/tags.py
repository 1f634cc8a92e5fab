"""What the camera sees, and a button to calibrate by its tags. Both appear with a tag_observer."""

from typing import Any

import numpy as np
from kinewear_ros.action import Calibrate
from rclpy.action import ActionClient
from sensor_msgs.msg import Image

from kinewear.console.page import Page
from kinewear.ros.base import KinewearNode

ORDER = 15
_TOPIC = "tags/image"


class _Panel:
    def __init__(self, node: KinewearNode, page: Page) -> None:
        self._node, self._page = node, page
        self._client = ActionClient(node, Calibrate, "calibrate")
        self._button = page.add_button("Calibrate by tags", self._calibrate)
        self._picture = page.server.gui.add_image(np.zeros((1, 1, 3), np.uint8), format="jpeg")
        self._button.visible = self._picture.visible = False
        self._subscription: Any = None
        node.every(0.5, self._watch)

    def _calibrate(self) -> None:
        if self._client.server_is_ready():
            self._client.send_goal_async(Calibrate.Goal(method="tags"))

    def _watch(self) -> None:
        """Subscribe only while a browser looks, because drawing costs the observer time."""
        there = self._node.count_publishers(self._node.resolve_topic_name(_TOPIC)) > 0
        if there != self._button.visible:
            self._button.visible = self._picture.visible = there
        wanted = there and bool(self._page.server.get_clients())
        if wanted and not self._subscription:
            self._subscription = self._node.create_subscription(Image, _TOPIC, self._show, 1)
        elif self._subscription and not wanted:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None

    def _show(self, message: Image) -> None:
        if message.encoding == "bgr8" and len(message.data) == message.height * message.width * 3:
            bgr = np.frombuffer(message.data, np.uint8).reshape(message.height, message.width, 3)
            self._picture.image = bgr[..., ::-1]


def attach(node: KinewearNode, page: Page) -> None:
    _Panel(node, page)

"""What the launch tests share. They need a sourced ROS 2 workspace."""

import contextlib
import os
import time

import rclpy
import tf2_ros
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch_testing.actions import ReadyToTest
from launch_testing.util import KeepAliveProc

from kinewear.resources import share_dir

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(20 + os.getpid() % 80)


def including(name, **arguments):
    pairs = {key: str(value) for key, value in {"headless": True, **arguments}.items()}
    path = str(share_dir() / "launch" / f"{name}.launch.py")
    launch = IncludeLaunchDescription(path, launch_arguments=pairs.items())
    return LaunchDescription([launch, KeepAliveProc(), ReadyToTest()])


@contextlib.contextmanager
def tf_lookup():
    """Yield a function that waits for the latest transform between two frames."""
    rclpy.init()
    node, buffer = rclpy.create_node("tf_probe"), tf2_ros.Buffer()
    listener = tf2_ros.TransformListener(buffer, node)

    def lookup(target, source, accept=lambda _: True):
        deadline = time.monotonic() + 90
        while time.monotonic() < deadline:
            rclpy.spin_once(node, timeout_sec=0.1)
            with contextlib.suppress(tf2_ros.TransformException):
                at = buffer.lookup_transform(
                    target, source, rclpy.time.Time()
                ).transform.translation
                if accept(at):
                    return at
        raise AssertionError(f"no fitting transform from {target} to {source}")

    try:
        yield lookup
    finally:
        listener.unregister()
        node.destroy_node()
        rclpy.shutdown()

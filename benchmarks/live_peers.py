"""What rclpy needs merely to carry the live graph's data. ``live.py`` runs these by name."""

import os
import signal
import sys
import time

import rclpy
from rclpy.experimental import EventsExecutor
from rclpy.task import Future
from sensor_msgs.msg import Imu
from std_msgs.msg import Empty

RATE_HZ, SENSORS, SECONDS = 200, 16, 4


def carry(node):
    """Publish kept messages and take them, on the default executor, and print the CPU's share."""
    message, taken = Imu(), []
    publishers = [node.create_publisher(Imu, f"imu_{i}", 100) for i in range(SENSORS)]
    for i in range(SENSORS):
        node.create_subscription(Imu, f"imu_{i}", lambda _: taken.append(None), 100)
    node.create_timer(1 / RATE_HZ, lambda: [p.publish(message) for p in publishers])
    executor = rclpy.get_global_executor()
    executor.add_node(node)
    start = time.process_time()
    while len(taken) < SENSORS * RATE_HZ * SECONDS:
        executor.spin_once()
    print((time.process_time() - start) / SECONDS)


def read(node, port, size):
    """Publish an empty message for each packet of a port."""
    publisher, device = node.create_publisher(Empty, "read", 1000), os.open(port, os.O_RDWR)
    os.write(device, b"START")
    while os.read(device, int(size)):
        publisher.publish(Empty())


def relay(node):
    """Pass each of those messages on."""
    node.create_subscription(Empty, "read", node.create_publisher(Empty, "out", 1000).publish, 1000)
    executor = EventsExecutor()
    executor.add_node(node)
    while True:
        executor.spin_until_future_complete(Future(), timeout_sec=0.2)


if __name__ == "__main__":
    rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
    signal.signal(signal.SIGINT, lambda *_: os._exit(0))
    globals()[sys.argv[1]](rclpy.create_node(sys.argv[1]), *sys.argv[2:])

"""Running the product's executables, and listening to them over DDS."""

import contextlib
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

BIN = Path(sys.executable).parent


def kinewear(*args, timeout=240):
    return subprocess.run(
        [BIN / "kinewear", *map(str, args)], capture_output=True, text=True, timeout=timeout
    )


@contextlib.contextmanager
def running(executable, *args):
    process = subprocess.Popen(
        [BIN / executable, *map(str, args)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()
        process.stdout.close()


def node(name, namespace="", **parameters):
    args = ["--ros-args", "-r", f"__ns:=/{namespace}"]
    for key, value in parameters.items():
        args += ["-p", f"{key}:={value}"]
    return running(f"kinewear-{name.replace('_', '-')}", *args)


def interrupt(process):
    """Press Ctrl-C, require a clean exit, and return the output."""
    process.send_signal(signal.SIGINT)
    output = process.communicate(timeout=60)[0]
    assert process.returncode == 0 and "Traceback" not in output, output
    return output


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Listener:
    """A node of the test's own."""

    def __init__(self, executor):
        import rclpy

        self.executor, self.node = executor, rclpy.create_node("listener")
        executor.add_node(self.node)

    def collect(self, kind, topic, qos=1000):
        received = []
        self.node.create_subscription(kind, topic, received.append, qos)
        return received

    def until(self, condition, timeout=90):
        deadline = time.monotonic() + timeout
        while not (result := condition()):
            assert time.monotonic() < deadline, "timed out"
            self.executor.spin_once(timeout_sec=0.05)
        return result

    def result(self, future):
        self.until(future.done)
        return future.result()


@contextlib.contextmanager
def listening():
    from kinewear.ros.run import ros_context

    with ros_context() as executor:
        yield Listener(executor)

"""CPU and latency of the live graph: 16 sensors at 200 Hz, from gyro and accelerometer to TF.

The simulated wearer's samples come as a MASH gateway's bytes over a pseudo-terminal. The peer is
rclpy's default executor, merely carrying 16 ``sensor_msgs/Imu`` topics at that rate.
"""

import contextlib
import os
import signal
import struct
import subprocess
import sys
import tempfile
import threading
import time
import tty
from pathlib import Path

import numpy as np

RATE_HZ, SENSORS, SECONDS = 200, 16, 12
SETTLE_S = 6  # the wearer stands, is calibrated, and starts to walk
BIN = Path(sys.executable).parent


@contextlib.contextmanager
def running(executable, *args):
    process = subprocess.Popen([BIN / executable, *map(str, args)], stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        if process.wait(timeout=60):
            raise SystemExit(f"{executable} failed")


def share_of_a_core(process, seconds):
    def cpu_seconds():
        threads = Path(f"/proc/{process.pid}/task").glob("*/schedstat")
        return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9

    before = cpu_seconds()
    time.sleep(seconds)
    return (cpu_seconds() - before) / seconds


def gateway_packets():
    from kinewear.sim.scenario import Scenario
    from kinewear.sim.wire import mash_frame
    from kinewear.suit import Suit

    scenario = Scenario(f"stand:4,walk:{SECONDS + SETTLE_S - 3}", imu="raw", rate_hz=RATE_HZ)
    tracks = scenario.run(Suit()).recording.tracks
    rows = np.stack([track.readings for track in tracks], axis=1).tolist()
    packets = [
        mash_frame(n, n * 10**6 // RATE_HZ, dict(enumerate(row, 1))) for n, row in enumerate(rows)
    ]
    return packets, ",".join(f"{i}={track.name}" for i, track in enumerate(tracks, 1))


class Gateway(threading.Thread):
    """Sends the packets on time once it is greeted, and notes when each left."""

    def __init__(self, packets):
        super().__init__(daemon=True)
        self._master, slave = os.openpty()
        tty.setraw(slave)
        self.port, self._packets, self.sent = os.ttyname(slave), packets, []
        self.start()

    def run(self):
        os.read(self._master, 100)
        start = time.time() + 2  # the graph's nodes find one another
        for number, packet in enumerate(self._packets):
            time.sleep(max(start + number / RATE_HZ - time.time(), 0))
            self.sent.append(time.time())
            os.write(self._master, packet)

    def wait_until_walking(self):
        while len(self.sent) < SETTLE_S * RATE_HZ:
            time.sleep(0.05)


def carry_imu_topics():
    """The peer: publish kept messages and take them, in one process, and do nothing with them."""
    import rclpy
    from sensor_msgs.msg import Imu

    rclpy.init()
    node, message, taken = rclpy.create_node("peer"), Imu(), []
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


def composed_cpu(packets, mapping):
    gateway = Gateway(packets)
    flags = ["--source", "mash", "--device", gateway.port, "--map", mapping, "--headless"]
    flags += ["--procedure", "static", "--save-calibration", "none"]
    with running("kinewear", "capture", *flags) as graph:
        gateway.wait_until_walking()
        ours = share_of_a_core(graph, SECONDS)
        gateway.join()
        idle = share_of_a_core(graph, 5)
    peer = float(subprocess.check_output([sys.executable, __file__, "peer"]))
    print(f"CPU, composed pipeline from bytes to TF: {ours:.0%} of a core")
    print(f"CPU, default executor carrying the topics: {peer:.0%}; ratio {ours / peer:.2f}")
    print(f"CPU, the same graph with silent sensors: {idle:.1%}")


def separate_latency(packets, mapping, bag):
    import rclpy
    from tf2_msgs.msg import TFMessage

    from kinewear.io.bag_reader import Bag
    from kinewear.ros.run import ros_context

    gateway, heard = Gateway(packets), []
    driver = {"source": "mash", "device": gateway.port, "map": mapping}
    nodes = {
        "skeleton": {},
        "calibrator": {"procedure": "static", "save_calibration": "none"},
        "recorder": {"record": bag},
        "imu-driver": driver | {"wait_for": "skeleton,calibrator,recorder"},
    }
    with ros_context() as executor, contextlib.ExitStack() as stack:
        node = rclpy.create_node("probe")
        node.create_subscription(
            TFMessage, "/tf", lambda data: heard.append((time.time(), data)), 1000, raw=True
        )
        executor.add_node(node)
        for name, parameters in nodes.items():
            flags = [x for key, value in parameters.items() for x in ("-p", f"{key}:={value}")]
            stack.enter_context(running(f"kinewear-{name}", "--ros-args", *flags))
        while gateway.is_alive():
            executor.spin_once(timeout_sec=0.2)
    # The first transform's stamp follows the CDR header and the number of transforms.
    rows = [(at, *struct.unpack_from("<4xIiI", data)) for at, data in heard]
    at, stamp = np.array([(at, s + ns / 1e9) for at, count, s, ns in rows if count == SENSORS]).T
    sent = np.array(gateway.sent)
    packet = np.searchsorted(sent, stamp + 0.5 / RATE_HZ) - 1
    delay_ms = 1e3 * (at - sent[packet])[packet >= SETTLE_S * RATE_HZ]
    recorded = sum(1 for _ in Bag(bag).messages(lambda topic, _: topic == "/imu/frames"))
    median, p99 = np.percentile(delay_ms, [50, 99])
    print(f"Packet to /tf, a process a node: median {median:.1f} ms, 99th percentile {p99:.1f} ms")
    print(f"Frames recorded: {recorded} of {len(sent)} sent")


def main():
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ["ROS_DOMAIN_ID"] = str(20 + os.getpid() % 80)
    packets, mapping = gateway_packets()
    composed_cpu(packets, mapping)
    with tempfile.TemporaryDirectory() as folder:
        separate_latency(packets, mapping, Path(folder) / "bag")


if __name__ == "__main__":
    carry_imu_topics() if sys.argv[1:] == ["peer"] else main()

import json
import subprocess
import tempfile
import unittest
from pathlib import Path

import launch_testing
from launch_support import including, tf_lookup

FOLDER = tempfile.TemporaryDirectory()
OUT = Path(FOLDER.name)


def generate_test_description():
    return including("demo", out=OUT, duration=9)


class TestDemo(unittest.TestCase):
    def test_the_demo_ends_by_itself(self, proc_info):
        proc_info.assertWaitForShutdown(process="imu_driver", timeout=120)


@launch_testing.post_shutdown_test()
class TestResults(unittest.TestCase):
    def test_every_node_exits_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)

    def test_the_error_is_small(self):
        self.assertLess(json.loads((OUT / "error.json").read_text())["mean_joint_error_deg"], 2)

    def test_ros2_bag_counts_every_frame(self):
        info = subprocess.check_output(["ros2", "bag", "info", OUT / "bag"], text=True)
        self.assertRegex(info, r"/imu/frames .* Count: 901\b")

    def test_ros2_bag_plays_the_skeleton(self):
        command = ["ros2", "bag", "play", "--disable-keyboard-controls", "--loop", OUT / "bag"]
        with subprocess.Popen(command) as player, tf_lookup() as lookup:
            try:
                self.assertGreater(lookup("odom", "head").z, 1.3)
            finally:
                player.terminate()

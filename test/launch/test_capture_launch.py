import unittest

import launch_testing
from launch_support import including, tf_lookup


def generate_test_description():
    return including(
        "capture",
        suit="sim",
        motion="stand:3,tpose:6",
        height=1.6,
        namespace="left",
        frame_prefix="left/",
        save_calibration="none",
    )


class TestCapture(unittest.TestCase):
    def test_the_wearer_stands_and_raises_an_arm(self):
        with tf_lookup() as lookup:
            self.assertAlmostEqual(lookup("odom", "left/head").z, 0.818 * 1.6, delta=0.03)
            hand = lookup("left/upper_arm_l", "left/hand_l")
            self.assertAlmostEqual(hand.z, -0.332 * 1.6, delta=0.03)
            hand = lookup("left/pelvis", "left/hand_l", lambda at: at.y > 0.69)
            self.assertAlmostEqual(hand.z, 0.288 * 1.6, delta=0.15)


@launch_testing.post_shutdown_test()
class TestExit(unittest.TestCase):
    def test_every_node_exits_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)

"""The skeleton's angles and contacts, heard over DDS."""

import csv
from contextlib import ExitStack

import numpy as np
from kinewear_ros.msg import BodyPose, FootContacts, JointAngles
from numpy.testing import assert_allclose
from std_srvs.srv import Trigger
from support import wearer
from support.processes import interrupt, listening, node

from kinewear.cli import main


def test_live_angles_contacts_and_root_agree_with_the_exports_of_the_bag(tmp_path):
    recording = wearer.simulation("stand:3,walk:3", wearer.LEGS).recording
    take = wearer.write_plain_csv(recording, tmp_path / "imu.csv")
    with listening() as ros, ExitStack() as stack:
        angles, contacts = (
            ros.collect(JointAngles, "/angles"),
            ros.collect(FootContacts, "/contacts"),
        )
        poses = ros.collect(BodyPose, "/pose")
        others = [
            stack.enter_context(process)
            for process in (
                node("calibrator", forward="pelvis:-z"),
                node("skeleton", sequence="zyx"),
                node("recorder", record="bag"),
            )
        ]
        waited = "calibrator,skeleton,recorder"
        driver = stack.enter_context(node("imu_driver", input=take, wait_for=waited))
        ros.until(lambda: driver.poll() is not None)
        zero = ros.node.create_client(Trigger, "/angles/zero")
        ros.until(zero.service_is_ready)
        answer = ros.result(zero.call_async(Trigger.Request()))
        for process in others:
            interrupt(process)
    assert answer.success

    assert main(["solve", "bag", "--raw", "--sequence", "zyx", "-o", "a.csv", "a.npz"]) == 0
    with open("a.csv") as file:
        header = next(csv.reader(file))
    assert list(angles[0].names) == header[2:]
    live = np.array([message.anatomical_deg for message in angles])
    solved = np.genfromtxt("a.csv", delimiter=",", skip_header=1)[:, 2:]
    assert_allclose(np.nanmin(live[:, :18], axis=0), solved[:, :18].min(axis=0), atol=2)
    assert np.isnan(live[:, 18:]).all()
    baselines = live[20:, :18] - [message.ana0_deg[:18] for message in angles[20:]]
    assert np.ptp(baselines[:100], axis=0).max() < 1e-4
    assert {(c.left, c.right) for c in contacts} == {(True, True), (True, False), (False, True)}
    assert poses[-1].root_position[0] > 2
    assert_allclose(poses[-1].root_position, np.load("a.npz")["trans"][-1], atol=0.1)

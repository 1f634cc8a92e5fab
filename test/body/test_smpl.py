import numpy as np
from scipy.spatial.transform import Rotation

from kinewear.body import smpl
from kinewear.body.poses import pose_orientations
from kinewear.body.proportions import Wearer
from kinewear.body.segments import INDEX
from kinewear.geometry import quaternion as quat


def test_a_t_pose_is_smpl_at_rest_stood_upright():
    pose = smpl.to_smpl(pose_orientations("t"))
    assert np.allclose(pose[1:], 0)
    left, up, forward = Rotation.from_rotvec(pose[0]).apply(np.eye(3))
    assert np.allclose([forward, left, up], np.eye(3))


def test_signs_are_those_of_smpl():
    q = pose_orientations("n")
    q[[INDEX["tibia_l"], INDEX["foot_l"]]] = quat.about(quat.Y, 1.0)
    pose = dict(zip(smpl.JOINT_NAMES, smpl.to_smpl(q), strict=True))
    assert np.allclose(pose["left_knee"], [1, 0, 0])
    assert np.allclose(pose["left_shoulder"], [0, 0, -np.pi / 2])
    assert np.allclose(pose["right_shoulder"], [0, 0, np.pi / 2])


def test_any_pose_comes_back():
    q = quat.normalize(np.random.default_rng(0).normal(size=(20, 16, 4)))
    assert quat.angle_between(q, smpl.from_smpl(smpl.to_smpl(q))).max() < 1e-9


def test_at_rest_the_left_hand_is_along_x_and_the_toes_along_z():
    joints = dict(zip(smpl.JOINT_NAMES, smpl.rest_joints(Wearer()), strict=True))
    assert np.allclose(quat.normalize(joints["left_hand"] - joints["left_collar"]), quat.X)
    assert np.allclose(quat.normalize(joints["head"]), quat.Y)
    assert joints["right_foot"][2] > 0.1

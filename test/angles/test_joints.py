import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from support.strategies import quaternions

from kinewear.angles.cardan import cardan_xyz
from kinewear.angles.joints import COLUMNS, JointAngles, joint_angles, subtract_baseline
from kinewear.body.kinematics import Motion, world_rotations
from kinewear.body.segments import INDEX, SEGMENTS


def angles_with(segment, axis, degrees):
    local = np.tile([0.0, 0, 0, 1], (1, len(SEGMENTS), 1))
    local[0, INDEX[segment]] = Rotation.from_euler(axis, degrees, degrees=True).as_quat()
    measured = np.ones((1, len(SEGMENTS)), bool)
    return joint_angles(Motion(np.zeros(1), world_rotations(local), np.zeros((1, 3)), measured))


# With x forward, y left and z up, a negative turn about y swings a hanging limb forward.
@pytest.mark.parametrize(
    ("segment", "axis", "degrees", "column", "expected"),
    [
        ("thigh_l", "y", -30, "Hip_L_X_deg", 30),
        ("thigh_r", "y", -30, "Hip_R_X_deg", 30),
        ("thigh_r", "x", 10, "Hip_R_Y_deg", 10),  # the right foot moves left: adduction
        ("thigh_l", "x", -10, "Hip_L_Y_deg", 10),
        ("thigh_r", "z", 20, "Hip_R_Z_deg", 20),  # the right toes turn left: internal
        ("thigh_l", "z", -20, "Hip_L_Z_deg", 20),
        ("tibia_l", "y", 60, "Knee_L_X_deg", -60),
        ("foot_r", "y", -15, "Ankle_R_X_deg", 15),  # toes up
        ("forearm_l", "y", -90, "Elbow_L_X_deg", 90),
        ("upper_arm_l", "x", 90, "Shoulder_L_Y_deg", -90),
        ("upper_arm_r", "x", -120, "Shoulder_R_Y_deg", -120),
        ("upper_arm_r", "y", -150, "Shoulder_R_X_deg", 150),
        ("torso", "y", 20, "Trunk_X_deg", -20),  # a bow
        ("head", "z", 40, "Neck_Z_deg", 40),
    ],
)
def test_one_turn_shows_in_one_column(segment, axis, degrees, column, expected):
    row = angles_with(segment, axis, degrees).values_deg[0]
    assert_allclose(row, [expected * (name == column) for name in COLUMNS], atol=1e-6)


@given(quaternions)
def test_cardan_angles_rebuild_the_rotation(q):
    rebuilt = Rotation.from_euler("XYZ", cardan_xyz(q))
    assert (rebuilt.inv() * Rotation.from_quat(q)).magnitude() < 1e-6


def test_the_baseline_is_the_first_eleven_frames():
    ramp = np.tile(np.arange(20.0)[:, None], (1, len(COLUMNS)))
    assert subtract_baseline(JointAngles(np.arange(20.0), ramp)).values_deg[0, 0] == -5

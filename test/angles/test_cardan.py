import numpy as np
import pytest
from hypothesis import assume, given
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from support.strategies import quaternions

from kinewear.angles.cardan import SEQUENCES, cardan_xyz, cardan_zyx, swing_twist
from kinewear.geometry.quaternion import wrap


@given(quaternions)
def test_xyz_is_scipys_intrinsic_xyz(q):
    rotation = Rotation.from_quat(q)
    assume(abs(rotation.as_matrix()[0, 2]) < 0.9999)
    assert_allclose(wrap(cardan_xyz(q) - rotation.as_euler("XYZ")), 0, atol=1e-9)


@given(quaternions)
def test_zyx_is_the_documented_formulas(q):
    R = Rotation.from_quat(q).as_matrix()
    assume(abs(R[2, 0]) < 0.9999)
    expected = [np.arctan2(R[2, 1], R[2, 2]), np.arcsin(-R[2, 0]), np.arctan2(R[1, 0], R[0, 0])]
    assert_allclose(wrap(cardan_zyx(q) - expected), 0, atol=1e-9)


@pytest.mark.parametrize(("sequence", "scipy_order"), [("xyz", "XYZ"), ("zyx", "xyz")])
@pytest.mark.parametrize("y", [-np.pi / 2, np.pi / 2])
def test_at_gimbal_lock_z_is_zero_and_the_rotation_is_kept(sequence, scipy_order, y):
    rotation = Rotation.from_euler(scipy_order, [0.4, y, 0.3])
    angles = SEQUENCES[sequence](rotation.as_quat())
    assert angles[2] == 0
    assert (Rotation.from_euler(scipy_order, angles).inv() * rotation).magnitude() < 1e-7


def test_the_shoulder_stays_smooth_as_the_arm_rises_sideways():
    raised = Rotation.from_rotvec(np.outer(np.radians(np.arange(150)), [0.02, -1, 0]))
    q = (raised * Rotation.from_euler("z", 0.3)).as_quat()
    assert np.degrees(np.abs(np.diff(swing_twist(q), axis=0))).max() < 1.01
    assert np.degrees(np.abs(np.diff(cardan_xyz(q), axis=0))).max() > 20

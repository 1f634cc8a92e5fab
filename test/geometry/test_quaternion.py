import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from support.strategies import quaternions, vectors

from kinewear.geometry import quaternion as quat


def test_a_quarter_turn_about_z_takes_x_to_y():
    assert_allclose(quat.rotate(np.array([0, 0, 0.5**0.5, 0.5**0.5]), quat.X), quat.Y, atol=1e-12)


@given(quaternions, quaternions, vectors)
def test_products_and_rotations_equal_scipys(a, b, v):
    expected = Rotation.from_quat(a) * Rotation.from_quat(b)
    assert_allclose(quat.to_matrix(quat.multiply(a, b)), expected.as_matrix(), atol=1e-12)
    assert_allclose(quat.rotate(a, v), Rotation.from_quat(a).apply(v), atol=1e-12)


@given(quaternions)
def test_conversions_come_back_for_either_sign(q):
    for same in (q, -q):
        assert quat.angle_between(quat.from_matrix(quat.to_matrix(same)), q) < 1e-9
        assert quat.angle_between(quat.from_rotvec(quat.to_rotvec(same)), q) < 1e-9


@given(quaternions, quaternions, st.floats(0, 1))
def test_slerp_moves_evenly_along_the_short_way(a, b, fraction):
    whole, part = quat.angle_between(a, b), quat.slerp(a, b, fraction)
    assert_allclose(quat.angle_between(a, part), fraction * whole, atol=1e-6)
    assert_allclose(quat.angle_between(part, b), (1 - fraction) * whole, atol=1e-6)


@given(quaternions)
def test_between_also_turns_a_vector_right_round(q):
    v = quat.rotate(q, quat.Z)
    for end in (-v, quat.X):
        assert_allclose(quat.rotate(quat.between(v, end), v), end, atol=1e-5)


@given(quaternions)
def test_the_mean_ignores_sign_and_gaps(q):
    either_side = quat.multiply(q, quat.about(quat.Y, [0.2, -0.2])) * [[1], [-1]]
    assert quat.angle_between(quat.mean(np.vstack([either_side, [np.nan] * 4])), q) < 1e-7

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support.strategies import seeds

from kinewear.angles.ana0 import AngleOptions, Baseline
from kinewear.angles.joints import AngleStream, joint_angles
from kinewear.body.kinematics import Motion
from kinewear.body.segments import INDEX, SEGMENTS
from kinewear.errors import KinewearError
from kinewear.geometry import quaternion as quat


def turning(segment, degrees):
    """Return a body whose one segment turns left."""
    count = len(degrees)
    q = np.tile(quat.IDENTITY, (count, len(SEGMENTS), 1))
    q[:, INDEX[segment]] = quat.about(quat.Z, np.radians(degrees))
    return Motion(np.arange(count) / 100, q, np.zeros((count, 3)), np.ones(q.shape[:2], bool))


def test_signs_then_unwrapping_then_the_baseline():
    degrees = 175.0 + np.arange(3000) / 2
    angles = joint_angles(turning("foot_l", degrees), AngleOptions())
    assert_allclose(angles.column("Ankle_L_Z_deg"), -(degrees - 177.5), atol=1e-6)


def test_only_the_ankles_z_is_unwrapped():
    angles = joint_angles(turning("head", np.array([170.0, 190.0])))
    assert_allclose(angles.column("Neck_Z_deg"), [170, -170])


def test_the_window_and_the_end_frame_count_from_one():
    options = AngleOptions(baseline=(31, 41), end_frame=20)
    angles = joint_angles(turning("head", np.arange(1.0, 51)), options)
    assert_allclose(angles.column("Neck_Z_deg"), np.arange(1, 21) - 36)


def test_a_joint_that_misses_the_window_is_zeroed_later_and_named(caplog):
    motion = turning("head", np.arange(400.0) / 4)
    motion.measured[:5, INDEX["head"]] = False
    assert joint_angles(motion, AngleOptions()).column("Neck_Z_deg")[5] == pytest.approx(-2.5 / 4)
    assert not caplog.text
    motion.measured[:250, INDEX["head"]] = False
    assert joint_angles(motion, AngleOptions()).column("Neck_Z_deg")[255] == pytest.approx(0)
    assert "Neck" in caplog.text


@pytest.mark.parametrize(
    "keywords",
    [{"baseline": (0, 5)}, {"baseline": (9, 2)}, {"baseline": (1, 99)}, {"end_frame": 0}],
    ids=str,
)
def test_frames_that_do_not_exist_are_refused(keywords):
    with pytest.raises(KinewearError, match="frame"):
        joint_angles(turning("head", np.zeros(20)), AngleOptions(**keywords))


@given(seeds, st.integers(1, 9), st.sampled_from(["xyz", "zyx"]))
def test_streaming_equals_batch(seed, block, sequence):
    rng = np.random.default_rng(seed)
    q, measured = quat.normalize(rng.normal(size=(30, 16, 4))), rng.random((30, 16)) < 0.6
    motion = Motion(np.arange(30.0), q, np.zeros((30, 3)), measured)
    stream, baseline, rows = AngleStream(SEGMENTS, sequence), Baseline((3, 6)), []
    for start in range(0, 30, block):
        rows.append(stream.process(q[start : start + block], measured[start : start + block]))
        baseline.update(rows[-1])
    batch = joint_angles(motion, AngleOptions(sequence, baseline=(3, 6)))
    assert_allclose(np.concatenate(rows) - baseline.mean_deg, batch.values_deg, atol=1e-9)

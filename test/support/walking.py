"""Scores of root tracking: against simulated truth, and against real feet's own accelerometers."""

import numpy as np

from kinewear.angles.gait import spans
from kinewear.body.kinematics import FEET, joint_positions, sole_positions
from kinewear.body.proportions import Wearer
from kinewear.geometry import quaternion as quat

WALKS = ("02_01.amc", "02_02.amc", "07_01.amc", "07_02.amc")


def soles(motion):
    return motion.root_position[:, None, None] + sole_positions(motion.q_world_bone, Wearer())


def distance_error(motion, truth):
    """Return the error of the distance from start to end, as a share of the true one."""
    ours, true = (
        quat.norm((m.root_position[-1] - m.root_position[0])[:2]) for m in (motion, truth)
    )
    return ours / true - 1


def worst_slide_m(motion, truth):
    """Return the furthest that a sole's middle moves while the true foot rests in mid-walk."""
    speeds = quat.norm(np.gradient(soles(truth), truth.t, axis=0))
    moving = quat.norm(np.gradient(truth.root_position[:, :2], truth.t, axis=0)) > 0.9
    resting = (speeds.max(axis=2) < 0.25) & moving[:, None]
    middles = soles(motion).mean(axis=2)[..., :2]
    return max(
        quat.norm(middles[start:stop, foot] - middles[start, foot]).max()
        for foot in range(2)
        for start, stop in spans(resting[:, foot])
        if truth.t[stop - 1] - truth.t[start] > 0.14
    )


def ankles(motion):
    return motion.root_position[:, None] + joint_positions(motion.q_world_bone, Wearer())[:, FEET]


def integrated_foot(solution, foot):
    """Return a foot's path from its accelerometer, with the velocity zeroed whenever it rests."""
    frames, segment = solution.frames, ("foot_l", "foot_r")[foot]
    i, rows = frames.segments.index(segment), np.arange(len(frames))
    q_bone_sensor = np.array(solution.calibration.sensors[segment].q_bone_sensor)
    q_world_sensor = quat.multiply(solution.motion.q_world_bone[:, FEET[foot]], q_bone_sensor)
    force = np.nan_to_num(quat.rotate(q_world_sensor, frames.acc[:, i]))[:, :2]
    velocity = np.cumsum(force, axis=0) / frames.rate_hz
    resting = np.convolve(quat.norm(frames.gyr[:, i]), np.ones(9) / 9, "same") < 0.5
    velocity -= np.transpose([np.interp(rows, rows[resting], v[resting]) for v in velocity.T])
    return np.cumsum(velocity, axis=0) / frames.rate_hz

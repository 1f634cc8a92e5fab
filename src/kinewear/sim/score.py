"""A solved motion's error against the simulator's truth."""

import numpy as np

from kinewear.angles.joints import COLUMNS, joint_angles
from kinewear.body.kinematics import Motion, local_rotations
from kinewear.body.segments import INDEX, JOINT, PARENT
from kinewear.geometry import quaternion as quat


def _truth_at(motion: Motion, truth: Motion) -> Motion:
    rows = np.round(motion.t / (truth.t[1] - truth.t[0])).astype(int) % len(truth.t)
    return Motion(motion.t, truth.q_world_bone[rows], truth.root_position[rows], motion.measured)


def joint_errors_deg(motion: Motion, truth: Motion) -> dict[str, float]:
    """Return each measured joint's mean rotation error. A truth that is too short repeats."""
    true = local_rotations(_truth_at(motion, truth).q_world_bone)
    errors = np.degrees(quat.angle_between(local_rotations(motion.q_world_bone), true))
    scores = {}
    for segment, joint in JOINT.items():
        rows = motion.measured[:, INDEX[segment]] & motion.measured[:, INDEX[PARENT[segment]]]
        if rows.any():
            scores[joint] = float(errors[rows, INDEX[segment]].mean())
    return scores


def angle_rmse_deg(motion: Motion, truth: Motion) -> dict[str, float]:
    """Return the RMSE of each measured column of the angles CSV."""
    error = joint_angles(motion).values_deg - joint_angles(_truth_at(motion, truth)).values_deg
    squared = ((error + 180) % 360 - 180) ** 2
    return {
        name: float(np.sqrt(np.nanmean(column)))
        for name, column in zip(COLUMNS, squared.T, strict=True)
        if np.isfinite(column).any()
    }

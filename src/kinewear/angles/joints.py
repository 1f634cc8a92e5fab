"""Joint angles from segment orientations.

The clinical axes are X right, Y forward and Z up. On the left, Y and Z are negated, so that on
both sides +Y is adduction and +Z is internal rotation.
"""

from dataclasses import dataclass

import numpy as np

from kinewear.body.kinematics import Motion
from kinewear.body.segments import INDEX, JOINT, side
from kinewear.geometry import quaternion as quat
from kinewear.geometry.quaternion import Floats, Quats, Vectors

_CLINICAL_ORDER = [1, 0, 2, 3]
_CLINICAL_SIGNS = np.array([-1.0, 1.0, 1.0, 1.0])
_THORAX = ("spine_upper", "torso")

# name: (proximal, distal), each the first measured of its choices.
_JOINTS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "Hip_L": (("pelvis",), ("thigh_l",)),
    "Hip_R": (("pelvis",), ("thigh_r",)),
    "Knee_L": (("thigh_l",), ("tibia_l",)),
    "Knee_R": (("thigh_r",), ("tibia_r",)),
    "Ankle_L": (("tibia_l",), ("foot_l",)),
    "Ankle_R": (("tibia_r",), ("foot_r",)),
    "Trunk": (("pelvis",), _THORAX),
    "Neck": (_THORAX, ("head",)),
    "Shoulder_L": (_THORAX, ("upper_arm_l",)),
    "Shoulder_R": (_THORAX, ("upper_arm_r",)),
    "Elbow_L": (("upper_arm_l",), ("forearm_l",)),
    "Elbow_R": (("upper_arm_r",), ("forearm_r",)),
    "Wrist_L": (("forearm_l",), ("hand_l",)),
    "Wrist_R": (("forearm_r",), ("hand_r",)),
}
COLUMNS = tuple(f"{joint}_{axis}_deg" for joint in _JOINTS for axis in "XYZ")


@dataclass(frozen=True)
class JointAngles:
    """A row of ``COLUMNS`` for each instant; NaN where a joint was not measured."""

    t: Floats
    values_deg: Floats

    def column(self, name: str) -> Floats:
        """Return one column, such as ``Knee_L_X_deg``."""
        return self.values_deg[:, COLUMNS.index(name)]


def _signs(segment: str) -> Vectors:
    return np.array([1.0, -1.0, -1.0]) if side(segment) > 0 else np.ones(3)


_HINGE_SIGNS = np.array([_signs(segment) for segment in JOINT])


def clinical_axes(segment: str) -> Vectors:
    """Return, as rows in the segment's frame, the axes of positive X, Y and Z at its joint."""
    return np.array([-quat.Y, quat.X, quat.Z]) * _signs(segment)[:, None]


def to_clinical(q: Quats) -> Quats:
    """Return the same rotation in clinical axes, from x forward, y left, z up."""
    return q[..., _CLINICAL_ORDER] * _CLINICAL_SIGNS


def cardan_xyz(q: Quats) -> Floats:
    """Return (x, y, z) with R = Rx·Ry·Rz. At gimbal lock z is 0."""
    R = quat.to_matrix(q)
    cos_y = np.hypot(R[..., 0, 0], R[..., 0, 1])
    x, z = np.arctan2(-R[..., 1, 2], R[..., 2, 2]), np.arctan2(-R[..., 0, 1], R[..., 0, 0])
    locked = cos_y < 1e-8
    if locked.any():
        x, z = np.where(locked, np.arctan2(R[..., 2, 1], R[..., 1, 1]), x), np.where(locked, 0, z)
    return np.stack([x, np.arctan2(R[..., 0, 2], cos_y), z], axis=-1)


def swing_twist(q: Quats) -> Floats:
    """Return the x and y of the swing's rotation vector, then the twist about z.

    It equals the Cardan angles in any one plane, and is singular only at 180° of swing.
    """
    twist = quat.heading(q)
    angles = quat.to_rotvec(quat.multiply(q, quat.about(quat.Z, -twist)))
    angles[..., 2] = twist
    return angles


def hinge_angles(q_parent_bone: Quats) -> Floats:
    """Return the angles of the URDF's hinges, (..., joint, 3), from every segment's rotation."""
    return cardan_xyz(to_clinical(q_parent_bone[..., 1:, :])) * _HINGE_SIGNS


def joint_angles(motion: Motion) -> JointAngles:
    """Return the anatomical angles, with no baseline taken off."""

    def measured(choices: tuple[str, ...]) -> Quats:
        i = INDEX[next((s for s in choices if motion.measured[:, INDEX[s]].any()), choices[0])]
        return np.where(motion.measured[:, i, None], motion.q_world_bone[:, i], np.nan)

    columns = []
    for name, (proximal, distal) in _JOINTS.items():
        decompose = swing_twist if name.startswith("Shoulder") else cardan_xyz
        q = to_clinical(quat.relative(measured(proximal), measured(distal)))
        columns.append(np.degrees(decompose(q)) * _signs(distal[0]))
    values = np.concatenate(columns, axis=1)
    for name in ("Ankle_L_Z_deg", "Ankle_R_Z_deg"):
        column = values[:, COLUMNS.index(name)]
        known = np.isfinite(column)
        column[known] = np.unwrap(column[known], period=360)
    return JointAngles(motion.t, values)


def subtract_baseline(angles: JointAngles, frames: int = 11) -> JointAngles:
    """Return the change from quiet standing: each column less its first measured frames' mean."""
    values = angles.values_deg.copy()
    for column in values.T:
        known = column[np.isfinite(column)][:frames]
        if len(known):
            column -= known.mean()
    return JointAngles(angles.t, values)

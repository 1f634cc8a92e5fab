"""A rotation as three angles. The clinical axes are X right, Y forward and Z up."""

from collections.abc import Callable

import numpy as np

from kinewear.geometry import quaternion as quat
from kinewear.geometry.quaternion import Floats, Quats

_CLINICAL_ORDER = np.array([1, 0, 2, 3])
_CLINICAL_SIGNS = np.array([-1.0, 1.0, 1.0, 1.0])
_GIMBAL_LOCK = 1e-8  # of |cos y|


def to_clinical(q: Quats) -> Quats:
    """Return the same rotation in clinical axes, from x forward, y left, z up."""
    return q.take(_CLINICAL_ORDER, axis=-1) * _CLINICAL_SIGNS


def cardan_xyz(q: Quats) -> Floats:
    """Return (x, y, z) with R = Rx·Ry·Rz. At gimbal lock z is 0."""
    R = quat.to_matrix(q)
    cos_y = np.hypot(R[..., 0, 0], R[..., 0, 1])
    x, z = np.arctan2(-R[..., 1, 2], R[..., 2, 2]), np.arctan2(-R[..., 0, 1], R[..., 0, 0])
    locked = cos_y < _GIMBAL_LOCK
    if locked.any():
        x, z = np.where(locked, np.arctan2(R[..., 2, 1], R[..., 1, 1]), x), np.where(locked, 0, z)
    return np.stack([x, np.arctan2(R[..., 0, 2], cos_y), z], axis=-1)


def cardan_zyx(q: Quats) -> Floats:
    """Return (x, y, z) with R = Rz·Ry·Rx, whose inverse is Rx(-x)·Ry(-y)·Rz(-z)."""
    return -cardan_xyz(quat.inverse(q))


def swing_twist(q: Quats) -> Floats:
    """Return the x and y of the swing's rotation vector, then the twist about z.

    It equals the Cardan angles in any one plane, and is singular only at 180° of swing.
    """
    twist = quat.heading(q)
    angles = quat.to_rotvec(quat.multiply(q, quat.about(quat.Z, -twist)))
    angles[..., 2] = twist
    return angles


SEQUENCES: dict[str, Callable[[Quats], Floats]] = {"xyz": cardan_xyz, "zyx": cardan_zyx}

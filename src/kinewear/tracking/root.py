"""Where the pelvis is."""

import numpy as np

from kinewear.body.kinematics import sole_positions
from kinewear.body.proportions import Wearer
from kinewear.geometry.quaternion import Quats, Vectors


def grounded_root(q_world_bone: Quats, wearer: Wearer) -> Vectors:
    """Return the pelvis above the origin, at the height that puts the lower foot on the floor."""
    position = np.zeros((*q_world_bone.shape[:-2], 3))
    position[..., 2] = -sole_positions(q_world_bone, wearer)[..., 2].min(axis=(-1, -2))
    return position

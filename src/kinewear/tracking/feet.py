"""Feet that carry no sensor."""

import numpy as np

from kinewear.body.kinematics import FEET
from kinewear.body.segments import INDEX
from kinewear.geometry import quaternion as quat
from kinewear.geometry.quaternion import Bools, Quats

_TIBIAS = [INDEX["tibia_l"], INDEX["tibia_r"]]
_THIGHS = [INDEX["thigh_l"], INDEX["thigh_r"]]
_PLANTARFLEXION, _DORSIFLEXION, _SQUAT_DORSIFLEXION = np.radians([8.0, 12.0, 40.0])
_WALKING_THIGH = np.radians(20.0)  # a thigh raised further is squatting, sitting or climbing


def level_feet(q_world_bone: Quats, measured: Bools) -> None:
    """Bend each ankle that has a measured tibia and no measured foot, in place.

    The foot lies level as far as an ankle bends in walking, or further under a raised thigh.
    Beyond that it rolls onto its heel or toe.
    """
    guessed = measured.take(_TIBIAS, axis=1) > measured.take(FEET, axis=1)
    if not guessed.any():
        return
    q_world_tibia = q_world_bone[:, _TIBIAS]
    up = quat.to_matrix(q_world_bone[:, _TIBIAS + _THIGHS])[..., 2, :]
    raised = np.arctan2(up[..., 0], up[..., 2])
    limit = _DORSIFLEXION + 0.5 * np.maximum(raised[:, 2:] - _WALKING_THIGH, 0)
    bend = np.clip(-raised[:, :2], -_PLANTARFLEXION, np.minimum(limit, _SQUAT_DORSIFLEXION))
    q_world_foot = quat.multiply(q_world_tibia, quat.about(-quat.Y, bend))
    q_world_bone[:, FEET] = np.where(guessed[..., None], q_world_foot, q_world_bone[:, FEET])

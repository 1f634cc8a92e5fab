"""How people stand and move, as evidence about the twists and headings of their sensors."""

import numpy as np

from kinewear.body.segments import kind, side
from kinewear.calibration.facing import NODES
from kinewear.geometry.quaternion import Floats
from kinewear.tracking.links import Links, yaw_matrix

#: In degrees, how far each joint is twisted in a pose that should have it straight.
_STANCE_DEG = {"lumbar": 5, "thoracic": 5, "neck": 7, "hip": 4, "knee": 6, "ankle": 8}
_STANCE_DEG |= {"shoulder": 15, "elbow": 20, "wrist": 10}
#: In nats, how much likelier a joint bends its usual way: the child's top forwards, and inwards.
_BENDS = {"knee": (6, 0), "elbow": (-6, 0), "hip": (-3, 0), "shoulder": (-2, 2), "lumbar": (3, 0)}
_BENDS |= {"thoracic": (2, 0), "neck": (1, 0)}
# A habit is one observation however long it is watched; a hinge is a fact.
_COUNTS = {"knee": 10.0, "elbow": 4.0, "hip": 4.0}
_HABIT_COUNT, _RESTING_COUNT = 2.0, 0.3
_HALF_COUNT_S = 8.0
_HANG_SIGMA, _CARRY_SIGMA, _PLAY_SIGMA = np.radians([4, 6, 2])


def stance_concentration(links: Links) -> Floats:
    """Return 1 / variance of each link's twist in a calibration pose."""
    degrees = np.array([_STANCE_DEG[kind(joint)] for joint in links.joints], float)
    return 1 / np.radians(degrees * np.where(links.adjacent, 1.0, 1.5)) ** 2


def pose_costs(
    links: Links, R_parent: Floats, R_child: Floats, R_pose: Floats, moving_s: Floats
) -> Floats:
    """Return ``Evidence.poses`` from samples of world-from-bone, (link, sample, 3, 3).

    A hinge keeps the child's long axis square to the parent's left one, any other joint keeps it
    nearly so, and each bends one way more than the other. All of that is linear or quadratic in
    the joint's rotation matrix, so the samples' first two moments are enough.
    """
    count, samples = R_parent.shape[:2]
    turned = yaw_matrix(NODES)[:, None] @ R_child[:, None]
    R = (R_parent.swapaxes(-1, -2)[:, None] @ turned).reshape(count, len(NODES), samples, 9)
    mean, square = R.mean(axis=2), R.swapaxes(-1, -2) @ R / max(samples, 1)
    twists = R_pose.swapaxes(-1, -2)[:, None] @ yaw_matrix(NODES) @ R_pose[:, None]

    def entry(row: int, column: int) -> Floats:
        """Return what takes R to an entry of the twisted joint's matrix: (link, a and b, 9)."""
        left, right = twists[links.parent, ..., row], twists[links.child, ..., column]
        return np.einsum("jam,jbn->jabmn", left, right).reshape(count, len(NODES) ** 2, 9)

    forward, inward, twist, square_to = _weights(links).T[..., None, None]
    across = entry(1, 2)
    linear = forward * entry(0, 2) + inward * across + twist * entry(1, 1)
    quadratic = ((across[:, None] @ square) * across[:, None]).sum(axis=-1).swapaxes(1, 2)
    cost = square_to * quadratic - linear @ mean.swapaxes(1, 2)
    most = np.array([_COUNTS.get(kind(joint), _HABIT_COUNT) for joint in links.joints])
    most = np.where(links.adjacent, most, _HABIT_COUNT)
    observations = _RESTING_COUNT + most * moving_s / (moving_s + _HALF_COUNT_S)
    return (observations[:, None, None] * cost).reshape(count, *[len(NODES)] * 3)


def arm_tilt(R_upper_fore: Floats, twist_sigma: float) -> Floats:
    """Return the rotation vector by which a straight arm hung off its pose, and its twist's error.

    The forearm turns about its true long axis, which stays square to the elbow's. With the arm
    tilted by (x, y) and the upper arm twisted by z, the cosine between the two is linear in all.
    """
    R = R_upper_fore
    rows = np.column_stack([R[:, 2, 2] - R[:, 1, 1], R[:, 1, 0], -R[:, 0, 2], R[:, 1, 2]])
    mean = rows.mean(axis=0)
    normal = np.cov(rows.T) / _PLAY_SIGMA**2 + np.outer(mean, mean) / _CARRY_SIGMA**2
    prior = np.diag(1 / np.array([_HANG_SIGMA, _HANG_SIGMA, twist_sigma]) ** 2)
    return -np.linalg.solve(normal[:3, :3] + prior, normal[:3, 3])


def _weights(links: Links) -> Floats:
    bends = np.array([_BENDS.get(kind(j), (0, 0)) for j in links.joints], float).reshape(-1, 2)
    bends[:, 1] *= [-side(joint) for joint in links.joints]
    twist, _, adduction = 1 / links.spread.T**2
    return np.column_stack([bends * links.adjacent[:, None], twist, (adduction - twist) / 2])

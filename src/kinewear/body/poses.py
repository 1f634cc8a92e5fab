"""The calibration poses, each as every segment's orientation for a wearer who faces +x."""

import numpy as np

from kinewear.body.segments import SEGMENTS, kind, side
from kinewear.errors import unknown_name
from kinewear.geometry import quaternion as quat
from kinewear.geometry.quaternion import Quats

INSTRUCTIONS = {
    "n": "Stand upright and still, feet parallel, arms hanging with palms to the thighs",
    "t": "Stand upright and still, feet parallel, arms straight out sideways with palms down",
}
_ARM = ("upper_arm", "forearm", "hand")


def pose_name(name: str) -> str:
    """Return the pose that a user's text names."""
    if name.lower() not in INSTRUCTIONS:
        raise unknown_name("pose", name, INSTRUCTIONS)
    return name.lower()


def pose_orientations(name: str) -> Quats:
    """Return world-from-bone in the order of ``SEGMENTS``."""
    raised = np.pi / 2 if pose_name(name) == "t" else 0.0
    return quat.about(quat.X, [side(s) * raised * (kind(s) in _ARM) for s in SEGMENTS])

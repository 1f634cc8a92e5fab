"""Our segments as SMPL's joints, and back.

SMPL rests in a T-pose with palms down, and there every joint's frame is x left, y up, z forward.
These functions change the frames of the bones and leave the world alone: poses made from our
z-up world are z-up, as those of AMASS are. SMPL-H and SMPL-X share the first 22 joints.
"""

import numpy as np

from kinewear.body.kinematics import joint_positions
from kinewear.body.poses import pose_orientations
from kinewear.body.proportions import Wearer
from kinewear.body.segments import INDEX, SEGMENTS
from kinewear.geometry import quaternion as quat
from kinewear.geometry.quaternion import Quats, Vectors

# joint: (its parent, the segment that it moves with), in SMPL's order.
_TREE = {
    "pelvis": (-1, "pelvis"),
    "left_hip": (0, "thigh_l"),
    "right_hip": (0, "thigh_r"),
    "spine1": (0, "torso"),
    "left_knee": (1, "tibia_l"),
    "right_knee": (2, "tibia_r"),
    "spine2": (3, "torso"),
    "left_ankle": (4, "foot_l"),
    "right_ankle": (5, "foot_r"),
    "spine3": (6, "spine_upper"),
    "left_foot": (7, "foot_l"),
    "right_foot": (8, "foot_r"),
    "neck": (9, "head"),
    "left_collar": (9, "spine_upper"),
    "right_collar": (9, "spine_upper"),
    "head": (12, "head"),
    "left_shoulder": (13, "upper_arm_l"),
    "right_shoulder": (14, "upper_arm_r"),
    "left_elbow": (16, "forearm_l"),
    "right_elbow": (17, "forearm_r"),
    "left_wrist": (18, "hand_l"),
    "right_wrist": (19, "hand_r"),
    "left_hand": (20, "hand_l"),
    "right_hand": (21, "hand_r"),
}

JOINT_NAMES = tuple(_TREE)
#: Index of each joint's parent; -1 for the root.
PARENTS = np.array([parent for parent, _ in _TREE.values()])
_SEGMENT_INDEX = [INDEX[segment] for _, segment in _TREE.values()]
#: For each of ``SEGMENTS``, the joint whose orientation in the world is that segment's.
SEGMENT_JOINTS = np.array([_SEGMENT_INDEX.index(i) for i in range(len(SEGMENTS))])
SEGMENT_JOINTS[[INDEX["torso"], INDEX["head"]]] = [6, 15]

#: x forward, y left, z up from SMPL's x left, y up, z forward. It also stands a y-up world upright.
Q_OURS_SMPL = np.full(4, 0.5)
#: For each of ``SEGMENTS``, our bone frame from the frame of its SMPL joint.
Q_BONE_JOINT = quat.relative(pose_orientations("t"), Q_OURS_SMPL)


def to_smpl(q_world_bone: Quats) -> Vectors:
    """Return SMPL's pose, (..., 24, 3): each joint's rotation vector in its parent's frame."""
    q_world_joint = quat.multiply(q_world_bone, Q_BONE_JOINT)[..., _SEGMENT_INDEX, :]
    q_parent_joint = quat.relative(q_world_joint[..., PARENTS, :], q_world_joint)
    q_parent_joint[..., 0, :] = q_world_joint[..., 0, :]
    return quat.to_rotvec(q_parent_joint)


def from_smpl(pose: Vectors) -> Quats:
    """Return world-from-bone for ``SEGMENTS``, from a pose of 22 or more joints, (..., n, 3)."""
    q_world_joint = quat.from_rotvec(pose[..., :22, :])
    for i in range(1, 22):
        parent = q_world_joint[..., PARENTS[i], :]
        q_world_joint[..., i, :] = quat.multiply(parent, q_world_joint[..., i, :])
    return quat.multiply(q_world_joint[..., SEGMENT_JOINTS, :], quat.inverse(Q_BONE_JOINT))


def rest_joints(wearer: Wearer) -> Vectors:
    """Return the wearer's 24 joints at rest, in SMPL's axes, with the pelvis at the origin.

    Posed by ``to_smpl``, the first joint of each segment lands on that segment's origin.
    """
    q_world_bone = pose_orientations("t")
    within = {
        "spine2": quat.Z * wearer.length("torso") / 2,
        "head": quat.Z * wearer.length("head") * 0.4,
    }
    for i, (word, letter) in enumerate([("left", "l"), ("right", "r")]):
        shoulder = wearer.offsets[INDEX[f"upper_arm_{letter}"]]
        within[f"{word}_collar"] = shoulder * [1, 0.4, 1]
        within[f"{word}_foot"] = wearer.soles[i, 1] * [0.7, 0, 0.8]
        within[f"{word}_hand"] = -quat.Z * wearer.length(f"hand_{letter}") / 2
    offsets = np.array([within.get(name, np.zeros(3)) for name in JOINT_NAMES])
    origins = joint_positions(q_world_bone, wearer)[_SEGMENT_INDEX]
    joints = origins + quat.rotate(q_world_bone[_SEGMENT_INDEX], offsets)
    return quat.rotate(quat.inverse(Q_OURS_SMPL), joints)

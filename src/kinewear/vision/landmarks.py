"""Bone directions from MediaPipe's body landmarks, which say nothing of a limb's twist."""

import cv2
import numpy as np

from kinewear.body.segments import INDEX, PARENT, SEGMENTS
from kinewear.errors import KinewearError
from kinewear.geometry import quaternion as quat
from kinewear.geometry.quaternion import Floats, Quats, Vectors
from kinewear.vision.images import Image

# The left one of each pair of landmarks; the right one is next.
_SHOULDER, _ELBOW, _WRIST, _HIP, _KNEE, _ANKLE = 11, 13, 15, 23, 25, 27
_LIMBS = {
    "thigh": (_HIP, _KNEE),
    "tibia": (_KNEE, _ANKLE),
    "upper_arm": (_SHOULDER, _ELBOW),
    "forearm": (_ELBOW, _WRIST),
}
_MIN_VISIBILITY = 0.6


def bones_from_landmarks(points: Vectors, visibility: Floats) -> Quats:
    """Return camera-from-bone from the 33 landmarks. Each limb is its parent, swung untwisted."""
    points = np.where(visibility[:, None] > _MIN_VISIBILITY, points, np.nan)
    q = np.full((len(SEGMENTS), 4), np.nan)
    up = points[[_SHOULDER, _SHOULDER + 1]].mean(axis=0) - points[[_HIP, _HIP + 1]].mean(axis=0)
    for segment, left in (("pelvis", _HIP), ("spine_upper", _SHOULDER)):
        y = quat.normalize(points[left] - points[left + 1])
        x = quat.normalize(np.cross(y, up))
        q[INDEX[segment]] = quat.from_matrix(np.column_stack([x, y, np.cross(x, y)]))
    for limb, (near, far) in _LIMBS.items():
        for right, segment in enumerate((f"{limb}_l", f"{limb}_r")):
            parent = q[INDEX[PARENT[segment]]]
            along = points[near + right] - points[far + right]
            swing = quat.between(quat.rotate(parent, quat.Z), along)
            q[INDEX[segment]] = quat.multiply(swing, parent)
    return q


class LandmarkEstimator:
    """MediaPipe Pose on consecutive images."""

    def __init__(self) -> None:
        try:
            from mediapipe.python.solutions.pose import Pose
        except ImportError as error:
            raise KinewearError(
                "bones from MediaPipe need its release 0.10.14; run pip install mediapipe==0.10.14"
            ) from error
        # This is the model whose weights the wheel holds. Smoothing would make the bones lag.
        self._pose = Pose(model_complexity=1, smooth_landmarks=False)

    def bones(self, image: Image) -> Quats | None:
        """Return camera-from-bone for the person in an image, if there is one."""
        rgb = cv2.cvtColor(image, cv2.COLOR_GRAY2RGB if image.ndim == 2 else cv2.COLOR_BGR2RGB)
        if not (found := self._pose.process(rgb).pose_world_landmarks):
            return None
        values = np.array([(p.x, p.y, p.z, p.visibility) for p in found.landmark])
        return bones_from_landmarks(values[:, :3], values[:, 3])

    def close(self) -> None:
        """Release the model."""
        self._pose.close()

"""Between SMPL poses and the joints that a camera would report."""

from collections.abc import Sequence

import numpy as np

from kinewear.geometry import quaternion as quat
from kinewear.geometry.quaternion import Floats, Vectors
from kinewear.insole.body_model import LANDMARKS, BodyModel
from kinewear.insole.card import CameraView
from kinewear.insole.clean import leg_columns
from kinewear.insole.examples import UPRIGHT, Example
from kinewear.insole.metrics import about_hips


def landmarks(params: Floats, names: Sequence[str], body: BodyModel, view: CameraView) -> Vectors:
    """Return named joints about the mid-hip, y up, in metres; NaN for a name that is not known."""
    joints = body.joints(params)
    points = about_hips(joints[:, [LANDMARKS.get(name, 0) for name in names]], joints)
    unseen = {name: (0.0 if name in LANDMARKS else np.nan,) * 3 for name in names}
    return points + [view.offsets.get(name, unseen[name]) for name in names]


def in_camera_frame(points: Vectors, view: CameraView) -> Vectors:
    """Return ``landmarks`` where the wearer usually stood in the training camera's frame."""
    turned = quat.rotate(quat.about(quat.Y, view.heading), points)
    return turned * UPRIGHT / view.scale + view.mid_hip


def learn_view(posed: Sequence[tuple[Example, np.ndarray, Floats]], body: BodyModel) -> CameraView:
    """Compare recorded joints with the poses that a model gives for some rows of each example."""
    seen: dict[str, list[Vectors]] = {}
    residuals: dict[str, list[Vectors]] = {}
    hips = []
    for example, rows, params in posed:
        recording, recorded = example.recording, example.camera_joints()
        hips.append(recording.joints[:, leg_columns(recording)[:2]].mean(axis=1))
        bare = CameraView(offsets=dict.fromkeys(recording.joint_names, (0.0, 0.0, 0.0)))
        residual = recorded[rows] - landmarks(params, recording.joint_names, body, bare)
        for i, name in enumerate(recording.joint_names):
            seen.setdefault(name, []).append(recorded[:, i])
            residuals.setdefault(name, []).append(residual[:, i])
    if not posed:
        return CameraView()
    headings = np.concatenate([example.heading for example, _, _ in posed])
    return CameraView(
        scale=float(np.median([example.scale for example, _, _ in posed])),
        heading=float(np.angle(np.exp(1j * headings).mean())),
        mid_hip=np.nanmedian(np.concatenate(hips), axis=0).round(5).tolist(),
        offsets={name: np.median(x, axis=0).round(5).tolist() for name, x in _known(residuals)},
        mean_joints={name: x.mean(axis=0).round(5).tolist() for name, x in _known(seen)},
    )


def _known(parts: dict[str, list[Vectors]]) -> list[tuple[str, Vectors]]:
    whole = {name: np.concatenate(points) for name, points in parts.items()}
    kept = [(name, points[np.isfinite(points[:, 0])]) for name, points in whole.items()]
    return [(name, points) for name, points in kept if len(points)]

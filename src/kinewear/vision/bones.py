"""Camera-frame bones from an estimator's SMPL, SMPL-H or SMPL-X results."""

import re
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from kinewear.body.smpl import from_smpl
from kinewear.errors import KinewearError
from kinewear.geometry import quaternion as quat
from kinewear.geometry.quaternion import Floats, Quats

JOINTS = 22  # the body's, which all three models share
MAX_FILES = 250_000
MAX_ARRAY_BYTES = 1 << 29
_KEYS = ("joint_rotations", "joint_rots", "poses", "pose", "global_orient", "body_pose")


def bones_from_smpl(values: Floats, matrices: bool) -> Quats:
    """Return camera-from-bone from (..., n) rotation vectors or matrices, joint after joint."""
    width = 9 if matrices else 3
    if values.shape[-1] % width or values.shape[-1] < JOINTS * width:
        raise KinewearError(
            f"a body pose has {values.shape[-1]} numbers; give {width} for each of at least "
            f"{JOINTS} joints"
        )
    joints = values[..., : JOINTS * width].astype(float).reshape(*values.shape[:-1], JOINTS, width)
    joints[~(np.abs(joints) < 100)] = np.nan
    if not matrices:
        # An estimator that found nobody leaves zeros.
        return from_smpl(np.where(joints.any(axis=(-1, -2), keepdims=True), joints, np.nan))
    R = joints.reshape(*joints.shape[:-1], 3, 3)
    rotvecs = quat.to_rotvec(quat.from_matrix(R))
    rotvecs[~(np.abs(np.linalg.det(np.nan_to_num(R)) - 1) < 0.2)] = np.nan
    return from_smpl(rotvecs)


def read_smpl(path: Path) -> dict[int, Quats]:
    """Return the bones by video frame, from a folder with a file a frame, or one file of all."""
    if path.is_file():
        return dict(enumerate(_read_file(path)))
    folder = path / "per_frame" if (path / "per_frame").is_dir() else path
    files = [file for file in folder.glob("*.npz") if not file.name.startswith(".")]
    if not 0 < len(files) <= MAX_FILES:
        raise KinewearError(f"{path} must hold from 1 to {MAX_FILES:,} .npz files of SMPL poses")
    files.sort(key=lambda file: [int(number) for number in re.findall(r"\d+", file.stem)])
    bones = {}
    for position, file in enumerate(files):
        number = frame_number(file.name)
        bones[position if number is None else number] = _read_file(file)[0]
    return bones


def frame_number(name: str) -> int | None:
    """Return the number in a name such as ``frame_000012_…`` or ``000012_smpl.npz``."""
    found = re.search(r"(?:frame_?|^)(\d{1,9})(?!\d)", name)
    return int(found[1]) if found else None


def _read_file(path: Path) -> Quats:
    """Return (frames, segment, 4)."""
    try:
        with zipfile.ZipFile(path) as archive:
            sizes = [f.file_size for f in archive.infolist() if f.filename[:-4] in _KEYS]
        if sum(sizes) > MAX_ARRAY_BYTES:
            raise KinewearError(f"it is over the limit of {MAX_ARRAY_BYTES >> 20} MiB; split it")
        with np.load(path, allow_pickle=False) as arrays:
            return _from_arrays(arrays)
    except KinewearError as error:
        raise KinewearError(f"{path}: {error}") from error
    except (zipfile.BadZipFile, zlib.error, ValueError, TypeError, EOFError, MemoryError) as error:
        raise KinewearError(f"{path} is not an .npz file of SMPL poses: {error}") from error


def _from_arrays(arrays: Mapping[str, Any]) -> Quats:
    for key in _KEYS[:2]:
        if key in arrays and (R := arrays[key]).ndim > 2 and R.size:
            return bones_from_smpl(R.reshape(-1, R.shape[-3] * 9), matrices=True)
    for key in _KEYS[2:4]:
        if key in arrays and (pose := arrays[key]).ndim and pose.size:
            width = pose.shape[-1] * (
                pose.shape[-2] if pose.shape[-1] == 3 and pose.ndim > 1 else 1
            )
            return bones_from_smpl(pose.reshape(-1, width), matrices=False)
    if "global_orient" in arrays and "body_pose" in arrays:
        body = arrays["body_pose"]
        matrices = body.shape[-2:] == (3, 3)
        root = arrays["global_orient"].reshape(-1, 9 if matrices else 3)
        return bones_from_smpl(np.hstack([root, body.reshape(len(root), -1)]), matrices)
    raise KinewearError("it has no joint_rotations, poses, or global_orient with body_pose")

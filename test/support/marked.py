"""Markers on a skeleton of known angles, built with SciPy in the axes right, forward and up."""

import ezc3d
import numpy as np
from scipy.spatial.transform import Rotation

_WIDTH, _DEPTH = 0.25, 0.17
_HIP = (0.33 * _WIDTH + 0.0073, -0.24 * _DEPTH - 0.0099, -0.30 * _WIDTH - 0.0109)
# joint: its parent, its place in the parent, and the markers of its segment, for the right side.
_LIMBS = {
    "Hip": ("", _HIP, {"KNE": (0.05, 0, -0.42), "Shin_3": (-0.05, 0, -0.42)}),
    "Knee": ("Hip", (0, 0, -0.42), {"ANK": (0.04, 0, -0.4), "Foot_3": (-0.04, 0, -0.4)}),
    "Ankle": (
        "Knee",
        (0, 0, -0.4),
        {
            "HEE": (0, -0.06, -0.04),
            "TOE": (0, 0.15, -0.04),
            "MT1": (-0.04, 0.14, -0.05),
            "MT5": (0.05, 0.11, -0.05),
        },
    ),
    "Shoulder": ("Trunk", (0.2, 0, 0.3), {"ELB": (0.04, 0, -0.3), "ELM": (-0.04, 0, -0.3)}),
    "Elbow": ("Shoulder", (0, 0, -0.3), {"WRA": (0, 0.03, -0.25), "WRB": (0, -0.03, -0.25)}),
    "Wrist": ("Elbow", (0, 0, -0.25), {"FIN": (0, 0, -0.08)}),
}
_PELVIS = {"ASI": (_WIDTH / 2, 0, 0), "PSI": (0.04, -_DEPTH, 0)}
_THORAX = {"C7": (0, -0.08, 0.4), "T10": (0, -0.08, 0.1), "CLAV": (0, 0.05, 0.33)}
_THORAX |= {"STRN": (0, 0.1, 0.17), "RSHO": (0.2, 0, 0.368), "LSHO": (-0.2, 0, 0.368)}
_HEAD = {"FHD": (0.06, 0.09, 0.15), "BHD": (0.07, -0.08, 0.15)}


def marked_skeleton(frames=40, seed=0):
    """Return markers in metres, and the true angles by column, with both sides' signs alike."""
    rng, points, truth = np.random.default_rng(seed), {}, {}

    def place(pose, markers, side=""):
        for name, at in markers.items():
            points[side + name] = pose[1] + pose[0].apply(np.array(at) * _mirror(side))

    def bend(joint, parent, at, side=""):
        degrees = rng.uniform([-80, -30, -40], [80, 30, 40], (frames, 3))
        if joint == "Shoulder":  # swing and twist equal the Cardan angles in any one plane
            degrees *= np.eye(3)[rng.integers(3, size=frames)] * [2, 5, 2]
        degrees[:, [0, 2]] *= joint != "Wrist"  # one marker on a hand shows only its flexion
        name = f"{joint}_{side}" if side else joint
        truth.update({f"{name}_{axis}_deg": degrees[:, i] for i, axis in enumerate("XYZ")})
        turn = Rotation.from_euler("XYZ", degrees * ([1, -1, -1] if side == "L" else 1), True)
        return parent[0] * turn, parent[1] + parent[0].apply(np.array(at) * _mirror(side))

    pelvis = Rotation.from_quat(rng.normal(size=(frames, 4))), rng.normal(size=(frames, 3))
    trunk = bend("Trunk", pelvis, (0, -0.1, 0.05))
    head = bend("Neck", trunk, (0, 0, 0.4))
    place(trunk, _THORAX)
    for side in "LR":
        place(pelvis, _PELVIS, side)
        place(head, _HEAD, side)
        poses = {"": pelvis, "Trunk": trunk}
        for joint, (parent, at, markers) in _LIMBS.items():
            poses[joint] = bend(joint, poses[parent], at, side)
            place(poses[joint], markers, side)
    return points, truth


def _mirror(side):
    return [-1 if side == "L" else 1, 1, 1]


def write_c3d(path, points, units="mm", scale=1000.0, rate_hz=100):
    c3d = ezc3d.c3d()
    for name, value in {"RATE": [rate_hz], "LABELS": list(points), "UNITS": [units]}.items():
        c3d["parameters"]["POINT"][name]["value"] = value
    xyz = scale * np.array(list(points.values())).transpose(2, 0, 1)
    c3d["data"]["points"] = np.concatenate([xyz, np.ones_like(xyz[:1])])
    c3d.write(str(path))
    return path

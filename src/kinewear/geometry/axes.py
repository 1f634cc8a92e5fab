"""Signed axis names, such as ``-z``."""

from kinewear.errors import unknown_name
from kinewear.geometry.quaternion import Vectors, X, Y, Z

AXES = {"x": X, "y": Y, "z": Z, "-x": -X, "-y": -Y, "-z": -Z}


def axis_vector(name: str) -> Vectors:
    """Return the unit vector of a name such as ``x``, ``+Y`` or ``-z``."""
    key = name.strip().lower().removeprefix("+")
    if key not in AXES:
        raise unknown_name("axis", name, AXES)
    return AXES[key]

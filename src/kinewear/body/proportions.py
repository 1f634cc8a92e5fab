"""The size of each segment, from the wearer's height or from measured lengths."""

from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, field_validator

from kinewear.body.segments import SEGMENTS, kind, side
from kinewear.errors import KinewearError, unknown_name
from kinewear.geometry.quaternion import Vectors

# Fractions of height. The limbs are Drillis and Contini's (1966). The widths are between joint
# centres, and the trunk runs from the hips to the shoulders.
FRACTIONS = {
    "trunk": 0.288,
    "head": 0.182,
    "hip_width": 0.100,
    "shoulder_width": 0.215,
    "thigh": 0.245,
    "tibia": 0.246,
    "ankle_height": 0.039,
    "foot": 0.152,
    "upper_arm": 0.186,
    "forearm": 0.146,
    "hand": 0.108,
}
HEEL_FRACTION = 0.25  # of the foot, behind the ankle
_SPINE = {"pelvis": 0.2, "torso": 0.5, "spine_upper": 0.3}  # of the trunk


class Wearer(BaseModel):
    """A person's height and any measured lengths, in metres."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    height: float = 1.75
    lengths: dict[str, Annotated[float, Field(gt=0)]] = {}

    @field_validator("height")
    @classmethod
    def _is_a_height(cls, height: float) -> float:
        if not 0.5 <= height <= 2.6:
            raise KinewearError(f"height {height:g} is not between 0.5 and 2.6; give it in metres")
        return height

    @field_validator("lengths")
    @classmethod
    def _are_lengths(cls, lengths: dict[str, float]) -> dict[str, float]:
        for name, length in lengths.items():
            if name not in FRACTIONS and not (side(name) and name in SEGMENTS):
                raise unknown_name("length", name, FRACTIONS)
            if length > 1.2:
                raise KinewearError(f"{name} length {length:g} is over 1.2; give it in metres")
        return lengths

    def length(self, name: str) -> float:
        """Return the length of a segment, or one of the widths in ``FRACTIONS``."""
        if name in _SPINE:
            return _SPINE[name] * self.length("trunk")
        scaled = FRACTIONS[kind(name)] * self.height
        return self.lengths.get(name, self.lengths.get(kind(name), scaled))

    @cached_property
    def offsets(self) -> Vectors:
        """Each segment's origin in its parent's frame. The pelvis's is midway between the hips."""
        return np.array([self._offset(segment) for segment in SEGMENTS])

    def _offset(self, segment: str) -> tuple[float, float, float]:
        y, suffix = side(segment) / 2, segment.removeprefix(kind(segment))
        below = {"tibia": "thigh", "foot": "tibia", "forearm": "upper_arm", "hand": "forearm"}
        above = {"torso": "pelvis", "spine_upper": "torso"}
        match kind(segment):
            case "thigh":
                return 0.0, y * self.length("hip_width"), 0.0
            case "upper_arm":
                return 0.0, y * self.length("shoulder_width"), self.length("spine_upper")
            case "head":
                return 0.0, 0.0, self.length("spine_upper")
            case name if name in below:
                return 0.0, 0.0, -self.length(below[name] + suffix)
            case name if name in above:
                return 0.0, 0.0, self.length(above[name])
        return 0.0, 0.0, 0.0

    @cached_property
    def soles(self) -> Vectors:
        """The heel and toe under each foot, in that foot's frame: (left/right, heel/toe, 3)."""
        down = -self.length("ankle_height")
        along = (-HEEL_FRACTION, 1 - HEEL_FRACTION)
        feet = [self.length("foot_l"), self.length("foot_r")]
        return np.array([[(x * foot, 0.0, down) for x in along] for foot in feet])

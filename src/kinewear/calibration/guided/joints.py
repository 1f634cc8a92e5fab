"""From the rows of a step that went well to the axes of its sensors."""

import math
from dataclasses import dataclass, replace

import numpy as np

from kinewear.calibration.guided import axes
from kinewear.calibration.guided.attempt import grade_hinge
from kinewear.calibration.guided.sara import sara
from kinewear.calibration.guided.strokes import History
from kinewear.calibration.guided.table import Step
from kinewear.calibration.model import Grade
from kinewear.geometry import quaternion as quat
from kinewear.geometry.quaternion import Vectors

TOGETHER = 0.7  # correlation of the rates of two sensors on a limb that swings as one
_OFFSET_SEARCH = math.radians(20)
_SAME_AXIS = math.cos(math.radians(25))


@dataclass(frozen=True)
class Axis:
    """An axis of rotation in a sensor's frame. A level one points to the bone's left."""

    vector: Vectors
    confidence: float
    grade: Grade
    method: str


def own_axis(history: History, segment: str, rows: slice) -> Axis:
    """Return the axis that a sensor turned about, by PCA, with either sign."""
    vector, ratio = axes.principal_axis(history.rates(segment, rows))
    return Axis(vector, ratio, grade_hinge(None, ratio), "pca")


def step_axis(history: History, step: Step, rows: slice) -> Axis:
    """Return a step's axis with either sign: by SARA, or by PCA where the parent has no data."""
    axis = own_axis(history, step.segment, rows)
    if step.parent is None:
        return axis
    hinge = sara(*(history.orientations(s, rows) for s in (step.parent, step.segment)))
    if hinge is None or abs(hinge.axis_child @ axis.vector) < _SAME_AXIS:
        return axis
    grade = grade_hinge(hinge.confidence, axis.confidence)
    return Axis(hinge.axis_child, hinge.confidence, grade, "sara")


def pointing_left(
    axis: Axis, history: History, segment: str, rows: slice, up_at_rest: Vectors, sign: int
) -> Axis:
    """Return the axis with its sign, given the ``sign`` of the movement about the bone's y."""
    up = axes.up_in_sensor(history.orientations(segment, rows))
    outward = axes.outward_sign(axes.turn_from_rest(axis.vector, up, up_at_rest))
    return replace(axis, vector=axis.vector * outward * sign)


def carried_offset(history: History, parent: str, child: str, rows: slice) -> float | None:
    """Return the turn from the child's world to the parent's, if the two swung together."""
    offset, together = axes.common_turn(*(history.world_rates(s, rows) for s in (parent, child)))
    if together < TOGETHER:
        return None
    # The joint between them gives a little, and SARA allows for that.
    hinge = sara(*(history.orientations(s, rows) for s in (parent, child)), offset, _OFFSET_SEARCH)
    if hinge is None or abs(quat.wrap(np.array(hinge.heading_offset - offset))) > _OFFSET_SEARCH:
        return offset
    return hinge.heading_offset


def both_sides(
    history: History, parent: str, child: str, rows: slice, offset: float, axis: Axis
) -> tuple[Axis, Axis] | None:
    """Return a true hinge's axis in the parent and the child, given the child's signed one."""
    hinge = sara(*(history.orientations(s, rows) for s in (parent, child)), offset, 0.0)
    if hinge is None or abs(agreement := hinge.axis_child @ axis.vector) < _SAME_AXIS:
        return None
    sign = math.copysign(1.0, agreement)
    found = replace(axis, confidence=hinge.confidence, method="sara")
    return replace(found, vector=sign * hinge.axis_parent), replace(
        found, vector=sign * hinge.axis_child
    )

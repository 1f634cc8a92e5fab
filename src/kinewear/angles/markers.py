"""Segment frames from optical markers.

Every axis comes from the markers themselves, so the laboratory's own axes do not matter.
"""

import logging
from collections.abc import Callable, Mapping

import numpy as np

from kinewear.body.kinematics import Motion
from kinewear.body.segments import INDEX, SEGMENTS
from kinewear.errors import KinewearError
from kinewear.geometry import quaternion as quat
from kinewear.geometry.quaternion import Floats, Vectors

_FORWARD, _LEFT, _UP = range(3)
_SIDES = {"L": 1.0, "R": -1.0}  # the sign of "left" in "lateral"
_SHOULDER_DROP = 0.17  # of the distance between the shoulder markers

log = logging.getLogger(__name__)


class _MissingError(Exception):
    """Its text names the markers."""


def _frame(first: int, along: Vectors, second: int, roughly: Vectors) -> Floats:
    """Return world-from-bone with one axis exactly, and another as nearly as it can be."""
    axes = [quat.normalize(along)] * 3
    axes[second] = quat.normalize(roughly - (roughly * axes[0]).sum(-1, keepdims=True) * axes[0])
    third = 3 - first - second
    axes[third] = np.cross(axes[(third + 1) % 3], axes[(third + 2) % 3])
    return np.stack(axes, axis=-1)


class _Body:
    """The joint centres and frames that a set of markers gives. ``s`` is L or R."""

    def __init__(self, points: Mapping[str, Vectors]) -> None:
        self._points = points
        self.used: set[str] = set()

    def need(self, *names: str) -> None:
        """Name all of these markers that are missing, not only the first."""
        if missing := [name for name in names if name not in self._points]:
            raise _MissingError(", ".join(missing))

    def at(self, *names: str) -> Vectors:
        """Return the mean of these markers."""
        self.need(*names)
        self.used.update(names)
        return np.mean([self._points[name] for name in names], axis=0)

    def either(self, *choices: tuple[str, ...]) -> Vectors:
        """Return the mean of the first choice of markers that is complete."""
        for names in choices:
            if all(name in self._points for name in names):
                return self.at(*names)
        lacks = (" and ".join(n for n in names if n not in self._points) for names in choices)
        raise _MissingError(" or ".join(lacks))

    def _pelvis_spans(self) -> tuple[Vectors, Vectors]:
        behind = self.either(("LPSI", "RPSI"), ("SACR",))
        return self.at("LASI", "RASI") - behind, self.at("LASI") - self.at("RASI")

    def pelvis(self) -> Floats:
        depth, width = self._pelvis_spans()
        return _frame(_LEFT, width, _FORWARD, depth)

    def hip(self, s: str) -> Vectors:
        """Return the centre by the regression of Harrington et al. (2007), else the stored one."""
        try:
            depth, width = map(quat.norm, self._pelvis_spans())
        except _MissingError:
            if s + "HJC" not in self._points:
                raise
            return self.at(s + "HJC")
        lateral = 0.33 * width + 0.0073
        offset = np.stack([-0.24 * depth - 0.0099, _SIDES[s] * lateral, -0.30 * width - 0.0109], -1)
        return self.at("LASI", "RASI") + (self.pelvis() @ offset[..., None])[..., 0]

    def _hinge(self, s: str, lateral: str, medial: str, stored: str) -> tuple[Vectors, Vectors]:
        """Return a joint's centre, and its axis to the left."""
        outside = self.at(s + lateral)
        centre = self.either((s + lateral, s + medial), (s + stored,))
        return centre, _SIDES[s] * (outside - centre)

    def thigh(self, s: str) -> Floats:
        knee, left = self._hinge(s, "KNE", "KNM", "KJC")
        return _frame(_UP, self.hip(s) - knee, _LEFT, left)

    def tibia(self, s: str) -> Floats:
        ankle, left = self._hinge(s, "ANK", "MED", "AJC")
        return _frame(_UP, self._hinge(s, "KNE", "KNM", "KJC")[0] - ankle, _LEFT, left)

    def foot(self, s: str) -> Floats:
        if {s + "MT1", s + "MT5"} <= self._points.keys():  # only these can show inversion
            left: Vectors = _SIDES[s] * (self.at(s + "MT5") - self.at(s + "MT1"))
        else:
            left = self._hinge(s, "ANK", "MED", "AJC")[1]
        self.need(s + "HEE", s + "TOE")
        return _frame(_FORWARD, self.at(s + "TOE") - self.at(s + "HEE"), _LEFT, left)

    def thorax(self) -> Floats:
        self.need("CLAV", "STRN", "C7", "T10")
        forward = self.at("CLAV", "STRN") - self.at("C7", "T10")
        R = _frame(_FORWARD, forward, _UP, self.at("C7") - self.at("T10"))
        if {"LSHO", "RSHO"} <= self._points.keys():
            across = self._points["LSHO"] - self._points["RSHO"]
            if np.nansum(across * R[..., _LEFT]) < 0:
                log.warning("LSHO is on the right of the thorax; check the labels for a swap")
        return R

    def head(self) -> Floats:
        self.need("LFHD", "RFHD", "LBHD", "RBHD")
        forward = self.at("LFHD", "RFHD") - self.at("LBHD", "RBHD")
        return _frame(_LEFT, self.at("LFHD") - self.at("RFHD"), _FORWARD, forward)

    def shoulder(self, s: str) -> Vectors:
        if s + "SJC" in self._points:
            return self.at(s + "SJC")
        width = quat.norm(self.at("LSHO") - self.at("RSHO"))[:, None]
        down = quat.normalize(self.at("T10") - self.at("C7"))
        return self.at(s + "SHO") + _SHOULDER_DROP * width * down

    def upper_arm(self, s: str) -> Floats:
        elbow, left = self._hinge(s, "ELB", "ELM", "EJC")
        return _frame(_UP, self.shoulder(s) - elbow, _LEFT, left)

    def _wrist(self, s: str) -> tuple[Vectors, Vectors]:
        """Return the centre, and the direction of the thumb's side."""
        between = self.at(s + "WRA", s + "WRB")
        centre = self.at(s + "WJC") if s + "WJC" in self._points else between
        return centre, self.at(s + "WRA") - between

    def forearm(self, s: str) -> Floats:
        wrist, thumb = self._wrist(s)
        return _frame(_UP, self._hinge(s, "ELB", "ELM", "EJC")[0] - wrist, _FORWARD, thumb)

    def hand(self, s: str) -> Floats:
        wrist, thumb = self._wrist(s)
        return _frame(_UP, wrist - self.at(s + "FIN"), _FORWARD, thumb)


def marker_motion(t: Floats, points: Mapping[str, Vectors], source: str) -> Motion:
    """Return the segments' orientations from markers in metres, and name what is missing."""
    body = _Body(points)
    q_world_bone = np.full((len(t), len(SEGMENTS), 4), np.nan)
    lacking: dict[str, list[str]] = {}

    def build(segment: str, frame: Callable[..., Floats], *args: str) -> None:
        try:
            R_world_bone = frame(*args)
        except _MissingError as missing:
            lacking.setdefault(str(missing), []).append(segment)
        else:
            whole = np.isfinite(R_world_bone).all(axis=(1, 2))
            q_world_bone[whole, INDEX[segment]] = quat.from_matrix(R_world_bone[whole])

    build("pelvis", body.pelvis)
    build("spine_upper", body.thorax)
    build("head", body.head)
    for limb in (body.thigh, body.tibia, body.foot, body.upper_arm, body.forearm, body.hand):
        for s in _SIDES:
            build(f"{limb.__name__}_{s.lower()}", limb, s)

    measured = np.isfinite(q_world_bone[..., 0])
    needs = "; ".join(f"{names} for {', '.join(parts)}" for names, parts in lacking.items())
    if measured.any(axis=0).sum() < 2:
        raise KinewearError(f"{source} lacks {needs}; name its markers with --map LABEL=MARKER")
    if needs:
        log.warning(f"{source}: left blank for want of {needs}; see --map LABEL=MARKER")
    gaps = {name: int(np.isnan(points[name][:, 0]).sum()) for name in sorted(body.used)}
    if listed := ", ".join(f"{name} {count}" for name, count in gaps.items() if count):
        log.warning(f"{source}: left blank in the frames where a marker has a gap: {listed}")
    return Motion(t, q_world_bone, np.zeros((len(t), 3)), measured)

"""Tag calibration of a recording: a RoSHI folder, or a bag."""

import logging
import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from kinewear.calibration.combine import combine, loosen_headings
from kinewear.calibration.model import UNKNOWN, Calibration
from kinewear.calibration.stillness import StillDetector
from kinewear.errors import KinewearError, unknown_name
from kinewear.io.bag_reader import is_bag
from kinewear.sensors.fusion import Fusion
from kinewear.sensors.samples import ImuFrames
from kinewear.suit import Suit
from kinewear.vision.bags import read_bag
from kinewear.vision.completion import complete, held_pose
from kinewear.vision.headings import PERIOD_S, WINDOW_S, TagHeadings
from kinewear.vision.identity import MAX_DELAY_S
from kinewear.vision.intrinsics import Intrinsics
from kinewear.vision.observations import FULL, HELD, Bones
from kinewear.vision.roshi import is_roshi, read_roshi
from kinewear.vision.solver import TagResult, solve_tags
from kinewear.vision.take import TagTake

_BONES = ("smpl", "pose", "none")

log = logging.getLogger(__name__)


def read_tag_take(
    path: str | Path,
    suit: Suit,
    namespace: str = "",
    intrinsics: Intrinsics | None = None,
    ignore_orientation: bool = False,
    detect: bool = False,
    bones: str = "",
) -> TagTake | None:
    """Return a recording's tags, or ``None`` if it is of a kind that has none.

    ``bones`` is empty for the recording's own, one of ``_BONES``, or a path of SMPL files.
    """
    roshi, smpl = is_roshi(Path(path)), None if bones in ("", *_BONES) else Path(bones)
    if smpl and not (roshi and smpl.exists()):
        valid = [*_BONES, "the path of SMPL files for a RoSHI folder"]
        raise unknown_name("source of bones for a recording", bones, valid)
    if roshi:
        take: TagTake | None = read_roshi(Path(path), suit, intrinsics, detect, smpl)
    else:
        take = read_bag(Path(path), suit, namespace, intrinsics, detect) if is_bag(path) else None
    if not take:
        return None
    if bones == "smpl" and not (take.bones and take.bones.kind == FULL):
        raise KinewearError(f"{path} has no SMPL poses; use --bones pose, or add them")
    other = {"none": None, "pose": Bones.of(HELD, [(0.0, held_pose(suit.pose))])}
    frames = take.frames and Fusion(ignore_orientation).process(take.frames)
    return replace(take, frames=frames, bones=other.get(bones, take.bones))


def calibrate_take(
    take: TagTake,
    suit: Suit,
    method: str = "karcher",
    given: Calibration | None = None,
    still: tuple[float, float] | None = None,
) -> tuple[Calibration, TagResult]:
    """Return the whole calibration, and what the tags alone showed.

    ``given`` is from another start of the sensors, so only its mountings count for tagged ones.
    """
    suit, sightings = suit.model_copy(update={"tags": take.tags}), take.opening()
    result = solve_tags(sightings, take.frames, take.bones, suit, method)
    for warning in result.warnings:
        log.warning(warning)
    window = (
        _still_pose(take.frames, sightings.t[0], sightings.t[-1], still) if take.frames else None
    )
    calibration = complete(result, window, take.bones, suit, given)
    if given is None:
        return calibration, result
    stale = loosen_headings(given, dict.fromkeys(calibration.sensors, UNKNOWN))
    return combine(stale, _in_world_of(given, calibration)), result


def tag_calibration(
    path: str | Path, suit: Suit, method: str = "karcher", namespace: str = ""
) -> Calibration | None:
    """Return the calibration that a recording's tags give, if it shows any."""
    take = read_tag_take(path, suit, namespace)
    return calibrate_take(take, suit, method)[0] if take and len(take.opening()) else None


def tag_headings(
    path: str | Path, suit: Suit, calibration: Calibration, namespace: str = ""
) -> Calibration | None:
    """Return a calibration with the headings of a recording's tags, if it shows any."""
    take = read_tag_take(path, suit, namespace)
    if not take or not take.frames or not len(take.opening()):
        return None
    suit = suit.model_copy(update={"tags": take.tags})
    found = solve_tags(take.opening(), take.frames, None, suit).calibration
    sensors = dict(calibration.sensors)
    for segment, new in _in_world_of(calibration, found).sensors.items():
        if segment in sensors and not sensors[segment].guessed:
            sensors[segment] = sensors[segment].replace(
                heading=new.heading, heading_uncertainty=new.heading_uncertainty, pose=""
            )
    return Calibration(sensors=sensors)


def heading_observations(
    path: str | Path, suit: Suit, calibration: Calibration, namespace: str = ""
) -> list[tuple[float, str, float, float]]:
    """Return (time, segment, heading, deviation) as the live graph would measure them."""
    take = read_tag_take(path, suit, namespace)
    if not take or not take.frames:
        return []
    follower, t = TagHeadings(calibration, take.tags), take.sightings.t
    rows, complaints = [], {}
    for now in np.arange(PERIOD_S, take.frames.t[-1], PERIOD_S).tolist():
        first, recent, last = np.searchsorted(t, [now - WINDOW_S, now - PERIOD_S, now])
        frames = take.frames.during(now - WINDOW_S - MAX_DELAY_S, now)
        try:
            if last > recent and len(frames) > 1:
                found = follower.measure(take.sightings[np.arange(first, last)], frames)
                rows += [(now, segment, *heading) for segment, heading in found.items()]
        except KinewearError as error:
            complaints[str(error)] = now
    for complaint, now in complaints.items():
        log.warning(f"tags were not used for headings at {now:.0f} s: {complaint}")
    return rows


def _still_pose(
    frames: ImuFrames, start: float, end: float, still: tuple[float, float] | None
) -> ImuFrames | None:
    """Return the seconds that were asked for, or else the first still ones with tags in view."""
    if still is None:
        return (
            StillDetector().update(seen) if len(seen := frames.during(start - 0.2, end)) else None
        )
    if len(window := frames.during(*still)) < 2:
        raise KinewearError(f"--still is outside the recording, which lasts {frames.t[-1]:.1f} s")
    return window


def _in_world_of(old: Calibration, new: Calibration) -> Calibration:
    """Turn a calibration so that the first sensor that both have keeps its heading."""
    shared = [segment for segment in new.sensors if segment in old.sensors]
    turn = old.sensors[shared[0]].heading - new.sensors[shared[0]].heading if shared else 0.0
    return Calibration(
        sensors={
            segment: sensor.replace(heading=math.remainder(sensor.heading + turn, math.tau))
            for segment, sensor in new.sensors.items()
        }
    )

"""Solving a whole recording, with the same parts as the live graph."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kinewear.body.kinematics import Motion
from kinewear.body.proportions import Wearer
from kinewear.calibration.model import Calibration
from kinewear.calibration.static import calibrate_static, recover_headings
from kinewear.calibration.stillness import StillDetector, measure_stillness
from kinewear.errors import KinewearError
from kinewear.io.take import read_take
from kinewear.sensors.fusion import Fusion
from kinewear.sensors.samples import ImuFrames
from kinewear.suit import Suit
from kinewear.tracking.tracker import Tracker

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Solution:
    """A solved recording."""

    frames: ImuFrames
    calibration: Calibration
    wearer: Wearer
    motion: Motion


def solve(
    path: str | Path,
    suit: Suit | None = None,
    *,
    calibration: Calibration | None = None,
    still: tuple[float, float] | None = None,
    static: str | Path | None = None,
    ignore_orientation: bool = False,
    recalibrate: bool = False,
    namespace: str = "",
    progress: Callable[[str, float], None] | None = None,
) -> Solution:
    """Calibrate and track a bag or recording.

    The calibration is the first of these that exists: ``calibration``; the pose in the recording
    ``static``; the pose during the seconds ``still``; a bag's own, unless ``recalibrate``; the
    first still pose.
    """
    suit = suit or Suit()
    report = progress or (lambda stage, fraction: None)
    report("Reading", 0.0)
    take = read_take(path, suit, namespace)
    report("Calibrating", 0.0)
    frames = Fusion(ignore_orientation).process(take.frames)
    if static:
        posed = Fusion(ignore_orientation).process(read_take(static, suit, namespace).frames)
        calibration = calibrate_static(_pose(posed, None, static), suit.pose, suit.forward)
    elif not (calibration or still or ignore_orientation or recalibrate):
        calibration = take.calibration
    recorded = calibration is not None and calibration == take.calibration
    if calibration is None or not (recorded or frames.shared_heading.all()):
        window = _pose(frames, still, path)
        if (frames.fused & ~take.frames.fused).any() or ignore_orientation:
            fusion = Fusion(ignore_orientation)
            biases = measure_stillness(window).gyro_bias.tolist()
            fusion.set_biases(dict(zip(frames.segments, biases, strict=True)))
            frames = fusion.process(take.frames)
            window = frames.during(window.t[0], window.t[-1])
        if calibration is None:
            calibration = calibrate_static(window, suit.pose, suit.forward)
        else:
            calibration = recover_headings(calibration, window, suit.pose)
    wearer = take.wearer if take.wearer and suit.wearer == Wearer() else suit.wearer
    motion = Tracker(calibration, wearer).process(frames)
    report("Tracking", 1.0)
    _report(frames, calibration)
    return Solution(frames, calibration, wearer, motion)


def _pose(frames: ImuFrames, still: tuple[float, float] | None, path: str | Path) -> ImuFrames:
    """Return the frames of the calibration pose."""
    if not np.isfinite(frames.q_world_sensor).any():
        raise KinewearError(f"{path} has no orientation, nor gyro and accelerometer to fuse")
    if still is None:
        detector = StillDetector()
        if found := detector.update(frames):
            return found
        raise KinewearError(
            f"{path}: {detector.complaint()}; give a pose with --static FILE or --calibration FILE"
        )
    span = f"--still {still[0]:g}:{still[1]:g}"
    window = frames.during(*still)
    if len(window) < 2:
        raise KinewearError(f"{span} is outside {path}, which lasts {frames.t[-1]:.1f} s")
    if (moving := measure_stillness(window).moving).any():
        names = ", ".join(np.array(window.segments)[moving])
        raise KinewearError(f"{names} moved during {span}; choose seconds of quiet standing")
    return window


def _report(frames: ImuFrames, calibration: Calibration) -> None:
    if not calibration.sensors.keys() & frames.segments:
        raise KinewearError(
            f"the calibration is for {', '.join(calibration.sensors)}, none of which was recorded"
        )
    missing_s = np.isnan(frames.q_world_sensor[..., 0]).sum(axis=0) / frames.rate_hz
    gaps = [f"{s} {gap:.2f} s" for s, gap in zip(frames.segments, missing_s, strict=True) if gap]
    if gaps:
        log.warning(f"left blank where data is missing: {', '.join(gaps)}")
    if skipped := [segment for segment in frames.segments if segment not in calibration.sensors]:
        log.warning(f"left blank because they are not calibrated: {', '.join(skipped)}")

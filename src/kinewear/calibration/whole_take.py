"""The ways from a recording to its calibration, and to headings that hold throughout it."""

import logging
from collections.abc import Container
from pathlib import Path

import numpy as np

from kinewear.calibration.combine import combine
from kinewear.calibration.model import Calibration
from kinewear.calibration.motion import MotionFit
from kinewear.calibration.posed import Posed, find_pose
from kinewear.calibration.static import calibrate_static, out_of_pose, recover_headings
from kinewear.errors import KinewearError
from kinewear.io.bag_reader import Bag
from kinewear.io.take import is_suit_bag, read_take
from kinewear.sensors.fusion import fuse_recording
from kinewear.sensors.samples import ImuFrames
from kinewear.suit import Suit
from kinewear.tracking.rig import Rig, calibrated_columns
from kinewear.tracking.smoothing import Observation, Smoother
from kinewear.tracking.windows import Windows, cut_windows

_RECORDED_SIGMA = np.radians(5)  # a bag may begin some time after its calibration
_OPENING_S = 60.0  # a pose that is not needed is not sought any later

log = logging.getLogger(__name__)


class WholeTake:
    """One recording. Each ``from_`` method returns a calibration, and leaves ``frames`` fused.

    Without ``correct``, movement plays no part.
    """

    def __init__(
        self,
        path: str | Path,
        frames: ImuFrames,
        suit: Suit,
        *,
        namespace: str,
        ignore_orientation: bool,
        correct: bool,
    ) -> None:
        self.frames, self._path, self._suit, self._namespace = frames, path, suit, namespace
        self._ignore_orientation, self._correct = ignore_orientation, correct
        self._tagged = not ignore_orientation and _may_have_tags(Path(path))
        self._windows: dict[tuple[int, ...], Windows | None] = {}
        #: When the calibration's headings held; None if they may be anything.
        self._calibrated_s: float | None = 0.0
        self._least_sigma = 0.0

    def from_pose(self, still: tuple[float, float] | None) -> Calibration:
        """Use the seconds ``still``; without them any tags, or else the first still pose."""
        if not still and (calibration := self._from_tags(None)):
            return calibration
        window = self._find_pose(still).pose()
        static = calibrate_static(window, self._suit.pose, self._suit.forward)
        return self._refined(static, self._held_during(window))

    def from_static(self, path: str | Path) -> Calibration:
        """Use the pose in another recording."""
        frames = read_take(path, self._suit, self._namespace).frames
        window = find_pose(frames, path, None, self._ignore_orientation).pose()
        static = calibrate_static(window, self._suit.pose, self._suit.forward)
        if not self._has_north() and (again := self._pose_of(static, None)):
            return self._refined(*self._recovered(static, again))
        oriented = [s for s, fused in zip(window.segments, window.fused, strict=True) if not fused]
        if not self._has_north() and not self._cut(static):
            self._warn_unposed()
        return self._refined(static, None, oriented)

    def from_recorded(self, recorded: Calibration) -> Calibration:
        """Use a bag's calibration. Movement refines a mere still pose, and what was guessed."""
        static = all(sensor.method == "static" for sensor in recorded.sensors.values())
        if not self._correct or not (static or recorded.guessed):
            self.frames = fuse_recording(self.frames, recorded.gyro_biases, False)
        elif window := self._pose_of(recorded, None):
            refined = self._refined(*self._recovered(recorded, window))
            return refined if static else combine(recorded, refined)
        self._least_sigma = _RECORDED_SIGMA
        return recorded

    def from_earlier(self, earlier: Calibration, still: tuple[float, float] | None) -> Calibration:
        """Keep the mountings of another start, and its headings only where there is a north."""
        if self._has_north():
            return earlier
        if not still and (calibration := self._from_tags(earlier)):
            return calibration
        if window := self._pose_of(earlier, still):
            return self._recovered(earlier, window)[0]
        self._warn_unposed()
        return earlier

    def correct_headings(self, calibration: Calibration) -> None:
        """Turn the frames' orientations so that the calibration's headings hold throughout."""
        if windows := self._cut(calibration):
            rig = Rig(calibration, self.frames, self._suit.wearer)
            rig.sigmas = np.maximum(rig.sigmas, self._least_sigma)
            smoother = Smoother(rig, windows, self._calibrated_s, self._observed(calibration))
            smoother.apply(self.frames)
            for segment, (t, text) in smoother.slips().items():
                log.warning(f"by {t:.0f} s, {segment} {text}")
        self._windows.clear()

    def _has_north(self) -> bool:
        oriented = np.isfinite(self.frames.q_world_sensor[..., 0]).any(axis=0)
        return bool((oriented & self.frames.shared_heading).all()) and not self._ignore_orientation

    def _warn_unposed(self) -> None:
        self._calibrated_s = None
        log.warning(f"{self._path} opens with no still pose; only movement can show its headings")

    def _find_pose(
        self, still: tuple[float, float] | None, earlier: Calibration | None = None
    ) -> Posed:
        biases, within_s = (earlier.gyro_biases, _OPENING_S) if earlier else (None, np.inf)
        posed = find_pose(
            self.frames, self._path, still, self._ignore_orientation, biases, within_s
        )
        self.frames = posed.frames
        return posed

    def _pose_of(
        self, calibration: Calibration, still: tuple[float, float] | None
    ) -> ImuFrames | None:
        """Return the frames of a still pose, if it is the one that a calibration was made in."""
        window = self._find_pose(still, calibration).window
        if window and (still or not out_of_pose(calibration, window, self._suit.pose)):
            return window
        return None

    def _recovered(self, calibration: Calibration, window: ImuFrames) -> tuple[Calibration, float]:
        return recover_headings(calibration, window, self._suit.pose), self._held_during(window)

    def _held_during(self, window: ImuFrames) -> float:
        posed_s = float(window.t.mean())
        self._calibrated_s = 0.0 if window.shared_heading.all() else posed_s
        return posed_s

    def _refined(
        self, static: Calibration, posed_s: float | None, oriented: Container[str] = ()
    ) -> Calibration:
        if not (windows := self._cut(static)):
            return static
        return MotionFit(static, self.frames, windows, self._suit, posed_s, oriented).calibration()

    def _cut(self, calibration: Calibration) -> Windows | None:
        """Return the windows of the calibrated sensors, if there is any joint to look at."""
        columns = calibrated_columns(calibration, self.frames)
        if self._correct and len(columns) > 1 and tuple(columns) not in self._windows:
            self._windows[tuple(columns)] = cut_windows(self.frames, columns)
        return self._windows.get(tuple(columns))

    def _from_tags(self, earlier: Calibration | None) -> Calibration | None:
        if not self._tagged:
            return None
        from kinewear.vision.recorded import tag_calibration, tag_headings

        try:
            if earlier:
                found = tag_headings(self._path, self._suit, earlier, self._namespace)
            else:
                found = tag_calibration(self._path, self._suit, namespace=self._namespace)
        except KinewearError as error:
            log.warning(f"the tags were not used: {error}")
            self._tagged = False
            return None
        if found:
            self.frames = fuse_recording(self.frames, found.gyro_biases, False)
        return found

    def _observed(self, calibration: Calibration) -> list[Observation]:
        if not self._tagged:
            return []
        from kinewear.vision.recorded import heading_observations

        try:
            return heading_observations(self._path, self._suit, calibration, self._namespace)
        except KinewearError as error:
            log.warning(f"the tags were not used for headings: {error}")
            return []


def _may_have_tags(path: Path) -> bool:
    """Return whether it is worth loading OpenCV to look."""
    if is_suit_bag(path):
        return any(topic.endswith("tags/detections") for topic, _ in Bag(path).channels)
    return (path / "imu").is_dir()

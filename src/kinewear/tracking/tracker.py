"""The pipeline from frames to the pose of the body, shared by the live graph and ``solve``."""

from kinewear.body.kinematics import Motion
from kinewear.body.proportions import Wearer
from kinewear.calibration.model import Calibration
from kinewear.sensors.samples import ImuFrames
from kinewear.tracking.bones import BodyFiller, Mounting
from kinewear.tracking.root import grounded_root


class Tracker:
    """Tracks one stream under one calibration. Any split into blocks gives the same motion."""

    def __init__(self, calibration: Calibration, wearer: Wearer) -> None:
        self._calibration, self._wearer = calibration, wearer
        self.reset()

    def reset(self) -> None:
        """Forget the stream so far."""
        self._mounting = Mounting(self._calibration)
        self._filler = BodyFiller()

    def process(self, frames: ImuFrames) -> Motion:
        """Return the body at each frame."""
        q_world_bone, measured = self._filler.fill(self._mounting.bones(frames))
        return Motion(frames.t, q_world_bone, grounded_root(q_world_bone, self._wearer), measured)

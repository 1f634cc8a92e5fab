"""One calibration laid over one stream: what live and offline heading correction both need."""

import numpy as np

from kinewear.body.proportions import Wearer
from kinewear.body.segments import SEGMENTS
from kinewear.calibration.model import Calibration
from kinewear.geometry import quaternion as quat
from kinewear.geometry.quaternion import Floats, Quats
from kinewear.sensors.samples import ImuFrames
from kinewear.tracking.links import Links
from kinewear.tracking.windows import Windows

#: A mounting less certain than this is a guess, from which no heading follows.
GUESS = np.radians(60)
#: Differences of heading to try when the present one may be quite wrong; the first is zero.
OFFSETS = quat.wrap(np.radians(np.arange(0, 360, 15)))
#: A heading is lost when one this far away is this many nats likelier.
LOST_OFFSET, LOST_COST = np.radians(25), 12.0
_MAX_CERTAINTY = 30.0  # no one second may outvote the rest, however sure it is


class Rig:
    """The calibrated sensors of a stream, parents first."""

    def __init__(self, calibration: Calibration, frames: ImuFrames, wearer: Wearer) -> None:
        self.segments = [s for s in SEGMENTS if s in calibration.sensors and s in frames.segments]
        self.columns = [frames.segments.index(segment) for segment in self.segments]
        self.links = links = Links(self.segments)
        sensors = [calibration.sensors[segment] for segment in self.segments]
        q_bone_sensor = quat.normalize(np.array([sensor.q_bone_sensor for sensor in sensors]))
        self.R_sensor_bone = quat.to_matrix(quat.inverse(q_bone_sensor))
        self.headings = np.array([sensor.heading for sensor in sensors])
        #: The links whose two mountings are known.
        self.known = links.either(np.array([np.max(s.uncertainty) for s in sensors])) < GUESS
        # A stream's claim to one north counts where the calibration found one heading too.
        shared = frames.shared_heading[self.columns]
        alike = np.abs(quat.wrap(self.headings[:, None] - self.headings)) < 1e-4
        self.north = shared & ((alike & shared).sum(axis=1) > (len(sensors) > 1))
        ends = self.R_sensor_bone[np.stack([links.parent, links.child], axis=1)]
        self.expected_levers = (ends @ links.centres(wearer)[..., None])[..., 0]

    def bones(self, windows: Windows) -> Floats:
        """Return each sensor's own world from its bone, (window, sensor, pose, 3, 3)."""
        return windows.R_own_sensor @ self.R_sensor_bone[:, None]

    def seconds(self, windows: Windows) -> Floats:
        """Return the time that each window counts for at each link: none where data is missing."""
        complete = windows.complete
        return windows.step_s[:, None] * (
            complete[:, self.links.parent] & complete[:, 1:] & self.known
        )

    def costs(self, windows: Windows, delta: Floats, seen: Floats, certainty: Floats) -> Floats:
        """Return how unlikely ``delta`` plus each of ``OFFSETS`` is: (offset, window, link).

        ``seen`` and ``certainty`` are the evidence of the joint centres.
        """
        tried = delta + OFFSETS[:, None, None]
        R = self.links.rotations(self.bones(windows)[:, :, 1:2], tried)
        residuals = self.links.residuals(R, self.links.either(windows.activity))
        misfit = np.minimum(certainty, _MAX_CERTAINTY) * (1 - np.cos(tried - seen))
        return ((residuals**2).sum(axis=(-1, -2)) / 2 + misfit) * self.seconds(windows)

    def jumps(self, offsets: Floats, gains: Floats) -> Floats:
        """Return the offset of each link that a far heading explains much better, else zero."""
        far = np.abs(offsets) > LOST_OFFSET
        lost = far & (gains > LOST_COST)
        # A sensor whose heading jumped upsets all its joints: they are put right together.
        near = self.links.either(np.abs(self.links.difference.T) @ lost) > 0
        return offsets * (lost | (far & near & (gains > LOST_COST / 4)))


def turned(q: Quats, angle: Floats) -> Quats:
    """Return the orientations turned about the vertical."""
    half = angle[..., None] / 2
    return np.cos(half) * q + np.sin(half) * (q @ _TIMES_K)


_TIMES_K = quat.multiply(np.array([0.0, 0.0, 1.0, 0.0]), np.eye(4))

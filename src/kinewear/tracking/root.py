"""Where the pelvis is: carried by the planted foot, and by the accelerometer in flight."""

import numpy as np

from kinewear.body.proportions import Wearer
from kinewear.body.segments import INDEX
from kinewear.calibration.model import Calibration
from kinewear.geometry import quaternion as quat
from kinewear.geometry.quaternion import Bools, Floats, Quats, Vectors
from kinewear.sensors.samples import GRAVITY, MAX_GAP_S, ImuFrames
from kinewear.tracking.support import STILL, Support

#: The share of body weight above which an insole's foot is in contact.
LOADED = 0.1

_LEG = ("thigh", "tibia", "foot")
_BONES = np.array([0, *(INDEX[bone + end] for end in ("_l", "_r") for bone in _LEG)])
_TRUNK = ("pelvis", "torso", "spine_upper")
# Times a row of flags, this gives each leg's measured bones as bits: pelvis, foot, thigh, tibia.
_LEG_BITS = np.zeros((len(INDEX), 2))
_LEG_BITS[_BONES] = [[1, 1], [4, 0], [8, 0], [2, 0], [0, 4], [0, 8], [0, 2]]
_THIGH_BIT = 4
# From the soles' speeds (see _sole_map) to each toe's less its heel's, and from those to each foot.
_TOE_LESS_HEEL = np.eye(13)[:, [4, 5, 10, 6, 7, 11]] - np.eye(13)[:, [0, 1, 8, 2, 3, 9]]
_SUM_BY_FOOT = np.eye(2).repeat(3, axis=0)
_UP = GRAVITY * quat.Z
_BLOCK = 4096

_ROLL_M = 0.02  # the heel and toe share the pivot while their heights differ by less
_BALL = 0.85  # of the way from heel to toe: a real foot bends, and turns about this point
_ROLL_DOUBT = 0.4  # of the speed between heel and toe, since that point is only roughly known
_HEIGHT_SLACK_M, _HEIGHT_DOUBT = 0.02, 8.0  # above the slack, 1 cm counts as 8 cm/s
_UNLOADED_DOUBT = 1.0
_INERTIAL_S, _BLIND_S = 0.25, 0.04  # the prediction's memory, with and without an accelerometer
_MAX_ACCELERATION = 16 * GRAVITY


class RootTracker:
    """Follows the pelvis over a level floor. Any split into blocks gives the same result."""

    def __init__(self, calibration: Calibration, wearer: Wearer) -> None:
        self._soles = _sole_map(wearer)
        self._R_bone_sensor = {
            segment: quat.to_matrix(quat.normalize(np.array(sensor.q_bone_sensor)))
            for segment in _TRUNK
            if (sensor := calibration.sensors.get(segment))
        }
        self.reset()

    def reset(self) -> None:
        """Go back to the origin, at rest."""
        self._support = Support()
        self._last: Floats | None = None

    def process(
        self,
        frames: ImuFrames,
        q_world_bone: Quats,
        measured: Bools,
        foot_load: Floats | None = None,
    ) -> tuple[Vectors, Bools]:
        """Return the pelvis's position, (T, 3), and the left and right foot's contact, (T, 2).

        ``foot_load`` is each foot's share of body weight, (T, 2), and NaN where unknown.
        """
        out = np.empty((len(frames), 5))
        for start in range(0, len(frames), _BLOCK):
            rows = slice(start, start + _BLOCK)
            block = frames if len(frames) <= _BLOCK else frames[rows]
            load = None if foot_load is None else foot_load[rows]
            out[rows] = self._block(block, q_world_bone[rows], measured[rows], load)
        return out[:, :3], out[:, 3:] > 0

    def _block(self, frames: ImuFrames, q: Quats, measured: Bools, load: Floats | None) -> Floats:
        count = len(q)
        soles = quat.to_matrix(q.take(_BONES, axis=1)).reshape(count, -1) @ self._soles
        heels_z, toes_z = soles[:, 8:10], soles[:, 10:]
        lows = np.minimum(heels_z, toes_z)
        floor = np.minimum(lows[:, :1], lows[:, 1:])
        legs = measured @ _LEG_BITS
        now = np.concatenate([soles, floor, legs, -frames.t[:, None]], axis=1)
        back = np.concatenate([now[:1] if self._last is None else self._last, now[:-1]]) - now
        self._last = now[-1:]

        # A sensor that comes or goes, or a gap in time, moves the soles but not the body.
        dt, period = back[:, 15:], 1 / frames.rate_hz
        seen = legs >= _THIGH_BIT
        steady = seen & (back[:, 13:15] == 0) & (dt > 0) & (dt <= MAX_GAP_S + period)
        walking = steady[:, :1] & steady[:, 1:]
        dt = np.where(walking, dt, period)
        speeds = back[:, :13] * (walking / dt)
        offered, rolling = _pivots(speeds, heels_z - toes_z)
        doubt = (np.maximum(lows - floor - _HEIGHT_SLACK_M, 0) * _HEIGHT_DOUBT) ** 2

        acceleration = self._acceleration(frames, q)
        inertial = (np.abs(acceleration[:, 2:]) < _MAX_ACCELERATION) & walking
        acceleration = np.where(inertial, acceleration, 0.0)
        gain = dt / (dt + _BLIND_S + inertial * (_INERTIAL_S - _BLIND_S))
        if load is not None:
            unloaded = load <= LOADED
            doubt += _UNLOADED_DOUBT * unloaded
            acceleration[unloaded.all(axis=1) & (walking & ~inertial)[:, 0]] = -_UP

        rows = np.concatenate([dt, gain, acceleration, speeds[:, 12:], offered, doubt, rolling], 1)
        out = np.array(self._support.run(rows.tolist())).reshape(count, 5)
        out[:, 2:3] -= floor
        out[:, 3:] *= seen
        if load is not None:
            out[:, 3:] = np.where(np.isnan(load), out[:, 3:], load > LOADED)
        return out

    def _acceleration(self, frames: ImuFrames, q_world_bone: Quats) -> Vectors:
        """Return the trunk's acceleration in the world, from its lowest sensor; NaN if none."""
        for segment, R_bone_sensor in self._R_bone_sensor.items():
            if segment in frames.segments:
                force = frames.acc[:, frames.segments.index(segment)] @ R_bone_sensor.T
                return quat.rotate(q_world_bone[:, INDEX[segment]], force) - _UP
        return np.full((len(frames), 3), np.nan)


def _pivots(speeds: Floats, heel_above_toe: Floats) -> tuple[Floats, Floats]:
    """Return the level velocity of the point that each foot stands on, and its rolling's doubt."""
    heel, extra = speeds[:, :4], speeds[:, 4:8] - speeds[:, :4]
    on_toe = np.minimum(np.maximum(heel_above_toe * (0.5 / _ROLL_M) + 0.5, 0), 1)
    rolling = np.maximum((speeds @ _TOE_LESS_HEEL) ** 2 @ _SUM_BY_FOOT - STILL, 0) * _ROLL_DOUBT**2
    return heel + (_BALL * on_toe).repeat(2, axis=1) * extra, rolling


def _sole_map(wearer: Wearer) -> Floats:
    """Return the matrix that takes the flat rotation matrices of ``_BONES`` to the soles.

    Of the left heel, right heel, left toe and right toe, it gives each x and y, then each z.
    """
    links = np.zeros((len(_BONES), 2, 2, 3))  # bone, heel or toe, foot, and the link in that bone
    for foot, thigh in enumerate((1, 4)):
        links[[0, thigh, thigh + 1], :, foot] = wearer.offsets[_BONES[thigh : thigh + 3], None]
        links[thigh + 2, :, foot] = wearer.soles[foot]
    points = np.einsum("bpfj,ik->bijpfk", links, np.eye(3)).reshape(-1, 4, 3)
    return np.hstack([points[..., :2].reshape(-1, 8), points[..., 2]])

"""Where the pelvis is: carried by the planted foot, and by the accelerometer in flight."""

import numpy as np

from kinewear.body.kinematics import sole_positions
from kinewear.body.proportions import Wearer
from kinewear.body.segments import INDEX
from kinewear.calibration.model import Calibration
from kinewear.geometry import quaternion as quat
from kinewear.geometry.quaternion import Bools, Floats, Quats, Vectors
from kinewear.sensors.samples import GRAVITY, MAX_GAP_S, ImuFrames
from kinewear.tracking.support import Support

#: The share of body weight above which an insole's foot is in contact.
LOADED = 0.1

_BONES = [INDEX[s] for s in "pelvis thigh_l tibia_l foot_l thigh_r tibia_r foot_r".split()]  # noqa: SIM905
_TRUNK = ("pelvis", "torso", "spine_upper")
# Times a row of flags for _BONES, each leg's measured bones as bits. The pelvis is in both.
_LEG_BITS = np.array([[1, 1], [2, 0], [4, 0], [8, 0], [0, 2], [0, 4], [0, 8]])
_THIGH_OR_TIBIA = 6
_UP = GRAVITY * quat.Z
_BLOCK = 4096

_ROLL_M = 0.02  # the heel and toe share the pivot while their heights differ by less
_HEIGHT_SLACK_M, _HEIGHT_DOUBT = 0.02, 8.0  # above the slack, 1 cm counts as 8 cm/s
_UNLOADED_DOUBT = 1.0
_UNSEEN_DOUBT = 4.0
_INERTIAL_S, _BLIND_S = 0.25, 0.04  # the prediction's memory, with and without an accelerometer
_MAX_ACCELERATION = 16 * GRAVITY


def grounded_root(q_world_bone: Quats, wearer: Wearer) -> Vectors:
    """Return the pelvis above the origin, at the height that puts the lower foot on the floor."""
    position = np.zeros((*q_world_bone.shape[:-2], 3))
    position[..., 2] = -sole_positions(q_world_bone, wearer)[..., 2].min(axis=(-1, -2))
    return position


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
        soles = quat.to_matrix(q[:, _BONES]).reshape(count, -1) @ self._soles
        heights = soles[:, 2::3]
        lows = np.minimum(heights[:, ::2], heights[:, 1::2])
        floor = np.minimum(lows[:, :1], lows[:, 1:])
        legs = measured[:, _BONES] @ _LEG_BITS
        now = np.concatenate([soles, floor, legs, frames.t[:, None]], axis=1)
        before = np.concatenate([now[:1] if self._last is None else self._last, now[:-1]])
        self._last, back = now[-1:], before - now

        # A sensor that comes or goes, or a gap in time, moves the soles but not the body.
        dt = -back[:, 15:]
        steady = (dt > 0) & (dt <= MAX_GAP_S + 1 / frames.rate_hz)
        seen = (legs & _THIGH_OR_TIBIA > 0) & (back[:, 13:15] == 0)
        walking = steady & seen[:, :1] & seen[:, 1:]
        dt = np.where(steady, dt, 1 / frames.rate_hz)
        speeds = back[:, :13] * (walking / dt)

        heel, toe = speeds[:, :12].reshape(count, 2, 2, 3).transpose(2, 0, 1, 3)
        on_toe = (heights[:, ::2] - heights[:, 1::2]) / (2 * _ROLL_M) + 0.5
        offered = heel + np.minimum(np.maximum(on_toe, 0), 1)[..., None] * (toe - heel)
        doubt = (np.maximum(lows - floor - _HEIGHT_SLACK_M, 0) * _HEIGHT_DOUBT) ** 2

        acceleration = self._acceleration(frames, q)
        inertial = (np.abs(acceleration[:, 2:]) < _MAX_ACCELERATION) & walking
        acceleration = np.where(inertial, acceleration, 0.0)
        gain = dt / (dt + np.where(inertial, _INERTIAL_S, _BLIND_S))
        if load is not None:
            unloaded = load <= LOADED
            doubt += _UNLOADED_DOUBT * unloaded
            acceleration[unloaded.all(axis=1) & (walking & ~inertial)[:, 0]] = -_UP

        columns = [dt, gain, acceleration, offered.reshape(count, 6), doubt, speeds[:, 12:]]
        out = np.array(self._support.run(np.concatenate(columns, axis=1).tolist()))
        out = out.reshape(count, 5)
        out[:, 2:3] -= floor
        out[:, 3:] *= legs & _THIGH_OR_TIBIA > 0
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


def _sole_map(wearer: Wearer) -> Floats:
    """Return the matrix that takes the flat rotation matrices of ``_BONES`` to the flat soles."""
    links = np.zeros((len(_BONES), 2, 2, 3))  # bone, foot, heel or toe, and the link in that bone
    for foot, first in enumerate((1, 4)):
        chain = [0, first, first + 1]
        links[chain, foot] = wearer.offsets[_BONES[first : first + 3], None]
        links[first + 2, foot] = wearer.soles[foot]
    return np.einsum("bfpj,ik->bijfpk", links, np.eye(3)).reshape(len(_BONES) * 9, 12)

"""Which foot carries the body, a frame at a time.

Each foot offers a velocity of the pelvis: the one at which that foot would stand still. The
accelerometer predicts a velocity too. A foot is believed as far as it agrees with the prediction
and is near the floor, and the feet in turn keep the prediction from drifting.

This is the only part of root tracking that cannot be done in arrays, so it uses plain floats.
"""

from collections.abc import Iterable, Sequence

from kinewear.sensors.samples import GRAVITY

#: A foot's doubt is a squared speed. Up to this one, it counts as wholly still.
STILL = 0.2**2
_LANDED, _LIFTED = 0.45**2, 0.8**2
_VERTICAL_S = 0.8  # longer than the horizontal memory, which any error of tilt upsets
_SLIP_SMOOTHING_S = 0.015
_SETTLING_S = 0.06  # for height that is left over on landing
_FALLING, _CARRIED = -0.6 * GRAVITY, -0.3 * GRAVITY


class Support:
    """The pelvis's velocity, its place on the floor, and the body's height above the floor."""

    def __init__(self) -> None:
        self._state: tuple[float, ...] = (0.0,) * 14
        self._flags = False, False, False

    def run(self, rows: Iterable[Sequence[float]]) -> list[float]:
        """Return x, y, height and the two contacts of each row, flat.

        A row is: the time step; the gain that draws the prediction to the feet; the acceleration;
        for each foot, the velocity that it offers; each foot's other doubts; and how fast the
        lowest point of the soles moves down from the pelvis.
        """
        x, y, lift, rise, vx, vy, vz, slx, sly, slz, srx, sry, srz, fall = self._state
        left, right, falling = self._flags
        out: list[float] = []
        for dt, gain, ax, ay, az, lx, ly, lz, rx, ry, rz, doubt_l, doubt_r, reach in rows:
            vx, vy, vz = vx + ax * dt, vy + ay * dt, vz + az * dt
            k = dt / (dt + _SLIP_SMOOTHING_S)
            slx, sly, slz = (
                slx + k * (vx - lx - slx),
                sly + k * (vy - ly - sly),
                slz + k * (vz - lz - slz),
            )
            srx, sry, srz = (
                srx + k * (vx - rx - srx),
                sry + k * (vy - ry - sry),
                srz + k * (vz - rz - srz),
            )
            fall += k * (az - fall)
            falling = fall < (_CARRIED if falling else _FALLING)
            rise += (vz - reach) * dt
            if rise < 0.0:
                rise = 0.0
            elif not falling:
                rise *= _SETTLING_S / (_SETTLING_S + dt)
            lift = rise if falling or (lift and rise > 0.005 and vz < reach) else 0.0
            if lift:
                x, y = x + vx * dt, y + vy * dt
                left, right = left and lift < 0.01, right and lift < 0.01
            else:
                doubt_l += slx * slx + sly * sly + 0.3 * slz * slz
                doubt_r += srx * srx + sry * sry + 0.3 * srz * srz
                left = doubt_l - doubt_r < (_LIFTED if left else _LANDED)
                right = doubt_r - doubt_l < (_LIFTED if right else _LANDED)
                wl = (doubt_l if doubt_l > STILL else STILL) ** -3
                wr = (doubt_r if doubt_r > STILL else STILL) ** -3
                share = wl / (wl + wr)
                ux, uy = rx + share * (lx - rx), ry + share * (ly - ry)
                x, y = x + ux * dt, y + uy * dt
                vx, vy = vx + gain * (ux - vx), vy + gain * (uy - vy)
                vz += gain * 0.3 * (reach - vz)
            out += x, y, lift, left, right
        self._state = x, y, lift, rise, vx, vy, vz, slx, sly, slz, srx, sry, srz, fall
        self._flags = left, right, falling
        return out

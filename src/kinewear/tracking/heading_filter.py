"""A Kalman filter of each sensor's heading and its rate of drift.

The first sensor is the anchor: its drift is common to all, so evidence about joints never turns it.
"""

import numpy as np

from kinewear.geometry import quaternion as quat
from kinewear.geometry.quaternion import Bools, Floats
from kinewear.tracking.links import Links
from kinewear.tracking.windows import Windows

_PER_MINUTE = np.radians(1) / 60
_RATE_SIGMA = 3 * _PER_MINUTE
_RATE_WALK = _PER_MINUTE**2 / 60  # a gyro's bias wanders
_WALK_AT_REST = np.radians(0.05) ** 2  # a second
_WALK_MOVING = np.radians(0.3) ** 2  # scale and alignment errors of the gyro
_WALK_MISSING = np.radians(25) ** 2  # it may have been switched off
_OUTLIER = 3.0**2
_NORTH_INFORMATION = 1 / (np.radians(5) ** 2 * 10)  # magnetometers indoors: 5° for 10 s at a time


class HeadingFilter:
    """``state`` is every heading, then every rate. ``north`` marks sensors that do not drift."""

    def __init__(self, links: Links, headings: Floats, sigmas: Floats, north: Bools) -> None:
        self._links, self._count = links, len(headings)
        self._calibrated, self._north = headings.copy(), north
        self.state = np.concatenate([headings, np.zeros(self._count)])
        self.covariance = np.zeros((2 * self._count, 2 * self._count))
        self._identity = np.eye(self._count)
        self.covariance[: self._count, : self._count] = self._anchored(sigmas**2)
        self._rates = self._anchored(np.where(north, 0.01, 1.0))
        self.covariance[self._count :, self._count :] = self._rates * _RATE_SIGMA**2
        self._tied = (north[links.parent] & north[links.child]) * _NORTH_INFORMATION

    @property
    def headings(self) -> Floats:
        return self.state[: self._count]

    @property
    def link_variances(self) -> Floats:
        H = self._links.difference
        return ((H @ self.covariance[: self._count, : self._count]) * H).sum(axis=1)

    def _anchored(self, variances: Floats) -> Floats:
        own = variances + variances[0]
        own[0] = 0.0
        return self._identity * own + variances[0]

    def drift(self, windows: Windows) -> tuple[Floats, Floats, Floats, Floats]:
        """Return ``predict``'s arguments for each window. A sensor at rest holds its pose."""
        held, step_s = windows.resting & ~self._north, windows.step_s[:, None]
        variance = (_WALK_AT_REST + _WALK_MOVING * windows.activity) * step_s
        lost = _WALK_MISSING * windows.missing_s * ~self._north
        return step_s * ~held, -windows.turn * held, variance, lost

    def predict(self, drifting_s: Floats, turn: Floats, variance: Floats, lost: Floats) -> None:
        """Advance by one step. ``lost`` is variance that is a sensor's own, even the anchor's."""
        n, P = self._count, self.covariance
        self.state[:n] += drifting_s * self.state[n:] + turn
        P[:n] += drifting_s[:, None] * P[n:]
        P[:, :n] += drifting_s * P[:, n:]
        P[:n, :n] += self._anchored(variance) + self._identity * lost
        P[n:, n:] += self._rates * (_RATE_WALK * drifting_s.max())

    def observe_links(self, deltas: Floats, information: Floats, step_s: float) -> None:
        """Take differences of heading, (kind of evidence, link), with their information."""
        H = self._links.difference
        now = H @ self.headings
        error = quat.wrap(deltas - now)
        surprise = error**2 * information / (1 + information * self.link_variances)
        information = information / (1 + surprise / _OUTLIER)
        tied = self._tied * step_s
        pull = (information * error).sum(axis=0) + tied * (H @ self._calibrated - now)
        self._update((H.T * (information.sum(axis=0) + tied)) @ H, H.T @ pull)

    def observe(self, headings: Floats, information: Floats) -> None:
        """Take each sensor's heading in the common world, with its information."""
        pull = information * quat.wrap(headings - self.headings)
        self._update(np.diag(information), pull)

    def _update(self, information: Floats, pull: Floats) -> None:
        n, P = self._count, self.covariance
        gain = np.linalg.solve(self._identity + P[:n, :n] @ information, P[:n]).T
        self.state += gain @ pull
        P -= gain @ information @ P[:n]
        self.covariance = (P + P.T) / 2

    def restart(self, sensors: Bools, headings: Floats, sigma: float) -> None:
        """Give some sensors new headings that owe nothing to the past."""
        i = np.flatnonzero(sensors)
        self.state[i] = headings[i]
        self.covariance[i], self.covariance[:, i] = self.covariance[0], self.covariance[:, :1]
        self.covariance[i[:, None], i] = self.covariance[0, 0] + sigma**2 * np.diag(i > 0)
        self.untie(sensors)

    def untie(self, sensors: Bools) -> None:
        """Stop believing that these sensors keep the calibration's heading."""
        self._north = self._north & ~sensors
        self._tied = self._tied * (self._north[self._links.parent] & self._north[1:])


def smooth_backwards(
    before: list[tuple[Floats, Floats]], after: list[tuple[Floats, Floats]], drifting_s: Floats
) -> Floats:
    """Return the headings given all the evidence (Rauch, Tung and Striebel, 1965).

    The lists hold the state and covariance of each step, before and after its observations.
    """
    n = drifting_s.shape[1]
    states = np.array([state for state, _ in after])
    for k in range(len(states) - 2, -1, -1):
        predicted, P = before[k + 1]
        pull = np.linalg.solve(P, states[k + 1] - predicted)
        pull[n:] += drifting_s[k + 1] * pull[:n]
        states[k] += after[k][1] @ pull
    return states[:, :n]

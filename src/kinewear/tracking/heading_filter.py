"""A Kalman filter of each sensor's heading and its rate of drift.

The first sensor is the anchor: its drift is common to all, so evidence about joints never turns it.
"""

from typing import NamedTuple

import numpy as np

from kinewear.geometry import quaternion as quat
from kinewear.geometry.quaternion import Bools, Floats
from kinewear.tracking.links import Links
from kinewear.tracking.windows import Windows

_PER_MINUTE = np.radians(1) / 60
_RATE_SIGMA = 3 * _PER_MINUTE
_RATE_WALK = _PER_MINUTE**2 / 60  # a gyro's bias wanders
_RATE_WALK_MOVING = (8 * _PER_MINUTE) ** 2 / 60  # each gait has a drift of its own
_WALK_AT_REST = np.radians(0.05) ** 2  # a second
_WALK_MOVING = np.radians(0.3) ** 2  # scale and alignment errors of the gyro
_WALK_MISSING = np.radians(25) ** 2  # it may have been switched off
_OUTLIER = 3.0**2
_NORTH_INFORMATION = 1 / (np.radians(5) ** 2 * 10)  # magnetometers indoors: 5° for 10 s at a time


class Drift(NamedTuple):
    """The filter's model of each (window, sensor)."""

    drifting_s: Floats
    turn: Floats
    variance: Floats
    rate_variance: Floats
    #: Variance that is the sensor's own, even if it is the anchor.
    lost: Floats


class HeadingFilter:
    """``state`` is every heading, then every rate, then the biases of some joint centres.

    ``north`` marks the sensors that do not drift.
    """

    def __init__(self, links: Links, headings: Floats, sigmas: Floats, north: Bools) -> None:
        self._links, self._calibrated, self._north = links, headings.copy(), north
        self._count = n = len(headings)
        biased = np.flatnonzero(links.centre_bias)
        self.state = np.concatenate([headings, np.zeros(n + len(biased))])
        self.covariance = np.diag(np.concatenate([np.zeros(2 * n), links.centre_bias[biased] ** 2]))
        self._identity = np.eye(len(self.state))
        self.covariance[:n, :n] = self._anchored(sigmas**2)
        self._unsteady = np.where(north, 0.01, 1.0)
        self.covariance[n : 2 * n, n : 2 * n] = self._anchored(self._unsteady * _RATE_SIGMA**2)
        self._tied = (north[links.parent] & north[links.child]) * _NORTH_INFORMATION
        # What the centres measure of the state, and then what the poses do.
        self._H = np.stack([links.difference @ self._identity[:n]] * 2)
        self._H[0, biased, 2 * n + np.arange(len(biased))] = 1.0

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
        return np.diag(own) + variances[0]

    def drift(self, windows: Windows) -> Drift:
        """Return what happens to the headings in each window. A sensor at rest holds its pose."""
        held, step_s = windows.resting & ~self._north, windows.step_s[:, None]
        # Without accelerations, a quick change of rate could not be told from a change of habit.
        rate_walk = _RATE_WALK + _RATE_WALK_MOVING * windows.activity * windows.inertial
        return Drift(
            drifting_s=step_s * ~held,
            turn=-windows.turn * held,
            variance=(_WALK_AT_REST + _WALK_MOVING * windows.activity) * step_s,
            rate_variance=rate_walk * step_s * self._unsteady,
            lost=_WALK_MISSING * windows.missing_s * ~self._north,
        )

    def predict(self, drift: Drift, window: int) -> None:
        """Advance by one window."""
        drifting_s, turn, variance, rate_variance, lost = (part[window] for part in drift)
        n, P = self._count, self.covariance
        rates = slice(n, 2 * n)
        self.state[:n] += drifting_s * self.state[rates] + turn
        P[:n] += drifting_s[:, None] * P[rates]
        P[:, :n] += drifting_s * P[:, rates]
        P[:n, :n] += self._anchored(variance) + np.diag(lost)
        P[rates, rates] += self._anchored(rate_variance)

    def observe_links(self, deltas: Floats, information: Floats, step_s: float) -> None:
        """Take differences of heading with their information: the centres', then the poses'."""
        now = self._H @ self.state
        error = quat.wrap(deltas - now)
        variances = ((self._H @ self.covariance) * self._H).sum(axis=-1)
        surprise = error**2 * information / (1 + information * variances)
        information = information / (1 + surprise / _OUTLIER)
        pull, tied = information * error, self._tied * step_s
        pull[1] += tied * (self._links.difference @ self._calibrated - now[1])
        information[1] += tied
        self._update(self._H.reshape(-1, len(self.state)), information.ravel(), pull.ravel())

    def observe(self, headings: Floats, information: Floats) -> None:
        """Take each sensor's heading in the common world, with its information."""
        pull = information * quat.wrap(headings - self.headings)
        self._update(self._identity[: self._count], information, pull)

    def _update(self, H: Floats, information: Floats, pull: Floats) -> None:
        """The Kalman update, in a form that allows a measurement with no information."""
        HP = H @ self.covariance
        spread = HP @ H.T * information + np.eye(len(H))
        gain = np.linalg.solve(spread, HP).T
        self.state += gain @ pull
        P = self.covariance - (gain * information) @ HP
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
        pull[n : 2 * n] += drifting_s[k + 1] * pull[:n]
        states[k] += after[k][1] @ pull
    return states[:, :n]

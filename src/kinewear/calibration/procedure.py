"""Calibration as something the wearer does: it takes frames until it has a result."""

from dataclasses import dataclass
from typing import Protocol

from kinewear.body.poses import INSTRUCTIONS
from kinewear.calibration.model import Calibration
from kinewear.calibration.static import calibrate_static, recover_headings
from kinewear.calibration.stillness import HOLD_S, StillDetector
from kinewear.sensors.samples import ImuFrames
from kinewear.suit import Suit


@dataclass(frozen=True)
class Progress:
    """What to show the wearer."""

    step: str
    instruction: str
    detail: str = ""
    fraction: float = 0.0


class Procedure(Protocol):
    """One way to calibrate, live or over a recording."""

    def update(self, frames: ImuFrames) -> Calibration | None:
        """Take more frames, and return the calibration once it is complete."""

    def progress(self) -> Progress:
        """Return the state of the procedure."""

    def complaint(self) -> str:
        """Return why it has not finished, in one line."""


class StaticProcedure:
    """Waits for a still pose. Given a calibration, it keeps the mountings and finds headings."""

    def __init__(self, suit: Suit, hold_s: float = HOLD_S, keep: Calibration | None = None) -> None:
        self._suit, self._keep = suit, keep
        self._detector = StillDetector(hold_s)

    def update(self, frames: ImuFrames) -> Calibration | None:
        window = self._detector.update(frames)
        if window is None:
            return None
        if self._keep:
            return recover_headings(self._keep, window, self._suit.pose)
        return calibrate_static(window, self._suit.pose, self._suit.forward)

    def progress(self) -> Progress:
        moving = self._detector.moving
        detail = f"moving: {', '.join(moving)}" if moving else ""
        return Progress("still", INSTRUCTIONS[self._suit.pose], detail, self._detector.fraction)

    def complaint(self) -> str:
        return self._detector.complaint()

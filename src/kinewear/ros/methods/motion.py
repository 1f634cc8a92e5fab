"""Calibration by a still pose and then ordinary movement."""

from kinewear.calibration.moving import MotionProcedure
from kinewear.calibration.procedure import Procedure
from kinewear.ros.methods import Request


def start(request: Request) -> Procedure:
    return MotionProcedure(request.suit, request.hold_s)

"""Calibration by one still pose."""

from kinewear.calibration.procedure import Procedure, StaticProcedure
from kinewear.ros.methods import Request


def start(request: Request) -> Procedure:
    return StaticProcedure(request.suit, request.hold_s)

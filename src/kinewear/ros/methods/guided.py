"""Calibration by a still pose and a few guided movements."""

from kinewear.calibration.guided.procedure import GuidedProcedure
from kinewear.calibration.procedure import Procedure
from kinewear.ros.methods import Request


def start(request: Request) -> Procedure:
    return GuidedProcedure(request.suit, request.hold_s, request.current, request.redo)

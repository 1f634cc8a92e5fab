"""Keeps the mountings in force, and finds the headings again from one still pose."""

from kinewear.calibration.procedure import HeadingsProcedure, Procedure
from kinewear.errors import KinewearError
from kinewear.ros.methods import Request


def start(request: Request) -> Procedure:
    if request.current is None:
        raise KinewearError("there are no mountings to find headings for; calibrate first")
    steady = request.current.sensors.keys() - request.current.stale
    return HeadingsProcedure(request.suit, request.hold_s, request.current, steady)

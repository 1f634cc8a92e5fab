"""Keeps the mountings in force, and finds the headings again from one still pose."""

from kinewear.calibration.model import UNKNOWN
from kinewear.calibration.procedure import HeadingsProcedure, Procedure
from kinewear.errors import KinewearError
from kinewear.ros.methods import Request


def start(request: Request) -> Procedure:
    if request.current is None:
        raise KinewearError("there are no mountings to find headings for; calibrate first")
    sensors = request.current.sensors
    steady = [s for s, sensor in sensors.items() if sensor.heading_uncertainty < UNKNOWN]
    return HeadingsProcedure(request.suit, request.hold_s, request.current, steady)

"""The default: a still pose, refined from ordinary movement wherever it had to guess."""

from kinewear.calibration.procedure import Procedure, RefinedProcedure
from kinewear.ros import methods


def start(request: methods.Request) -> Procedure:
    static = methods.start("static", request)
    return RefinedProcedure(static, methods.start("motion", request))

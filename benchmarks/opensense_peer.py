"""Prints the CPU seconds a frame of OpenSense's inverse kinematics. Needs the ``opensim`` package.

Arguments: a model, and a .sto of orientations that starts with standing.
"""

import sys
import time

import opensim


def main(model_path, orientations):
    opensim.Logger.setLevelString("Off")
    to_opensim = opensim.Vec3(-1.5707963, 0, 0)
    placer = opensim.IMUPlacer()
    placer.set_model_file(model_path)
    placer.set_orientation_file_for_calibration(orientations)
    placer.set_sensor_to_opensim_rotations(to_opensim)
    placer.run(False)
    placer.getCalibratedModel().printToXML("calibrated.osim")

    def seconds(start, end):
        tool = opensim.IMUInverseKinematicsTool()
        tool.set_model_file("calibrated.osim")
        tool.set_orientations_file(orientations)
        tool.set_sensor_to_opensim_rotations(to_opensim)
        tool.set_time_range(0, start)
        tool.set_time_range(1, end)
        before = time.process_time()
        tool.run(False)
        return time.process_time() - before

    times = opensim.TimeSeriesTableQuaternion(orientations).getIndependentColumn()
    # Loading the model is left out, as imports are on our side.
    print((seconds(times[0], times[-1]) - seconds(times[0], times[1])) / (len(times) - 2))


if __name__ == "__main__":
    main(*sys.argv[1:])

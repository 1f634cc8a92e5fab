# The calibration in force for one wearer.

std_msgs/Header header
SensorCalibration[] sensors

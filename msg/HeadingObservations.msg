# The headings that tags show at header.stamp, in the world of the calibration in force.

std_msgs/Header header
string[] segments
float64[] heading       # rad, as SensorCalibration.heading
float64[] uncertainty   # rad, one standard deviation

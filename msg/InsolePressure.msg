# Both insoles at one instant. Arrays hold the left foot, then the right.

std_msgs/Header header
uint32 sequence                 # counts frames; it starts again when a recording does
uint16 rows
uint16 columns
uint16[] counts                 # foot, row, column; seen from above, with the toes in row 0
bool[2] present                 # false for a silent foot, whose counts are then zero
float32[6] linear_acceleration  # x, y, z of each insole's own IMU, m/s²; NaN without one
float32[6] angular_velocity     # rad/s; NaN without one

# Every sensor of one wearer at one instant. The arrays are flat and follow the order of segments.
# A value that was not measured is NaN.

std_msgs/Header header
uint32 sequence                 # counts frames; a smaller value than the last starts a new stream
float32 rate                    # nominal frames a second
string[] segments
float32[] orientation           # x, y, z, w for each sensor: its z-up world from the sensor
float32[] angular_velocity      # x, y, z for each sensor, in its frame, rad/s, bias included
float32[] linear_acceleration   # x, y, z for each sensor, in its frame, m/s^2, gravity included
bool[] fused                    # the driver made the orientation from gyro and accelerometer
bool[] shared_heading           # the sensor's world has the same heading as the others marked so
uint16[] restarts               # grows whenever the sensor's world may have a new heading; may be empty

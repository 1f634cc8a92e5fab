# How one sensor sits on its segment:
# world_from_bone = yaw(heading) * sensor_orientation * inverse(q_bone_sensor)
# Uncertainties are standard deviations in radians; pi means unknown.

string segment
float64[4] q_bone_sensor      # x, y, z, w
float64 heading               # rad about z, from the sensor's own world to the wearer's
float64[3] gyro_bias          # rad/s, in the sensor's frame
float64[3] uncertainty        # of the mounting, about the bone's x, y and z
float64 heading_uncertainty   # against the other sensors' headings
string pose                   # the pose in which the heading was read off the mounting, if it was
string grade                  # excellent, good, fair or poor
string method
string note                   # what limits the grade, and what would improve it

# How one sensor sits on its segment:
# world_from_bone = yaw(heading) * sensor_orientation * inverse(q_bone_sensor)

string segment
float64[4] q_bone_sensor   # x, y, z, w
float64 heading            # rad about z, from the sensor's own world to the wearer's
float64[3] gyro_bias       # rad/s, in the sensor's frame
float64 uncertainty        # rad; pi where the heading is only a guess
string grade               # excellent, good, fair or poor
string method
string note                # what limits the grade, and what would improve it

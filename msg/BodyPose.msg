# The whole body at one instant, in header.frame_id. The arrays follow the order of segments.

std_msgs/Header header
string[] segments
float32[] orientation      # x, y, z, w for each segment
float32[3] root_position   # of the pelvis, m
bool[] measured            # by a sensor of its own
string[] from_insoles      # segments that no sensor measures, posed from pressure instead

# What each foot carries. Arrays hold the left foot, then the right; a silent foot is NaN.

std_msgs/Header header
float32[2] load                # sum of counts, not newtons
float32[2] body_weights        # the load over the running mean of both feet together
float32[4] centre_of_pressure  # x forward and y left of the grid's middle, m; NaN without contact
bool[2] contact

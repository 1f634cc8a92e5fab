# Which feet are on the floor. A leg with neither sensors nor an insole is never in contact.

std_msgs/Header header
bool left
bool right

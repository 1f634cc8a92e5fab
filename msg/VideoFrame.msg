# Which frame of a video file the image with this stamp is.

std_msgs/Header header
uint32 index   # from 0

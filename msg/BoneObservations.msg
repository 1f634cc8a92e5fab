# Bone orientations in the camera's optical frame, with the stamp of the image that showed them.

std_msgs/Header header
string kind             # full; directions, where a limb's twist is a guess; or held, a known pose
string[] segments
float32[] orientation   # x, y, z, w for each segment: camera from bone; NaN where it was not seen

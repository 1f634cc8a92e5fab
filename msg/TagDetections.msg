# The tags in one image, with that image's stamp and frame. Sent for every image, tags or none.

std_msgs/Header header
float32 size                # the edge of the black square that the positions assume, m
TagDetection[] detections
string problem              # why this image gave no poses, such as missing intrinsics

# One tag36h11 tag in one image. A small square has two poses that fit it; the better is first.
# The tag's frame is x right, y down, z into the paper.

int32 id
float32[8] corners       # x, y in pixels: bottom left, bottom right, top right, top left
float32[8] orientation   # x, y, z, w of each pose: camera from tag
float32[6] position      # x, y, z of each pose in the camera's optical frame, m
float32[2] error         # RMS reprojection error of each pose, pixels

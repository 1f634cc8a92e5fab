# A body estimator's result for one image, with that image's stamp.
# SMPL, SMPL-H or SMPL-X joints in their usual order, each relative to its parent. The first is the
# root in the camera's optical frame: x right, y down, z forward. Fill one array, for 22 joints or more.

std_msgs/Header header
float32[] pose              # a rotation vector for each joint: global_orient, then body_pose
float32[] joint_rotations   # or a 3 x 3 matrix for each joint, by rows

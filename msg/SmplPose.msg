# SMPL's 85 parameters in header.frame_id, which is y up. Rotations are rotation vectors.

std_msgs/Header header
string body_model         # "mannequin", or the name of the SMPL file that the betas belong to
float32[10] betas
float32[69] body_pose
float32[3] global_orient
float32[3] transl

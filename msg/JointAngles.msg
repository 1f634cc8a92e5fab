# Clinical joint angles at one instant. The arrays follow names, which are the columns of the angles
# CSV, such as Knee_L_X_deg. NaN where a joint is not measured.

std_msgs/Header header
string[] names
float32[] anatomical_deg
float32[] ana0_deg         # less the baseline of quiet standing

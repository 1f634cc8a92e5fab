"""The body: segments, proportions, poses and forward kinematics."""

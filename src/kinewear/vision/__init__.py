"""AprilTags and bones seen by a camera, and the calibration that they give."""

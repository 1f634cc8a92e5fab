"""From calibrated frames to the pose of the body."""

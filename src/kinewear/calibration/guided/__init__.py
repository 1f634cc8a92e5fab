"""Guided calibration: a still pose, then a few movements that show each joint's axis."""

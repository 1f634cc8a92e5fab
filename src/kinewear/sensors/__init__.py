"""From sensor samples to aligned frames with orientation."""

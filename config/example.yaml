# A suit file to copy. Only what differs from the defaults needs to be written.
version: 1
source: recording

# Any part of a sensor's or file's name, and the segment it is strapped to. "none" leaves it out.
sensors:
  A1: pelvis
  B1: thigh_l
  B2: thigh_r
  C1: tibia_l
  C2: tibia_r
  D1: foot_l
  D2: foot_r

# The axis of a sensor that faces forward in the calibration pose.
forward: {pelvis: -z}
pose: n  # arms hanging; t for arms out

wearer:
  height: 1.75  # metres
  lengths: {thigh: 0.43, tibia: 0.43}  # measured ones; the others scale with the height

# The RoSHI suit, through its USB receiver.
version: 1
source: roshi

imu:
  devices: [/dev/ttyACM0]
  magnetometer: true  # false uses the newer firmware's orientation without it

sensors:
  1: pelvis
  2: upper_arm_l
  3: upper_arm_r
  4: forearm_l
  5: forearm_r
  6: thigh_l
  7: thigh_r
  8: tibia_l
  9: tibia_r

tags: {size: 0.042}

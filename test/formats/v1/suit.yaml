version: 1
source: sim
sensors: {A1: pelvis, B1: thigh_l, B2: thigh_r, C1: tibia_l, C2: tibia_r, D1: foot_l, D2: foot_r}
forward: {pelvis: -z}
pose: n
shared_heading: null
imu:
  rate_hz: 0.0
  bind: ''
  max_devices: 32
  only_listed: false
  devices: []
  baud: 0
  acceleration: auto
  gyro: auto
  orientation: auto
  acceleration_turn_deg: null
  magnetometer: true
  yaw_sign: -1
wearer:
  height: 1.62
  lengths: {thigh: 0.41}
tags:
  ids: {'0': pelvis, '1': upper_arm_l, '2': upper_arm_r, '3': forearm_l, '4': forearm_r, '5': thigh_l, '6': thigh_r, '7': tibia_l,
    '8': tibia_r}
  size: 0.042
  R_tag_sensor:
  - [0.0, -1.0, 0.0]
  - [-1.0, 0.0, 0.0]
  - [0.0, 0.0, -1.0]

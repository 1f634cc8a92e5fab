# BNO085 boards in UART-RVC mode, each on a serial adapter of its own.
version: 1
source: bno085_rvc

imu:
  # Names under /dev/serial/by-id/ stay the same when an adapter is plugged in again.
  devices: [/dev/ttyUSB0, /dev/ttyUSB1, /dev/ttyUSB2]
  yaw_sign: -1  # 1 if the skeleton turns left when the wearer turns right

# "portN" is the Nth device above, or the Nth --device. Any part of its path works too.
sensors:
  port1: pelvis
  port2: thigh_r
  port3: tibia_r

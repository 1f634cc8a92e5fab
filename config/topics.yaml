# Any IMUs that have a ROS driver: sensor_msgs/Imu topics, by REP-145.
version: 1
source: topics

# A topic, or any part of its name: {/imu0/data: pelvis, imu1: thigh_l}
# One that names its segment, such as /left_thigh/imu, needs no line here.
sensors: {}

# false if the drivers report orientation without a magnetometer.
shared_heading: true

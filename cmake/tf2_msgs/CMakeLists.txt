# tf2_msgs has no wheel. This generates its one message that /tf needs, with the same type hash,
# for pip installs only.
cmake_minimum_required(VERSION 3.20)
project(tf2_msgs)

include(../wheel.cmake)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
include(../repair_wheel_targets.cmake)

rosidl_generate_interfaces(${PROJECT_NAME} msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()

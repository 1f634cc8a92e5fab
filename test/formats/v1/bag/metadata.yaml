rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data:
    kinewear_version: '1'
  duration:
    nanoseconds: 6734725108
  files:
  - duration:
      nanoseconds: 6734725108
    message_count: 582
    path: bag_0.mcap
    starting_time:
      nanoseconds_since_epoch: 1797792326409421574
  message_count: 582
  relative_file_paths:
  - bag_0.mcap
  ros_distro: jazzy
  starting_time:
    nanoseconds_since_epoch: 1797792326409421574
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 4
    topic_metadata:
      name: /robot_description
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 1\n  durability: 1\n  history:
        1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness: 1\n
        \ liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n  reliability:
        1\n"
      serialization_format: cdr
      type: std_msgs/msg/String
      type_description_hash: RIHS01_df668c740482bbd48fb39d76a70dfd4bd59db1288021743503259e948f6b1a18
  - message_count: 4
    topic_metadata:
      name: /wearer
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 1\n  durability: 1\n  history:
        1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness: 1\n
        \ liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n  reliability:
        1\n"
      serialization_format: cdr
      type: kinewear_ros/msg/Wearer
      type_description_hash: RIHS01_d1830b82471308e0acad35c7fb7f5150347f2bbed229f183abad09fd743ac3e2
  - message_count: 150
    topic_metadata:
      name: /imu/frames
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 100\n  durability: 2\n
        \ history: 1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness:
        1\n  liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n
        \ reliability: 1\n"
      serialization_format: cdr
      type: kinewear_ros/msg/ImuFrame
      type_description_hash: RIHS01_cf00060d958657e81c3171355ec0c15c929dff1826d0b8cae082e64b22445fdf
  - message_count: 12
    topic_metadata:
      name: /diagnostics
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 100\n  durability: 2\n
        \ history: 1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness:
        1\n  liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n
        \ reliability: 1\n"
      serialization_format: cdr
      type: diagnostic_msgs/msg/DiagnosticArray
      type_description_hash: RIHS01_5a8a36efb05fb25070fa0fb3810290c0e6cd4862b54a8fb975a1ee8dc55a333e
  - message_count: 3
    topic_metadata:
      name: /calibration
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 1\n  durability: 1\n  history:
        1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness: 1\n
        \ liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n  reliability:
        1\n"
      serialization_format: cdr
      type: kinewear_ros/msg/Calibration
      type_description_hash: RIHS01_ba92df0dcbc51f2f070327b9eb0204a3f9474d410c639ab5156d63ccefd75d56
  - message_count: 200
    topic_metadata:
      name: /tf
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 100\n  durability: 2\n
        \ history: 1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness:
        1\n  liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n
        \ reliability: 1\n"
      serialization_format: cdr
      type: tf2_msgs/msg/TFMessage
      type_description_hash: RIHS01_e369d0f05a23ae52508854b66f6aa0437f3449d652e8cbf22d5abe85d020f087
  - message_count: 100
    topic_metadata:
      name: /pose
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 100\n  durability: 2\n
        \ history: 1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness:
        1\n  liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n
        \ reliability: 1\n"
      serialization_format: cdr
      type: kinewear_ros/msg/BodyPose
      type_description_hash: RIHS01_4be67c161a1e959eda3735b99868bb6044c9756c5b6f24cce5bf226d017c557e
  - message_count: 100
    topic_metadata:
      name: /joint_states
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 100\n  durability: 2\n
        \ history: 1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness:
        1\n  liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n
        \ reliability: 1\n"
      serialization_format: cdr
      type: sensor_msgs/msg/JointState
      type_description_hash: RIHS01_a13ee3a330e346c9d87b5aa18d24e11690752bd33a0350f11c5882bc9179260e
  - message_count: 9
    topic_metadata:
      name: /markers
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 100\n  durability: 2\n
        \ history: 1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness:
        1\n  liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n
        \ reliability: 1\n"
      serialization_format: cdr
      type: visualization_msgs/msg/MarkerArray
      type_description_hash: RIHS01_86cb8800b6fb05b5eff1abd7a56f62a5641d3ae9a1c29e78e67e704f1d067dcf
  version: 8

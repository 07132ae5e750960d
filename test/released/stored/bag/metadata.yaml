rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 3900000000
  files:
  - duration:
      nanoseconds: 3900000000
    message_count: 81
    path: bag.mcap
    starting_time:
      nanoseconds_since_epoch: 1000000000
  message_count: 81
  relative_file_paths:
  - bag.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1000000000
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 40
    topic_metadata:
      name: /sift_estimator/samples
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sift_ros/msg/Sample
      type_description_hash: 
        RIHS01_7c5bc2638eb4be412dae366211cdb7d1e0bb711ffcad8f7b58cb92810c6317f5
  - message_count: 40
    topic_metadata:
      name: /sift_estimator/estimate
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sift_ros/msg/Estimate
      type_description_hash: 
        RIHS01_c763fff26d485aa95c745b73ebf7ef521d39e637c508eec5cfcb7696614aa8bc
  - message_count: 1
    topic_metadata:
      name: /sift_estimator/covariance
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sift_ros/msg/CovarianceDiagnostics
      type_description_hash: 
        RIHS01_30c02a73257b99e426b05f30f80bd38679e00c2e8a20014b94e2719fdfcdb123
  version: 8

ekf_map:
  ros__parameters: &common
    two_d_mode: true
    world_frame: map
    odom0: odometry/gps
    odom0_config: [1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
    imu0: "imu\ud83d\udc69"
    imu0_config: [0, 0, 0, 1, 1, 1, 0, 0, 0, 0, 0, true, true, 0, 0]
    imu0_relative: true
    imu0_remove_gravitational_acceleration: true
    imu0_pose_rejection_threshold: 2
    process_noise_covariance: [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1e-3]
navsat_transform: {yaw_offset: 1, wait_for_datum: true, datum: [47, 8, 0, map]}

# Every parameter.
/**:
  ros__parameters:
    format_version: 1
    base_frame: base_link
    odom_frame: wheel_odom
    sensor_timeout: 1.0
    imu_topic: imu
    mag_topic: mag
    inclinometer_topic: inclinometer
    joint_states_topic: joint_states
    ticks_topic: wheel_ticks
    odom_topic: odom
    scan_topic: scan
    points_topic: points
    sonar_topics: [sonar/left, sonar/right]
    gps_velocity_topic: gps/vel
    imu_mount: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
    imu_gyro_scale: [1.0, 1.0, 1.0]
    imu_gyro_bias: [0.0, 0.0, 0.0]
    imu_accel_bias: [0.0, 0.0, 0.0]
    imu_accel_scale: [1.0, 1.0, 1.0]
    imu_gyro_noise: 0.005
    imu_accel_noise: 0.05
    imu_rest_rate: 0.02
    imu_rest_force: 0.25
    compass_hard_iron: [0.0, 0.0, 0.0]
    compass_soft_iron: [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]
    compass_declination: 0.0
    attitude_filter: kalman
    dcm_proportional_gain: 0.3
    dcm_integral_gain: 0.003
    wheel_radius: 0.1
    wheel_separation: 0.4
    left_wheel_radius_multiplier: 1.0
    right_wheel_radius_multiplier: 1.0
    wheel_separation_multiplier: 1.0
    left_wheel_joints: [left_wheel_joint]
    right_wheel_joints: [right_wheel_joint]
    left_wheel_reversed: false
    right_wheel_reversed: false
    wheels_swapped: false
    ticks_per_revolution: 0.0
    tick_counter_bits: 0
    max_wheel_speed: 10.0
    wheel_calibration_file: ''
    wheel_distance_noise: 0.004
    wheel_heading_noise: 0.005
    wheel_turn_noise: 0.02
    filter: eskf
    publish_tf: true
    two_d_mode: false
    min_output_rate: 30.0
    max_correction_speed: 1.5
    max_correction_rate: 1.5
    gyro_noise: 0.0001
    gyro_bias_walk: 2.0e-05
    gyro_bias_uncertainty: 0.005
    gyro_scale_uncertainty: 0.003
    accel_noise: 0.01
    accel_bias_walk: 0.001
    accel_bias_uncertainty: 0.1
    accel_scale_uncertainty: 0.005
    imu_position_uncertainty: 0.2
    imu_pitch_uncertainty: 0.02
    wheel_scale_uncertainty: 0.03
    wheel_track_uncertainty: 0.03
    wheel_veer_uncertainty: 0.02
    wheel_latency_uncertainty: 0.1
    wheel_speed_noise: 0.01
    sideslip_noise: 0.03
    outlier_gate: 3.0
    standstill_rate: 0.05
    compass_noise: 0.05
    compass_tolerance: 0.05
    cho_accel_noise: 0.3
    cho_gyro_noise: 0.005
    cho_speed_noise: 0.01
    cho_tilt_noise: 0.05
    cho_compass_noise: 0.05
    cho_turn_rate_noise: 0.1
    wang_speed_walk: 1.0
    wang_turn_rate_walk: 2.0
    wang_position_drift: 0.2
    wang_heading_drift: 0.5
    wang_speed_noise: 0.02
    wang_turn_rate_noise: 0.1
    wang_yaw_noise: 0.002
    wang_gyro_noise: 0.01
    slip_mass: 20.0
    slip_yaw_inertia: 0.0
    slip_mass_centre: []
    slip_traction: [0.8, 10.0, 0.01]
    slip_rolling_resistance: [0.02, 10.0, 0.005]
    slip_accel_noise: 0.1
    slip_accel_bias_walk: 0.015
    slip_gps_noise: 0.1
    slip_average_time: 0.2
    slip_threshold: 0.7
    stuck_model: ''
    stuck_unknown_band: 0.25
    stuck_fusion: weighted
    stuck_weights: [0.1, 0.25, 0.25, 0.4]
    stuck_threshold: 0.12
    stuck_patience: 0.4
    stuck_min_speed: 0.04
    scan_method: fusion
    scan_matcher: point_to_line
    scan_mount: [0.1, 0.0, 0.2, 0.0, 0.0, 0.0]
    scan_min_range: 0.25
    scan_max_range: 40.0
    scan_noise: 0.02
    points_height_band: [0.15, 1.5]
    sonar_mounts: [sonar_left 0.05 0.15 1.571]
    sonar_noise: 0.01
    learn_wheels: true
    driver_devices: [/dev/i2c-1]
    driver_rate: 100.0
    driver_frame: imu_link

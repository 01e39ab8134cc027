# What release 0.1.0 (19e3a92) offers. A parameter's values are its choices, or its range's ends.
parameter values:
  format_version: [1, 1]
  sensor_timeout: [0.05, 60.0]
  imu_gyro_noise: [0.0001, 1.0]
  imu_accel_noise: [0.001, 10.0]
  imu_rest_rate: [0.0, 1.0]
  imu_rest_force: [0.0, 10.0]
  compass_declination: [-3.1416, 3.1416]
  attitude_filter: [kalman, dcm]
  dcm_proportional_gain: [0.0, 10.0]
  dcm_integral_gain: [0.0, 10.0]
  wheel_radius: [0.0, 2.0]
  wheel_separation: [0.0, 5.0]
  left_wheel_radius_multiplier: [0.5, 2.0]
  right_wheel_radius_multiplier: [0.5, 2.0]
  wheel_separation_multiplier: [0.3, 5.0]
  ticks_per_revolution: [0.0, 1000000000.0]
  tick_counter_bits: [0, 52]
  max_wheel_speed: [0.1, 100.0]
  wheel_distance_noise: [1.0e-05, 1.0]
  wheel_heading_noise: [1.0e-05, 1.0]
  wheel_turn_noise: [1.0e-05, 1.0]
  filter: [eskf, cho, wang]
  min_output_rate: [0.0, 1000.0]
  max_correction_speed: [0.01, 100.0]
  max_correction_rate: [0.01, 100.0]
  gyro_noise: [1.0e-07, 1.0]
  gyro_bias_walk: [0.0, 0.1]
  gyro_bias_uncertainty: [1.0e-06, 1.0]
  gyro_scale_uncertainty: [0.0, 0.2]
  accel_noise: [1.0e-05, 10.0]
  accel_bias_walk: [0.0, 1.0]
  accel_bias_uncertainty: [0.0001, 5.0]
  accel_scale_uncertainty: [0.0, 0.2]
  imu_position_uncertainty: [0.0, 2.0]
  imu_pitch_uncertainty: [0.0, 0.1]
  wheel_scale_uncertainty: [0.0, 0.3]
  wheel_track_uncertainty: [0.0, 1.0]
  wheel_veer_uncertainty: [0.0, 0.5]
  wheel_latency_uncertainty: [0.0, 0.5]
  wheel_speed_noise: [0.0001, 1.0]
  sideslip_noise: [0.001, 10.0]
  outlier_gate: [1.0, 100.0]
  standstill_rate: [0.0, 0.5]
  compass_noise: [0.001, 3.0]
  compass_tolerance: [0.0, 1.0]
  cho_accel_noise: [0.0001, 10.0]
  cho_gyro_noise: [1.0e-06, 1.0]
  cho_speed_noise: [0.0001, 10.0]
  cho_tilt_noise: [0.0001, 10.0]
  cho_compass_noise: [0.0001, 10.0]
  cho_turn_rate_noise: [0.0001, 10.0]
  wang_speed_walk: [0.001, 100.0]
  wang_turn_rate_walk: [0.001, 100.0]
  wang_position_drift: [0.0001, 100.0]
  wang_heading_drift: [0.0001, 100.0]
  wang_speed_noise: [0.0001, 10.0]
  wang_turn_rate_noise: [0.0001, 10.0]
  wang_yaw_noise: [1.0e-05, 10.0]
  wang_gyro_noise: [1.0e-05, 10.0]
  slip_mass: [0.01, 100000.0]
  slip_yaw_inertia: [0.0, 1000000.0]
  slip_accel_noise: [0.001, 10.0]
  slip_accel_bias_walk: [0.0001, 1.0]
  slip_gps_noise: [0.001, 10.0]
  slip_average_time: [0.01, 10.0]
  slip_threshold: [0.1, 1.0]
  stuck_unknown_band: [0.0, 10.0]
  stuck_fusion: [weighted, unanimous]
  stuck_threshold: [0.0, 1.0]
  stuck_patience: [0.0, 10.0]
  stuck_min_speed: [0.001, 10.0]
  scan_method: [fusion, icp, dvdl]
  scan_matcher: [point_to_line, point_to_point]
  scan_min_range: [0.0, 10.0]
  scan_max_range: [1.0, 200.0]
  scan_noise: [0.002, 0.2]
  sonar_noise: [0.002, 0.2]
  driver_rate: [10.0, 400.0]
commands:
  deadreck run: [--nodes, --params, --set, --ros-args]
  deadreck replay: [--out, --params, --set, --without, --truth, --write-bag, --no-report]
  deadreck doctor: [--out, --seconds, --params, --set, --ros-args]
  deadreck calibrate wheels: [--params, --set, --reference, --out]
  deadreck calibrate imu: [--six-positions, --seconds, --out, --params, --set, --ros-args]
  deadreck calibrate compass: [--seconds, --out, --params, --set, --ros-args]
  deadreck train: [--out, --labels, --reference, --features, all, paper, imu, --params, --set]
  deadreck play: [--rate, --delay, --loop, --inputs-only, --params, --set, --ros-args]
  deadreck simulate: [demo, clean, random, skid_steer, corridor, mud, ice, hill, --out, --seed,
    --seconds, --imu-rate, --wheels, positions, speeds, ticks, odom]
  deadreck demo: [--out, --scenario, demo, clean, random, skid_steer, corridor, mud, ice,
    hill, --seed]
  deadreck experiment: [circle, immobilization, corridor, slam, --runs, --seed, --out]
  deadreck: [--version]
  imu_driver: [--params, --set, --ros-args]
  simulator: [--params, --set, --ros-args, --scenario, --seed, demo, clean, random, skid_steer,
    corridor, mud, ice, hill]
  imu_calibrator: [--params, --set, --ros-args]
  encoder_odometry: [--params, --set, --ros-args]
  ins_odometry: [--params, --set, --ros-args]
  slip_ekf: [--params, --set, --ros-args]
  immobilization_detector: [--params, --set, --ros-args]
  scan_localizer: [--params, --set, --ros-args]
  sensor_monitor: [--params, --set, --ros-args]
launch arguments:
  deadreck.launch.py: [params_file, namespace, namespaced_tf, use_sim_time, nodes, imu_driver,
    single_process, respawn, rviz, imu_topic, mag_topic, inclinometer_topic, joint_states_topic,
    ticks_topic, odom_topic, scan_topic, points_topic, sonar_topics, gps_velocity_topic]
  demo.launch.py: [scenario, namespace, params_file]
  nav2.launch.py: [params_file, nav2_params_file, map, slam, namespace, use_sim_time]
  replay.launch.py: [bag, rate, namespace]
config: [deadreck.rviz, deadreck.yaml, nav2_back_up_when_stuck.xml, nav2_overlay.yaml, simulator.yaml,
  skid_steer.yaml, turtlebot3.yaml]
states.csv: [t, x, y, yaw, v, w, var_x, var_y, cov_xy, var_yaw, slip, stuck]
named numbers:
  slip: [ground_speed, slip_left, slip_right, wheel_speed, ground_speed_variance, disturbance,
    mean_slip, threshold, immobilized]
  stuck/votes: [svm, ekf, gyro, scan, fused]
publishes:
  /diagnostics: diagnostic_msgs/msg/DiagnosticArray
  /imu/calibrated: sensor_msgs/msg/Imu
  /mag/calibrated: sensor_msgs/msg/MagneticField
  /odometry/filtered: nav_msgs/msg/Odometry
  /odometry/wheels: nav_msgs/msg/Odometry
  /path/filtered: nav_msgs/msg/Path
  /path/wheels: nav_msgs/msg/Path
  /scan_localizer/leader: std_msgs/msg/String
  /scan_localizer/map: sensor_msgs/msg/PointCloud2
  /slip: sensor_msgs/msg/JointState
  /stuck: std_msgs/msg/Bool
  /stuck/as_battery: sensor_msgs/msg/BatteryState
  /stuck/confidence: std_msgs/msg/Float32
  /stuck/marker: visualization_msgs/msg/Marker
  /stuck/votes: sensor_msgs/msg/JointState
  /tf: tf2_msgs/msg/TFMessage
subscribes:
  /gps/vel: geometry_msgs/msg/TwistStamped
  /imu: sensor_msgs/msg/Imu
  /inclinometer: geometry_msgs/msg/Vector3Stamped
  /joint_states: sensor_msgs/msg/JointState
  /mag: sensor_msgs/msg/MagneticField
  /odom: nav_msgs/msg/Odometry
  /points: sensor_msgs/msg/PointCloud2
  /scan: sensor_msgs/msg/LaserScan
  /set_pose: geometry_msgs/msg/PoseWithCovarianceStamped
  /sonar/left: sensor_msgs/msg/Range
  /sonar/right: sensor_msgs/msg/Range
  /tf_static: tf2_msgs/msg/TFMessage
  /wheel_ticks: std_msgs/msg/Int32MultiArray
services:
  /reset: std_srvs/srv/Trigger
  /save_calibration: std_srvs/srv/Trigger

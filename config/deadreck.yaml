# Every parameter at its default. Copy only the lines that you change.
# Lines that are commented out have an effect of their own once they are set.
/**:
  ros__parameters:

    # --- Frames and limits
    # Version of the parameter file's format.
    format_version: 1
    # The robot's frame, between the drive wheels. If not set, the robot's own.
    base_frame: base_link
    # The frame that the pose is given in. If not set, it takes the robot's prefix.
    odom_frame: odom
    # A new frame, such as odom_filtered, for a base that publishes odom -> base itself. The pose is
    # then given in it, and tf gets parent_frame -> odom_frame.
    parent_frame: ''
    # The fixed frame of GNSS fixes and absolute poses.
    map_frame: map
    # A sensor that is silent for this long counts as stopped. [s]
    sensor_timeout: 1.0

    # --- Input topics. Replay finds them by type unless they are set.
    # sensor_msgs/Imu.
    # imu_topic: imu
    # sensor_msgs/MagneticField.
    # mag_topic: mag
    # geometry_msgs/Vector3Stamped: x is roll and y is pitch, in radians.
    # inclinometer_topic: inclinometer
    # sensor_msgs/JointState.
    # joint_states_topic: joint_states
    # std_msgs/Int32MultiArray: left and right counts, axle by axle.
    # ticks_topic: wheel_ticks
    # The base's own nav_msgs/Odometry.
    # odom_topic: odom
    # sensor_msgs/LaserScan.
    # scan_topic: scan
    # sensor_msgs/LaserScan of further lasers, each with a frame of its own on tf.
    # more_scan_topics: []
    # sensor_msgs/PointCloud2.
    # points_topic: points
    # Side-looking sensor_msgs/Range.
    # sonar_topics: [sonar/left, sonar/right]
    # geometry_msgs/TwistStamped from a GPS receiver, for slip detection.
    # gps_velocity_topic: gps/vel
    # sensor_msgs/NavSatFix. It turns GNSS on. With datum set, the default is gps/fix.
    # fix_topic: ''
    # An absolute heading for the map frame, east-north-up: the orientation of a sensor_msgs/Imu,
    # which may be imu_topic, or a geometry_msgs/QuaternionStamped.
    # heading_topic: ''
    # Further odometry at any mount, such as a camera's: Odometry, TwistWithCovarianceStamped,
    # TwistStamped, PoseWithCovarianceStamped or PoseStamped; or the Imu of a second gyro.
    # motion_topics: []
    # Poses of the base on the map, by markers, beacons or motion capture:
    # PoseWithCovarianceStamped, PoseStamped or Odometry.
    # pose_topics: []

    # --- IMU. Vectors are in the IMU's own axes; `deadreck calibrate imu` finds them.
    # x, y, z, roll, pitch and yaw of the IMU in base_frame. If empty, it comes from tf, or else
    # from gravity and the wheels. [m, rad]
    # imu_mount: []
    # Multiplies the gyro, before all else: 0.0174533 for degrees, -1 to flip an axis.
    imu_gyro_scale: [1.0, 1.0, 1.0]
    # Subtracted until the first standstill. [rad/s]
    imu_gyro_bias: [0.0, 0.0, 0.0]
    # Subtracted from the accelerometer. [m/s^2]
    imu_accel_bias: [0.0, 0.0, 0.0]
    # Multiplies the accelerometer, after its bias.
    imu_accel_scale: [1.0, 1.0, 1.0]
    # Deviation of one sample, until a standstill shows it. [rad/s]
    imu_gyro_noise: 0.005
    # Deviation of one sample, until a standstill shows it. [m/s^2]
    imu_accel_noise: 0.05
    # A gyro that deviates by more is not at rest (3 x with wheels). [rad/s]
    imu_rest_rate: 0.02
    # The same for the accelerometer. [m/s^2]
    imu_rest_force: 0.25

    # --- Compass. Vectors are in the compass's own axes; `deadreck calibrate compass` finds them.
    # Subtracted from the field. [T]
    compass_hard_iron: [0.0, 0.0, 0.0]
    # A matrix, row by row, that multiplies the field after the hard iron is removed.
    compass_soft_iron: [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]
    # How far magnetic north lies east of true north. [rad]
    compass_declination: 0.0

    # --- Attitude
    # The velocity-aided Kalman filter, or the direction cosine matrix of Wang et al.
    attitude_filter: kalman
    # Of the DCM's drift correction. [1/s]
    dcm_proportional_gain: 0.3
    # Of the DCM's drift correction. [1/s^2]
    dcm_integral_gain: 0.003

    # --- Wheels
    # Rolling radius. With 0, the base's own odometry is used instead. [m]
    wheel_radius: 0.0
    # Distance between the left and the right wheels; 0 if unknown. [m]
    wheel_separation: 0.0
    # Distance between the axles of a steered or mecanum base; negative if the rear one steers. [m]
    wheelbase: 0.0
    # How the encoders are read. With auto, a base with a steering joint is steered, and any other
    # is differential. front_drive and rear_drive name its counted axle.
    kinematics: auto
    # True over configured radius, on the left.
    # left_wheel_radius_multiplier: 1.0
    # True over configured radius, on the right.
    # right_wheel_radius_multiplier: 1.0
    # Effective track over separation; 1.3 to 2 on a skid-steer robot.
    # wheel_separation_multiplier: 1.0
    # Joints of the left wheels, front first. Found from the names if empty.
    # left_wheel_joints: []
    # The same on the right.
    # right_wheel_joints: []
    # The one or two joints that steer, left first. Found from the names if empty.
    # steering_joints: []
    # The left encoders count down going forward.
    left_wheel_reversed: false
    # The same on the right.
    right_wheel_reversed: false
    # What is reported as left is the right wheel. Applied after the two above.
    wheels_swapped: false
    # Counts in one wheel turn. If set, joint positions are counts too.
    ticks_per_revolution: 0.0
    # Width of the counters, for wrapping. 0 accepts both 16 and 32.
    tick_counter_bits: 0
    # A faster rim speed is a spike or a restarted counter. With 0, a step is judged only by the
    # speeds before and after it. [m/s]
    max_wheel_speed: 0.0
    # Where `save_calibration` writes, and a live start reads, the multipliers. If empty, a file
    # under ROS_HOME.
    wheel_calibration_file: ''

    # --- Wheel noise
    # Random error in distance, for each metre rolled. [m/sqrt(m)]
    wheel_distance_noise: 0.004
    # Random error in heading, for each metre rolled. [rad/sqrt(m)]
    wheel_heading_noise: 0.005
    # Random error in heading, for each radian turned. [rad/sqrt(rad)]
    wheel_turn_noise: 0.02

    # --- The pose
    # The error-state filter, or the 6-state filter of Cho et al., or the 8-state EKF of Wang et al.
    filter: eskf
    # Publish odom_frame -> base_frame on tf.
    publish_tf: true
    # Added to the stamp of odom_frame -> base_frame on tf. [s]
    transform_time_offset: 0.0
    # Publish zero height, roll and pitch. Slopes still shorten the distance.
    two_d_mode: false
    # With slower wheels than this, the IMU's samples fill in. [Hz]
    min_output_rate: 30.0
    # How fast a correction may move the pose. [m/s]
    max_correction_speed: 1.5
    # How fast a correction may turn the pose. [rad/s]
    max_correction_rate: 1.5

    # --- Error-state filter. The IMU noises are floors: more is measured from the data.
    # Angle random walk. [rad/sqrt(s)]
    gyro_noise: 0.0001
    # Drift of the bias. [rad/s/sqrt(s)]
    gyro_bias_walk: 2.0e-05
    # Bias at the start. [rad/s]
    gyro_bias_uncertainty: 0.005
    # Scale error in yaw.
    gyro_scale_uncertainty: 0.01
    # Velocity random walk. [m/s/sqrt(s)]
    accel_noise: 0.01
    # Drift of the bias. [m/s^2/sqrt(s)]
    accel_bias_walk: 0.001
    # Bias at the start. [m/s^2]
    accel_bias_uncertainty: 0.1
    # Scale error.
    accel_scale_uncertainty: 0.005
    # How far the IMU may be from where tf puts it. [m]
    imu_position_uncertainty: 0.2
    # How far the IMU may be pitched from where tf puts it. [rad]
    imu_pitch_uncertainty: 0.02
    # Error of the wheel radius. With 0, none is learnt.
    wheel_scale_uncertainty: 0.04
    # Error of the effective track, when there is no gyro to learn it from.
    wheel_track_uncertainty: 0.03
    # Turn that unequal wheels claim on a straight line. [rad/m]
    wheel_veer_uncertainty: 0.02
    # How late the wheels may be against the IMU. With 0, none is learnt. [s]
    wheel_latency_uncertainty: 0.1
    # Floor of the speed's noise. [m/s]
    wheel_speed_noise: 0.01
    # Speed sideways and upwards, which wheels are meant to prevent. [m/s]
    sideslip_noise: 0.03
    # A measurement further off than this is given less weight. [sigma]
    outlier_gate: 3.0
    # With the wheels still, a gyro reading below this is bias. [rad/s]
    standstill_rate: 0.05
    # Heading error of an undisturbed compass. [rad]
    compass_noise: 0.05
    # Change in the field, as a share of it, that counts as a disturbance.
    compass_tolerance: 0.05

    # --- The filter of Cho et al. (filter: cho)
    # Q: the accelerometer, at 20 Hz. [m/s^2]
    cho_accel_noise: 0.3
    # Q: the gyro, at 20 Hz. [rad/s]
    cho_gyro_noise: 0.005
    # R: velocity by the wheels. [m/s]
    cho_speed_noise: 0.01
    # R: tilt by the accelerometer. [rad]
    cho_tilt_noise: 0.05
    # R: yaw by the compass. [rad]
    cho_compass_noise: 0.05
    # R: yaw rate by the wheels. [rad/s]
    cho_turn_rate_noise: 0.1

    # --- The filter of Wang et al. (filter: wang)
    # Q: change of speed. [m/s/sqrt(s)]
    wang_speed_walk: 1.0
    # Q: change of turn rate. [rad/s/sqrt(s)]
    wang_turn_rate_walk: 2.0
    # R: the wheels' position, for each metre rolled. [m/m]
    wang_position_drift: 0.2
    # R: the wheels' heading, for each metre rolled. [rad/m]
    wang_heading_drift: 0.5
    # R: speed by the wheels. [m/s]
    wang_speed_noise: 0.02
    # R: turn rate by the wheels. [rad/s]
    wang_turn_rate_noise: 0.1
    # R: heading by the IMU's attitude. [rad]
    wang_yaw_noise: 0.002
    # R: turn rate by the gyro. [rad/s]
    wang_gyro_noise: 0.01

    # --- Slip EKF
    # The robot's mass. It matters only beside slip_yaw_inertia. [kg]
    slip_mass: 20.0
    # Moment of inertia about z. With 0, mass x (track / 2)^2. [kg m^2]
    slip_yaw_inertia: 0.0
    # The centre of mass: behind the driven axle, ahead of the free axle, above the ground. If
    # empty, all the weight is on driven wheels, at a height of a third of the track. [m]
    # slip_mass_centre: []
    # Traction curve: peak coefficient C1, rise A_t (s/m), late slope C2 (s/m).
    slip_traction: [0.8, 10.0, 0.01]
    # Rolling resistance: static coefficient R1, rise A_roll (s/m), slope R2 (s/m).
    slip_rolling_resistance: [0.02, 10.0, 0.005]
    # Least noise in 0.1 s of forward force. Vibration is added. [m/s^2]
    slip_accel_noise: 0.1
    # Drift of the forward bias, errors of pitch included. [m/s^2/sqrt(s)]
    slip_accel_bias_walk: 0.015
    # Noise of the GPS speed. [m/s]
    slip_gps_noise: 0.1
    # Time constant of the moving average of slip. [s]
    slip_average_time: 0.2
    # Mean slip that counts as immobilized. It rises to 1 at a crawl.
    slip_threshold: 0.7

    # --- Immobilization detector
    # A model from `deadreck train`; if empty, the default.
    stuck_model: ''
    # The SVM abstains while its decision value is within this of zero.
    stuck_unknown_band: 0.25
    # weighted: the mean of the votes (Fusion 2). unanimous: all who vote agree (Fusion 1).
    stuck_fusion: weighted
    # Of the SVM, the EKF, the gyro and the scan match. 0 turns one off; all 0, the alarm.
    stuck_weights: [0.1, 0.25, 0.25, 0.4]
    # The weighted mean above which the alarm is raised.
    stuck_threshold: 0.12
    # A sensor must contradict the wheels for this long, and for 12 of their readings. [s]
    stuck_patience: 0.4
    # Slower wheels are idle, unless they turn the robot by this much at a radius of 0.4 m. [m/s]
    stuck_min_speed: 0.04

    # --- Laser and sonar
    # Let the scene choose between ICP and DVDL, or use one of them alone.
    scan_method: fusion
    # Against a local map, or point to point against the scan before, as Tseng et al. do.
    scan_matcher: point_to_line
    # x, y, z, roll, pitch and yaw of the laser or point cloud on the base. If empty, from tf. [m,
    # rad]
    # scan_mount: []
    # What to add to the laser's stamps, and the time from its first beam to its last, which is
    # negative if the last is the oldest. If empty, both are learnt while turning. [s]
    # scan_timing: []
    # Nearer returns are taken to be parts of the robot. [m]
    scan_min_range: 0.25
    # Farther returns are left out. [m]
    scan_max_range: 40.0
    # Scatter of a laser's returns about a flat wall. It is raised if they show more. [m]
    scan_noise: 0.02
    # Lowest and highest point of a cloud that is used, above the base frame. [m]
    points_height_band: [0.15, 1.5]
    # One 'FRAME X Y YAW' for each sonar that tf does not place on the base. [m, rad]
    # sonar_mounts: []
    # Scatter of a sonar's readings along a flat wall. [m]
    sonar_noise: 0.01
    # Learn the wheel multipliers, and correct them by what a laser or sonar sees.
    learn_wheels: true

    # --- The pose on a map. It is off unless datum, fix_topic or pose_topics is set.
    # Latitude, longitude and altitude of the map's origin. By default, the first good fix. [deg,
    # deg, m]
    # datum: []
    # Added to the yaw on heading_topic to make it zero when facing east: navsat_transform's
    # yaw_offset plus its magnetic_declination_radians. [rad]
    heading_offset: 0.0
    # Publish map_frame -> odom_frame on tf.
    publish_map_tf: true

    # --- Obstacles for Nav2. They are marked where the robot got stuck.
    # From the base to its front, back, left and right. nav2.launch.py takes it from Nav2. [m]
    robot_outline: [0.22, 0.22, 0.22, 0.22]
    # For how long a place is marked; 0 for not at all. [s]
    contact_lifetime: 120.0

    # --- IMU driver
    # Where the chips are: an I2C bus to probe, CHIP@DEVICE, an IIO folder, or iio for all.
    driver_devices: [/dev/i2c-1]
    # How often the IMU is read. [Hz]
    driver_rate: 100.0
    # The frame that imu_driver publishes in.
    driver_frame: imu_link

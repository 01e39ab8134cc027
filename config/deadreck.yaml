# Every parameter at its default. Copy only the lines that you change.
# Lines that are commented out have an effect of their own once they are set.
/**:
  ros__parameters:

    # --- Frames and limits
    # The version of the parameter file's format.
    format_version: 1
    # The robot's frame, between the drive wheels. If not set, it is taken from the base's odometry
    # and the tf tree.
    # base_frame: base_link
    # The frame that the pose is given in. If not set, it is odom with the prefix of the robot's
    # frames, as in r1/odom.
    # odom_frame: odom
    # For a base that publishes odom -> base itself: the name of a new frame, such as odom_filtered.
    # The pose is then given in it, and tf gets parent_frame -> odom_frame.
    parent_frame: ''
    # The fixed frame of satellite (GNSS) fixes and absolute poses.
    # map_frame: map
    # A sensor that is silent for this long counts as stopped. [s]
    sensor_timeout: 1.0

    # --- Input topics. Replay finds them by type unless they are set.
    # sensor_msgs/Imu from the inertial measurement unit (IMU).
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
    # geometry_msgs/TwistStamped from a GNSS receiver, for slip detection.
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
    # Multiplies the gyro's readings before anything else. Use 0.0174533 for a gyro in degrees, and
    # -1 to flip an axis.
    imu_gyro_scale: [1.0, 1.0, 1.0]
    # Subtracted from the gyro until the first standstill measures the bias. [rad/s]
    imu_gyro_bias: [0.0, 0.0, 0.0]
    # Subtracted from the accelerometer. [m/s^2]
    imu_accel_bias: [0.0, 0.0, 0.0]
    # Multiplies the accelerometer's readings, after the bias is subtracted.
    imu_accel_scale: [1.0, 1.0, 1.0]
    # The standard deviation of one gyro sample, until a standstill measures it. [rad/s]
    imu_gyro_noise: 0.005
    # The standard deviation of one accelerometer sample, until a standstill measures it. [m/s^2]
    imu_accel_noise: 0.05
    # The IMU is not at rest if the gyro's standard deviation is above this. Three times as much is
    # allowed while the wheels are still. [rad/s]
    imu_rest_rate: 0.02
    # The same limit for the accelerometer. [m/s^2]
    imu_rest_force: 0.25

    # --- Compass. Vectors are in the compass's own axes; `deadreck calibrate compass` finds them.
    # Subtracted from the field. [T]
    compass_hard_iron: [0.0, 0.0, 0.0]
    # A matrix, row by row, that multiplies the field after the hard iron is removed.
    compass_soft_iron: [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]
    # How far magnetic north lies east of true north. [rad]
    compass_declination: 0.0

    # --- Attitude
    # kalman is a velocity-aided Kalman filter. dcm is the direction cosine matrix (DCM) filter of
    # Wang et al.
    attitude_filter: kalman
    # The proportional gain of the DCM filter's drift correction. [1/s]
    dcm_proportional_gain: 0.3
    # The integral gain of the DCM filter's drift correction. [1/s^2]
    dcm_integral_gain: 0.003

    # --- Wheels
    # Rolling radius. With 0, the base's own odometry is used instead. [m]
    wheel_radius: 0.0
    # Distance between the left and the right wheels; 0 if unknown. [m]
    wheel_separation: 0.0
    # Distance between the axles of a steered or mecanum base; negative if the rear one steers. [m]
    wheelbase: 0.0
    # How the encoders are read. With auto, a base with a steering joint is steered, and any other
    # is differential. front_drive and rear_drive say which axle of a steered base has the encoders.
    kinematics: auto
    # The left wheels' true radius divided by wheel_radius.
    # left_wheel_radius_multiplier: 1.0
    # The right wheels' true radius divided by wheel_radius.
    # right_wheel_radius_multiplier: 1.0
    # The effective separation, or track, divided by wheel_separation. It is 1.3 to 2 on a skid-
    # steer robot.
    # wheel_separation_multiplier: 1.0
    # Joints of the left wheels, front first. Found from the names if empty.
    # left_wheel_joints: []
    # Joints of the right wheels, front first. Found from the names if empty.
    # right_wheel_joints: []
    # The one or two joints that steer, left first. Found from the names if empty.
    # steering_joints: []
    # Set it if the left encoders count down when driving forwards.
    left_wheel_reversed: false
    # Set it if the right encoders count down when driving forwards.
    right_wheel_reversed: false
    # Set it if the wheel that is reported as left is on the right. It is applied after the two
    # *_reversed parameters.
    wheels_swapped: false
    # Encoder counts in one turn of a wheel. If set, joint positions are read as counts too.
    ticks_per_revolution: 0.0
    # The number of bits at which the counters wrap. 0 accepts both 16 and 32.
    tick_counter_bits: 0
    # A faster rim speed is taken for a spike or a restarted counter. With 0, a reading is judged
    # only by the speeds before and after it. [m/s]
    max_wheel_speed: 0.0
    # The file in which `save_calibration` saves the multipliers, and from which the nodes load
    # them. If empty, a file under ROS_HOME.
    wheel_calibration_file: ''

    # --- Wheel noise
    # Random error in distance, for each metre rolled. [m/sqrt(m)]
    wheel_distance_noise: 0.004
    # Random error in heading, for each metre rolled. [rad/sqrt(m)]
    wheel_heading_noise: 0.005
    # Random error in heading, for each radian turned. [rad/sqrt(rad)]
    wheel_turn_noise: 0.02

    # --- The pose
    # eskf is the error-state Kalman filter. cho is the 6-state filter of Cho et al., and wang is
    # the 8-state extended Kalman filter (EKF) of Wang et al.
    filter: eskf
    # Publish the pose on tf: odom_frame -> base_frame, or parent_frame -> odom_frame.
    publish_tf: true
    # Added to the stamp of that transform. If positive, it is added to that of the map's transform
    # too. [s]
    transform_time_offset: 0.0
    # Publish zero height, roll and pitch. Slopes still shorten the distance.
    two_d_mode: false
    # If the wheels publish more slowly than this, poses also go out with the IMU's samples. 0 turns
    # that off. [Hz]
    min_output_rate: 30.0
    # How fast a correction may move the pose. [m/s]
    max_correction_speed: 1.5
    # How fast a correction may turn the pose. [rad/s]
    max_correction_rate: 1.5

    # --- Error-state filter. Noises are minimums. Uncertainties are initial standard deviations.
    # The gyro's angle random walk. [rad/sqrt(s)]
    gyro_noise: 0.0001
    # The random walk of the gyro's bias. [rad/s/sqrt(s)]
    gyro_bias_walk: 2.0e-05
    # The uncertainty of the gyro's bias. [rad/s]
    gyro_bias_uncertainty: 0.005
    # The uncertainty of the gyro's scale in yaw.
    gyro_scale_uncertainty: 0.01
    # The accelerometer's velocity random walk. [m/s/sqrt(s)]
    accel_noise: 0.01
    # The random walk of the accelerometer's bias. [m/s^2/sqrt(s)]
    accel_bias_walk: 0.001
    # The uncertainty of the accelerometer's bias. [m/s^2]
    accel_bias_uncertainty: 0.1
    # The uncertainty of the accelerometer's scale.
    accel_scale_uncertainty: 0.005
    # How far the IMU may be from where tf puts it. [m]
    imu_position_uncertainty: 0.2
    # How far the IMU may be pitched from where tf puts it. [rad]
    imu_pitch_uncertainty: 0.02
    # The relative uncertainty of the wheel radius. With 0, the radius is not learnt.
    wheel_scale_uncertainty: 0.04
    # The relative uncertainty of the effective wheel separation, when there is no gyro to learn it
    # from.
    wheel_track_uncertainty: 0.03
    # The uncertainty of the turn for each metre of straight driving, which unequal wheels cause.
    # [rad/m]
    wheel_veer_uncertainty: 0.02
    # The uncertainty of the wheels' delay behind the IMU. With 0, the delay is not learnt. [s]
    wheel_latency_uncertainty: 0.1
    # The least noise that is assumed in the wheels' speed. [m/s]
    wheel_speed_noise: 0.01
    # The noise of the constraint that the wheels let the robot move neither sideways nor upwards.
    # [m/s]
    sideslip_noise: 0.03
    # A measurement whose normalised innovation is larger than this is given less weight. [sigma]
    outlier_gate: 3.0
    # With the wheels still, a gyro reading below this is taken for bias, and not for a turn.
    # [rad/s]
    standstill_rate: 0.05
    # Heading error of an undisturbed compass. [rad]
    compass_noise: 0.05
    # The relative change in the magnetic field that counts as a disturbance.
    compass_tolerance: 0.05

    # --- Cho's filter. These apply with `filter: cho`, and each is a standard deviation.
    # Process noise of the accelerometer, at 20 Hz. [m/s^2]
    cho_accel_noise: 0.3
    # Process noise of the gyro, at 20 Hz. [rad/s]
    cho_gyro_noise: 0.005
    # Measurement noise of the wheels' velocity. [m/s]
    cho_speed_noise: 0.01
    # Measurement noise of the accelerometer's tilt. [rad]
    cho_tilt_noise: 0.05
    # Measurement noise of the compass's yaw. [rad]
    cho_compass_noise: 0.05
    # Measurement noise of the wheels' yaw rate. [rad/s]
    cho_turn_rate_noise: 0.1

    # --- Wang's filter. These apply with `filter: wang`, and each is a standard deviation.
    # Process noise of the speed. [m/s/sqrt(s)]
    wang_speed_walk: 1.0
    # Process noise of the turn rate. [rad/s/sqrt(s)]
    wang_turn_rate_walk: 2.0
    # Measurement noise of the wheels' position, for each metre rolled. [m/m]
    wang_position_drift: 0.2
    # Measurement noise of the wheels' heading, for each metre rolled. [rad/m]
    wang_heading_drift: 0.5
    # Measurement noise of the wheels' speed. [m/s]
    wang_speed_noise: 0.02
    # Measurement noise of the wheels' turn rate. [rad/s]
    wang_turn_rate_noise: 0.1
    # Measurement noise of the attitude filter's heading. [rad]
    wang_yaw_noise: 0.002
    # Measurement noise of the gyro's turn rate. [rad/s]
    wang_gyro_noise: 0.01

    # --- Slip EKF. The tire model and its symbols are those of Iagnemma and Ward's paper.
    # The robot's mass. It matters only if slip_yaw_inertia is set. [kg]
    slip_mass: 20.0
    # The moment of inertia about z. With 0, it is mass x (track / 2)^2. [kg m^2]
    slip_yaw_inertia: 0.0
    # The distances of the centre of mass behind the driven axle, ahead of the free axle, and above
    # the ground. If empty, all the weight is on driven wheels, at a height of a third of the track.
    # [m]
    # slip_mass_centre: []
    # The tires' traction curve: the peak coefficient C1, the rate of rise A_t (s/m), and the slope
    # at large slip C2 (s/m).
    slip_traction: [0.8, 10.0, 0.01]
    # The rolling resistance: the static coefficient R1, the rate of rise A_roll (s/m), and the
    # slope R2 (s/m).
    slip_rolling_resistance: [0.02, 10.0, 0.005]
    # The noise of the forward acceleration's mean over 0.1 s. The measured vibration is added to
    # it. [m/s^2]
    slip_accel_noise: 0.1
    # The random walk of the forward acceleration's bias, including errors of pitch. [m/s^2/sqrt(s)]
    slip_accel_bias_walk: 0.015
    # The noise of the speed on gps_velocity_topic. [m/s]
    slip_gps_noise: 0.1
    # Time constant of the moving average of slip. [s]
    slip_average_time: 0.2
    # The mean slip ratio at which the EKF votes stuck. At very low speeds it rises to 1.
    slip_threshold: 0.7

    # --- Immobilization detector
    # A model file from `deadreck train`. If empty, the default model is used.
    stuck_model: ''
    # The support vector machine (SVM) abstains while its decision value is within this of zero.
    stuck_unknown_band: 0.25
    # How the votes are combined. weighted takes their weighted mean (the paper's Fusion 2).
    # unanimous needs all that vote to agree (Fusion 1).
    stuck_fusion: weighted
    # The weights of the votes of the SVM, the EKF, the gyro and the scan match. A weight of 0 turns
    # that detector off, and four zeros turn the alarm off.
    stuck_weights: [0.1, 0.25, 0.25, 0.4]
    # The alarm is raised when the weighted mean of the votes is above this.
    stuck_threshold: 0.12
    # How long a sensor must contradict the wheels before that counts. Slow wheels are given 12
    # readings, up to 2 s, if that is longer. [s]
    stuck_patience: 0.4
    # Slower wheels count as idle, unless they turn the robot faster than this speed divided by 0.4
    # m. [m/s]
    stuck_min_speed: 0.04

    # --- Laser and sonar
    # icp matches scans by iterative closest point. dvdl follows walls alongside, by dynamic
    # velocity detecting localization. fusion chooses between them by the scene.
    scan_method: fusion
    # point_to_line matches each scan to a local map. point_to_point matches it to the scan before,
    # as Tseng et al. do.
    scan_matcher: point_to_line
    # x, y, z, roll, pitch and yaw of the laser or point cloud on the base. If empty, from tf. [m,
    # rad]
    # scan_mount: []
    # Two times: the offset to add to the laser's stamps, and the time from its first beam to its
    # last, which is negative if the last is the oldest. If empty, both are learnt. [s]
    # scan_timing: []
    # Nearer returns are taken to be parts of the robot. [m]
    scan_min_range: 0.25
    # Farther returns are left out. [m]
    scan_max_range: 40.0
    # The standard deviation of a laser's returns from a flat wall. It is raised if the scans show
    # more. [m]
    scan_noise: 0.02
    # The lowest and the highest points of a cloud that are used, as heights above base_frame. [m]
    points_height_band: [0.15, 1.5]
    # One 'FRAME X Y YAW' for each sonar whose frame is not on tf. [m, rad]
    # sonar_mounts: []
    # The standard deviation of a sonar's readings along a flat wall. [m]
    sonar_noise: 0.01
    # Learn the wheel multipliers for `save_calibration`, and correct odometry/wheels by a laser or
    # sonar. The filter estimates the wheels' errors either way.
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
    # The distances from base_frame to the robot's front, back, left and right. nav2.launch.py takes
    # them from Nav2's footprint. [m]
    robot_outline: [0.22, 0.22, 0.22, 0.22]
    # How long a place stays marked. 0 turns the marks off. [s]
    contact_lifetime: 120.0

    # --- IMU driver
    # Where the chips are. Each entry is an I2C bus to probe, CHIP@DEVICE, the folder of a Linux
    # industrial I/O device, or iio for all such devices.
    driver_devices: [/dev/i2c-1]
    # How often the IMU is read. [Hz]
    driver_rate: 100.0
    # The frame that imu_driver publishes in.
    driver_frame: imu_link

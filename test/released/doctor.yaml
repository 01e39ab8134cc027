# A starting point, written by `deadreck doctor`.
# imu_gyro_scale: mends an error
/**:
  ros__parameters:
    format_version: 1
    wheel_separation: 0.4
    wheel_radius: 0.1
    imu_gyro_scale: [0.0174533, 0.0174533, 0.0174533]

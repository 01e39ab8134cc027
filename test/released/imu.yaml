# Written by `deadreck calibrate imu`.
# imu_gyro_bias      0.080011, -0.029967, 0.100041  +/- 0.000079, 0.000074, 0.000075 rad/s
# imu_gyro_noise     0.000993  +/- 0.000024 rad/s
# imu_accel_noise    0.0402  +/- 0.0013 m/s^2
# Uncertainties are three standard deviations.
# From 19 s at rest.
# The gyro's bias is large. A steady turn looks the same: be sure it was still.
# The accelerometer's bias and scale cannot be told from these positions: rest the IMU on each of its six faces, or record an inclinometer.
/**:
  ros__parameters:
    format_version: 1
    imu_gyro_bias: [0.0800110957, -0.02996669, 0.100040915]
    imu_gyro_noise: 0.000992759785
    imu_accel_noise: 0.0402234959

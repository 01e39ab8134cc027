# Written by the save_calibration service.
/**:
  ros__parameters:
    format_version: 1
    wheel_radius: 0.1
    wheel_separation: 0.4
    left_wheel_radius_multiplier: 1.04971824
    right_wheel_radius_multiplier: 1.01863597
    wheel_separation_multiplier: 1.20097831

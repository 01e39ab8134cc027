# By deadreck calibrate wheels.
# left radius     x 1.0517 +- 0.0016, or 0.10517 +- 0.00016 m
# right radius    x 1.0189 +- 0.0016, or 0.10189 +- 0.00016 m
# effective track x 1.2029 +- 0.0032, or 0.48114 +- 0.00127 m
# RMS error of the wheels alone, over stretches of a few metres:
#   before  11.17 cm, 11.89 deg
#   after   0.27 cm, 0.20 deg
/**:
  ros__parameters:
    format_version: 1
    wheel_radius: 0.1
    wheel_separation: 0.4
    left_wheel_radius_multiplier: 1.05172014
    right_wheel_radius_multiplier: 1.0189126
    wheel_separation_multiplier: 1.20285705

# Written by `deadreck calibrate compass`.
# compass_hard_iron  25.018, -40.024, 0.000  +/- 0.076, 0.067, 0.000 microtesla
# compass_soft_iron  0.9067, -0.0493, 0.0000, -0.0493, 1.1056, 0.0000, -0.0009, 0.0002, 1.0000  +/- 0.0029, 0.0034, 0.0000, 0.0034, 0.0035, 0.0000, 0.0027, 0.0031, 0.0000
# Uncertainties are three standard deviations.
# The horizontal field's strength varied by 28.5 % before, and by 1.4 % after.
# A turn on level ground cannot show the vertical hard iron, so that is left at zero. It does not affect the heading on level ground.
/**:
  ros__parameters:
    format_version: 1
    compass_hard_iron: [2.50177016e-05, -4.00237797e-05, 0.0]
    compass_soft_iron: [0.906717462, -0.0493088525, 0.0, -0.0493088525, 1.10556089, 0.0, -0.000860883065, 0.000209377993, 1.0]

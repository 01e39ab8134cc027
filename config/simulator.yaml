# The simulated robot's nominal geometry.
/**:
  ros__parameters:
    wheel_radius: 0.1
    wheel_separation: 0.4

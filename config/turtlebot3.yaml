# A TurtleBot3 Burger. For a Waffle, wheel_separation is 0.287.
# Set odometry.publish_tf to false for its diff_drive_controller, so that only deadreck gives the pose.
/**:
  ros__parameters:
    base_frame: base_footprint
    wheel_radius: 0.033
    wheel_separation: 0.16
    two_d_mode: true

# A four-wheeled skid-steer robot, with the sizes and joint names of a Clearpath Husky.
/**:
  ros__parameters:
    imu_topic: imu/data
    wheel_radius: 0.165
    wheel_separation: 0.555
    # The tires scrub, so the robot turns as if its track were wider. A first guess is enough.
    # `deadreck calibrate wheels` measures it.
    wheel_separation_multiplier: 1.8
    # Needed only where the names do not tell left from right.
    left_wheel_joints: [front_left_wheel_joint, rear_left_wheel_joint]
    right_wheel_joints: [front_right_wheel_joint, rear_right_wheel_joint]

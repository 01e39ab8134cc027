# The least that changes when deadreck is the odometry of Nav2 Jazzy or Kilted, to copy by hand.
# nav2.launch.py and `deadreck nav2` do this and more, for any release; see docs/nav2.md.
bt_navigator:
  ros__parameters:
    odom_topic: odometry/filtered
    default_nav_to_pose_bt_xml: $(find-pkg-share deadreck_ros)/config/nav2_back_up_when_stuck.xml

controller_server:
  ros__parameters:
    odom_topic: odometry/filtered

velocity_smoother:
  ros__parameters:
    odom_topic: odometry/filtered

# Read by all of the suite's nodes. Costmaps sort obstacles by height, so the pose stays on the floor.
deadreck:
  ros__parameters:
    two_d_mode: true

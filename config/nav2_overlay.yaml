# What changes when deadreck is Nav2's odometry. nav2.launch.py lays it over your Nav2 parameters.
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

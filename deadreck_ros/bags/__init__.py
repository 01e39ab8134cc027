"""Reading and writing bags and trajectories, with no ROS installed."""

"""Fitting Nav2 to the suite, with no import of ROS."""

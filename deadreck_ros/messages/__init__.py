"""Samples to and from stock ROS messages, with no import of ROS."""

"""Offline calibration of an IMU and of a compass."""

"""The default filter: an error-state Kalman filter that calibrates the robot as it drives."""

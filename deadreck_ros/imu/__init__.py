"""From a raw IMU to rates, forces and an attitude in the base frame."""

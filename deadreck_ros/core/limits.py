"""Limits on the input, well above real use. Beyond them, something else is wrong."""

MAX_BEAMS = 100_000  # in one LaserScan
MAX_POINTS = 5_000_000  # in one PointCloud2
MAX_RATE = 5_000  # Hz, on one topic
MAX_BAG_BYTES = 2**40
MAX_CHECKPOINT_AGE = 60.0  # s on the sensors' clock; an older checkpoint is of another run

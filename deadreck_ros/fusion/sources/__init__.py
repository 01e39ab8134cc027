"""The sensors as measurements, a file each."""

from deadreck_ros.fusion.sources.compass import Compass
from deadreck_ros.fusion.sources.outside import Outside
from deadreck_ros.fusion.sources.scan import Scan
from deadreck_ros.fusion.sources.source import Source
from deadreck_ros.fusion.sources.walls import Walls

SOURCES: dict[str, type[Source]] = {
    "calibrated_mag": Compass,
    "motion": Outside,
    "scan_pose": Scan,
    "wall_angle": Walls,
}
"""By the stream that each hears. The wheels and standstill have no row, as they make the steps.

A `Sensor`, which brings its own stream, has its row in `graph.SENSORS` instead.
"""

"""The paths and the local map that are shown to people, for the nodes and replay alike."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from deadreck_ros.core.geometry import Array
from deadreck_ros.core.samples import Odometry, PointCloud
from deadreck_ros.core.settings import CommonSettings

PATHS = {"estimate": "path/filtered", "wheel_odometry": "path/wheels"}  # by stream
PATH_MESSAGE = "nav_msgs/Path"
MAP_TOPIC, MAP_MESSAGE = "scan_localizer/map", "sensor_msgs/PointCloud2"
MAX_POSES = 2000
POSE_SPACING = 0.05  # m


class RecentPath:
    """The last 100 m or so of a stream of poses."""

    def __init__(self) -> None:
        self.poses: deque[Odometry] = deque(maxlen=MAX_POSES)

    def add(self, odometry: Odometry) -> bool:
        """Whether it was far enough from the last to be kept."""
        poses = self.poses
        if poses and math.dist(poses[-1].position, odometry.position) < POSE_SPACING:
            return False
        poses.append(odometry)
        return True


def map_cloud(t: float, points: Array, frames: CommonSettings) -> PointCloud:
    """Of the scan localizer's local map, which is in the base frame at its last scan."""
    return PointCloud(t, frames.base_frame, np.pad(points, ((0, 0), (0, 1))))

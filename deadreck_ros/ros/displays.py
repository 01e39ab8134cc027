"""Topics made for RViz. None is computed unless it has a listener."""

from __future__ import annotations

import math
from collections import deque
from typing import Any

import numpy as np

from deadreck_ros.core.samples import Odometry, PointCloud
from deadreck_ros.messages import cdr_writer
from deadreck_ros.messages.encode import encode
from deadreck_ros.ros.scan_thread import ScanThread
from deadreck_ros.ros.session import Session
from deadreck_ros.ros.topics import Topic

PATHS = {"estimate": "path/filtered", "wheel_odometry": "path/wheels"}
MAX_POSES = 2000
POSE_SPACING = 0.05  # m


class PathDisplay:
    """The last 100 m or so of a stream of poses, since a listener came."""

    def __init__(self, session: Session, stream: str) -> None:
        self._topic = Topic(session, "nav_msgs/Path", PATHS[stream], 1)
        self._session = session
        self._poses: deque[Odometry] = deque(maxlen=MAX_POSES)
        self._is_watched = False

    def hear(self, odometry: Odometry) -> None:
        if self._is_watched:
            poses = self._poses
            if not poses or math.dist(poses[-1].position, odometry.position) >= POSE_SPACING:
                poses.append(odometry)

    def publish(self) -> None:
        self._is_watched = self._topic.listeners() > 0
        if not self._is_watched:
            self._poses = deque(maxlen=MAX_POSES)
        elif poses := list(self._poses):
            self._topic.send(cdr_writer.path(poses, self._session.frames))


class MapDisplay:
    """The scan localizer's local map, in the base frame at its last scan."""

    def __init__(self, session: Session, scans: ScanThread) -> None:
        self._topic = Topic(session, "sensor_msgs/PointCloud2", "scan_localizer/map", 1)
        self._session, self._scans = session, scans

    def publish(self) -> None:
        if not self._topic.listeners():
            return
        stage: Any = self._scans.stage
        with self._scans.lock:
            local_map = stage.local_map()
        if local_map is not None:
            t, points = local_map
            cloud = PointCloud(t, self._session.frames.base_frame, np.pad(points, ((0, 0), (0, 1))))
            self._topic.send(encode(cloud, self._session.frames))

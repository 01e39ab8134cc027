"""Topics made for RViz and Nav2. None is computed unless it has a listener."""

from __future__ import annotations

import math
from collections import deque
from typing import Any

import numpy as np

from deadreck_ros.core.samples import Odometry, PointCloud, Traction
from deadreck_ros.messages import cdr_writer
from deadreck_ros.messages.encode import encode, header, xyzw
from deadreck_ros.ros.scan_thread import ScanThread
from deadreck_ros.ros.session import Session
from deadreck_ros.ros.topics import Topic

PATHS = {"estimate": "path/filtered", "wheel_odometry": "path/wheels"}
MAX_POSES = 2000
POSE_SPACING = 0.05  # m

_SPHERE = 2  # visualization_msgs/Marker
_GRIPPING, _SLIPPING, _STUCK = (0.1, 0.7, 0.2), (1.0, 0.7, 0.0), (0.9, 0.1, 0.1)


class PathDisplay:
    """The last 100 m or so of a stream of poses, since a listener came."""

    def __init__(self, session: Session, stream: str) -> None:
        self._topic = Topic(session, "nav_msgs/Path", PATHS[stream], 1)
        self._frames = session.frames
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
            self._topic.send(cdr_writer.path(poses, self._frames))


class MapDisplay:
    """The scan localizer's local map, in the base frame at its last scan."""

    def __init__(self, session: Session, scans: ScanThread) -> None:
        self._topic = Topic(session, "sensor_msgs/PointCloud2", "scan_localizer/map", 1)
        self._frames, self._scans = session.frames, scans

    def publish(self) -> None:
        if not self._topic.listeners():
            return
        stage: Any = self._scans.stage
        with self._scans.lock:
            local_map = stage.local_map()
        if local_map is not None:
            t, points = local_map
            cloud = PointCloud(t, self._frames.base_frame, np.pad(points, ((0, 0), (0, 1))))
            self._topic.send(encode(cloud, self._frames))


class TractionDisplay:
    """Whether the robot is stuck, as a flag, a confidence, a marker and a flat battery."""

    def __init__(self, session: Session) -> None:
        self._base_frame = session.frames.base_frame
        self._flag = Topic(session, "std_msgs/Bool", "stuck", 10)
        self._confidence = Topic(session, "std_msgs/Float32", "stuck/confidence", 10)
        # No stock Nav2 condition reads a Bool, but IsBatteryLow reads any topic of this type.
        self._battery = Topic(session, "sensor_msgs/BatteryState", "stuck/as_battery", 1)
        self._marker = Topic(session, "visualization_msgs/Marker", "stuck/marker", 1)
        self._latest = Traction(0.0)

    def hear(self, traction: Traction) -> None:
        has_changed = traction[1:3] != self._latest[1:3]
        self._latest = traction
        if self._flag.listeners():
            self._flag.send({"data": bool(traction.stuck)})
        if self._confidence.listeners():
            self._confidence.send({"data": traction.confidence})
        if self._battery.listeners():
            charge = {"percentage": float(not traction.stuck)}
            self._battery.send({"header": header(traction.t, self._base_frame), **charge})
        if has_changed:
            self.publish()

    def publish(self) -> None:
        if not self._marker.listeners():
            return
        traction = self._latest
        colour = _STUCK if traction.stuck else _SLIPPING if traction.slipping else _GRIPPING
        marker = {
            "header": header(0.0, self._base_frame),
            "ns": "traction",
            "type": _SPHERE,
            "pose": {"position": {"z": 0.5}},
            "scale": xyzw((0.2, 0.2, 0.2)),
            "color": dict(zip("rgba", (*colour, 0.9), strict=True)),
            "frame_locked": True,
        }
        self._marker.send(marker)

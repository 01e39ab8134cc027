"""Topics made for RViz. None is computed unless it has a listener."""

from __future__ import annotations

from typing import Any

from deadreck_ros.core.samples import Odometry
from deadreck_ros.messages import cdr_writer
from deadreck_ros.messages.displays import (
    MAP_MESSAGE,
    MAP_TOPIC,
    PATH_MESSAGE,
    PATHS,
    RecentPath,
    map_cloud,
)
from deadreck_ros.messages.encode import encode
from deadreck_ros.ros.scan_thread import ScanThread
from deadreck_ros.ros.session import Session
from deadreck_ros.ros.topics import Topic

__all__ = ["PATHS", "MapDisplay", "PathDisplay"]


class PathDisplay:
    """The last 100 m or so of a stream of poses, since a listener came."""

    def __init__(self, session: Session, stream: str) -> None:
        self._topic = Topic(session, PATH_MESSAGE, PATHS[stream], 1)
        self._session = session
        self._path = RecentPath()
        self._is_watched = False

    def hear(self, odometry: Odometry) -> None:
        if self._is_watched:
            self._path.add(odometry)

    def publish(self) -> None:
        self._is_watched = self._topic.listeners() > 0
        if not self._is_watched:
            self._path = RecentPath()
        elif poses := list(self._path.poses):
            self._topic.send(cdr_writer.path(poses, self._session.frames))


class MapDisplay:
    """The scan localizer's local map, in the base frame at its last scan."""

    def __init__(self, session: Session, scans: ScanThread) -> None:
        self._topic = Topic(session, MAP_MESSAGE, MAP_TOPIC, 1)
        self._session, self._scans = session, scans

    def publish(self) -> None:
        if not self._topic.listeners():
            return
        stage: Any = self._scans.stage
        with self._scans.lock:
            local_map = stage.local_map()
        if local_map is not None:
            (t, points), frames = local_map, self._session.frames
            self._topic.send(encode(map_cloud(t, points, frames), frames))

"""What the node adds to map_localizer: the datum kept between runs, and fromLL and toLL."""

from __future__ import annotations

import math
import os
import threading
from typing import Any

from deadreck_ros.core.errors import DeadreckError
from deadreck_ros.core.parameter_files import write_parameter_file
from deadreck_ros.gnss.geodesy import Place
from deadreck_ros.gnss.localizer import MapLocalizer
from deadreck_ros.gnss.settings import MapSettings
from deadreck_ros.graph import load_settings
from deadreck_ros.ros.session import Session
from deadreck_ros.ros.storage import storage_folder

SAVE_PERIOD = 1.0  # s
RIVALS_PERIOD = 5.0
# Nodes that publish map -> odom, by their usual names.
RIVALS = ("amcl", "slam_toolbox", "cartographer_node", "ekf_filter_node_map")


class MapFrame:
    """`lock` guards the stage."""

    def __init__(self, session: Session, stage: MapLocalizer, lock: threading.Lock) -> None:
        self._session, self._lock = session, lock
        self._fixes, self._health = stage.fixes, stage.health
        self._path = storage_folder(session.node.get_namespace()) / "datum.yaml"
        self._saved: Place | None = None
        settings = session.settings.of(MapSettings)
        if not settings.datum:
            self._load()
            session.every(SAVE_PERIOD, self._save)
        if settings.publish_map_tf:
            session.every(RIVALS_PERIOD, self._look_for_rivals)
        try:
            from robot_localization.srv import FromLL, ToLL
        except ImportError:
            self._health.note(
                "services",
                "fromLL and toLL need robot_localization's service types; install that package "
                "for Nav2's GPS waypoint follower",
            )
        else:
            session.node.create_service(FromLL, "fromLL", self._from_ll)
            session.node.create_service(ToLL, "toLL", self._to_ll)

    def _load(self) -> None:
        try:
            files = [self._path] if os.path.exists(self._path) else []
            if datum := load_settings(files).of(MapSettings).datum:
                self._fixes.offer_datum(Place(*datum))
                self._saved = Place(*datum)
        except DeadreckError as error:
            self._health.warn(
                "kept datum", f"the kept datum is damaged ({error}), so the map starts anew"
            )

    def _save(self) -> None:
        plane = self._fixes.plane
        if plane and plane.datum != self._saved:
            self._saved = plane.datum
            comment = "The origin of the map. Delete this file to start anew at the next fix."
            try:
                write_parameter_file(self._path, {"datum": plane.datum}, comment)
            except DeadreckError as error:
                self._health.warn("kept datum", f"{error}, by ROS_HOME, or the map will move")

    def _look_for_rivals(self) -> None:
        node = self._session.node
        publishers = node.get_publishers_info_by_topic(node.resolve_topic_name("/tf"))
        own = node.get_namespace()
        rivals = [p for p in publishers if p.node_name in RIVALS and p.node_namespace == own]
        if rivals:
            self._health.warn(
                "rival",
                f"{rivals[0].node_name} may publish map -> odom too, which makes the robot jump; "
                "stop it, or set publish_map_tf to false",
            )
        else:
            self._health.clear("rival")

    def _from_ll(self, request: Any, response: Any) -> Any:
        """The type has no way to fail, so with no answer the point is not a number."""
        asked, point = request.ll_point, response.map_point
        place = Place(asked.latitude, asked.longitude, 0.0)
        point.x = point.y = point.z = math.nan
        with self._lock:
            if (plane := self._fixes.plane) and place.is_on_earth:
                position = plane.to_map(place)
                point.x, point.y, point.z = position.real, position.imag, 0.0
            else:
                self._refuse("fromLL")
        return response

    def _to_ll(self, request: Any, response: Any) -> Any:
        asked, point = request.map_point, response.ll_point
        place = Place(math.nan, math.nan, math.nan)
        with self._lock:
            if plane := self._fixes.plane:
                place = plane.to_place(complex(asked.x, asked.y), plane.datum.altitude + asked.z)
            else:
                self._refuse("toLL")
        point.latitude, point.longitude, point.altitude = place
        return response

    def _refuse(self, service: str) -> None:
        self._health.warn(
            service,
            f"{service} answered NaN, as there is no datum yet or the place is not on Earth; "
            "wait for a fix, or set datum",
        )

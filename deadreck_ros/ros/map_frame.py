"""What the node adds to map_localizer: the datum kept between runs, and its services."""

from __future__ import annotations

import math
import os
import threading
from contextlib import suppress
from functools import partial
from typing import Any

from deadreck_ros.core.errors import DeadreckError
from deadreck_ros.core.parameter_files import write_parameter_file
from deadreck_ros.gnss.geodesy import Place
from deadreck_ros.gnss.localizer import MapLocalizer
from deadreck_ros.gnss.settings import MapSettings
from deadreck_ros.graph import load_settings
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.ros.map_rivals import MapRivals
from deadreck_ros.ros.session import Session
from deadreck_ros.ros.storage import storage_folder

SAVE_PERIOD = 1.0  # s
GRAPH_PERIOD = 2.0  # s
ROOT_FROM_LL = "/fromLL"


class MapFrame:
    """`lock` guards the stage."""

    def __init__(
        self, session: Session, stage: MapLocalizer, pipeline: Pipeline, lock: threading.Lock
    ) -> None:
        self._session, self._stage, self._lock = session, stage, lock
        self._fixes, self._health = stage.fixes, stage.health
        self._path = storage_folder(session.node.get_namespace()) / "datum.yaml"
        self._saved: Place | None = None
        self._shared: Any = None  # the service outside the namespace
        settings = session.settings.of(MapSettings)
        if not settings.datum:
            self._load()
            session.every(SAVE_PERIOD, self._save)
        if settings.publish_map_tf:
            session.every(GRAPH_PERIOD, MapRivals(session, pipeline, stage.health).look)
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
            if session.node.resolve_service_name("fromLL") != ROOT_FROM_LL:
                session.every(GRAPH_PERIOD, partial(self._share_from_ll, FromLL))
        with suppress(ImportError):
            from robot_localization.srv import SetDatum

            session.node.create_service(SetDatum, "datum", self._set_datum)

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

    def _share_from_ll(self, kind: type) -> None:
        """Nav2's waypoint follower calls /fromLL in any namespace. Only one robot may answer."""
        node, own = self._session.node, self._session.node.get_namespace()
        callers, is_taken = set(), False
        for name, namespace in node.get_node_names_and_namespaces():
            with suppress(RuntimeError):  # it has just ended
                if ROOT_FROM_LL in dict(node.get_client_names_and_types_by_node(name, namespace)):
                    callers.add(namespace)
                if namespace != own:
                    offered = node.get_service_names_and_types_by_node(name, namespace)
                    is_taken |= ROOT_FROM_LL in dict(offered)
        may_answer = callers == {own} and not is_taken
        if may_answer and not self._shared:
            self._shared = node.create_service(kind, ROOT_FROM_LL, self._from_ll)
        elif self._shared and callers and not may_answer:
            node.destroy_service(self._shared)
            self._shared = None
        if own in callers and not may_answer:
            self._health.warn(
                "shared fromLL",
                f"{ROOT_FROM_LL} is also used outside {own}, where the map may be another; "
                f"remap {ROOT_FROM_LL}:=fromLL on the waypoint follower",
            )
        else:
            self._health.clear("shared fromLL")

    def _set_datum(self, request: Any, response: Any) -> Any:
        asked, turn = request.geo_pose.position, request.geo_pose.orientation
        place = Place(asked.latitude, asked.longitude, asked.altitude)
        if not (place.is_on_earth and abs(place.altitude) < 1e5):
            self._health.warn("set datum", f"ignored a datum that is not on Earth: {place}")
            return response
        with self._lock:
            self._stage.set_datum(place)
        if abs(turn.z) > 1e-6:
            self._health.warn(
                "set datum",
                "ignored the datum's heading, as the map is always east-north-up; give goals in "
                "those axes, or through fromLL",
            )
        else:
            self._health.clear("set datum")
        return response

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

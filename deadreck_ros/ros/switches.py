"""Services that turn a source off and on. ins_odometry's node offers them, and tells the others."""

from __future__ import annotations

import threading
from functools import partial
from typing import Any

from std_msgs.msg import String
from std_srvs.srv import SetBool

from deadreck_ros import graph
from deadreck_ros.core.switches import SWITCHES
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.ros.session import Session
from deadreck_ros.ros.topics import LATCHED, resolve

TOPIC = "deadreck/turned_off"


class Switches:
    """`lock` guards the pipeline."""

    def __init__(self, session: Session, pipeline: Pipeline, lock: threading.Lock) -> None:
        self._pipeline, self._lock, node = pipeline, lock, session.node
        if "ins_odometry" not in pipeline.stages:
            node.create_subscription(String, TOPIC, self._follow, LATCHED)
            return
        self._publisher = node.create_publisher(String, TOPIC, LATCHED)
        self._publisher.publish(String())
        sources = {name: name for name in SWITCHES.values()}
        for stream in ("motion", "pose"):
            for topic in graph.topics_of(stream, session.settings):
                sources[f"topics/{topic.lstrip('~/')}"] = resolve(session, topic)
        for name, source in sources.items():
            node.create_service(SetBool, f"sources/{name}/enable", partial(self._enable, source))

    def _enable(self, source: str, request: Any, response: Any) -> Any:
        with self._lock:
            turned_off = self._pipeline.turned_off - {source}
            if not request.data:
                turned_off.add(source)
            self._pipeline.turn_off(turned_off)
        self._publisher.publish(String(data=" ".join(sorted(turned_off))))
        state = "on" if request.data else "off"
        return SetBool.Response(success=True, message=f"turned {state}: {source}")

    def _follow(self, message: Any) -> None:
        with self._lock:
            self._pipeline.turn_off(message.data.split())

"""robot_localization's set_pose and toggle services, where its types are installed."""

from __future__ import annotations

import threading
from typing import Any

from deadreck_ros.fusion.ins_odometry import InsOdometry
from deadreck_ros.messages.decode import DECODERS
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.ros.session import Session


def offer_filter_services(session: Session, pipeline: Pipeline, lock: threading.Lock) -> None:
    """`lock` guards the pipeline."""
    stage = pipeline.stages.get("ins_odometry")
    if not isinstance(stage, InsOdometry):
        return
    try:
        from robot_localization.srv import SetPose, ToggleFilterProcessing
    except ImportError:
        return

    def set_pose(request: Any, response: Any) -> Any:
        with lock:
            pipeline.feed(DECODERS["set_pose"](request.pose)[0])
        return response

    def toggle(request: Any, response: Any) -> Any:
        with lock:
            response.status = stage.hold(not request.on)
        return response

    session.node.create_service(SetPose, "set_pose", set_pose)
    session.node.create_service(ToggleFilterProcessing, "toggle", toggle)

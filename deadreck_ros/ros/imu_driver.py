"""The imu_driver node."""

from __future__ import annotations

import time
from contextlib import closing

from deadreck_ros import graph
from deadreck_ros.core.settings import TopicSettings
from deadreck_ros.drivers.driver import ImuDriver
from deadreck_ros.imu.driver_settings import DriverSettings
from deadreck_ros.ros.diagnostics import Diagnostics
from deadreck_ros.ros.session import Session
from deadreck_ros.ros.topics import Output


def run(session: Session) -> None:
    settings = session.settings.of(DriverSettings)
    session.declare((DriverSettings, TopicSettings))
    outputs = {
        graph.STREAMS[stream].sample: Output(session, stream)
        for stream in ("imu", "mag", "inclinometer")
        if graph.topics_of(stream, session.settings)
    }
    diagnostics = Diagnostics(session.node)
    with closing(ImuDriver(settings)) as driver:
        session.every(
            1.0, lambda: diagnostics.report({"chips": driver.health}, {"chips": driver.learnt})
        )
        due = time.monotonic()
        while session.is_running:
            for sample in driver.poll(time.monotonic(), session.now()):
                if output := outputs.get(type(sample)):
                    output.publish(sample)
            # After a stall there is nothing to catch up on: a chip holds only its latest reading.
            due = max(due + 1 / settings.driver_rate, time.monotonic())
            session.sleep(due - time.monotonic())

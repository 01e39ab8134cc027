"""A simulated robot on ROS topics, in real time."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from deadreck_ros import graph
from deadreck_ros.core.samples import BaseOdometry, Sample, Sonar, Transform
from deadreck_ros.messages.encode import encode, transforms
from deadreck_ros.ros.session import Session
from deadreck_ros.ros.topics import STATIC_TF, Output, Topic, message_class
from deadreck_ros.sim.body import Command, Truth
from deadreck_ros.sim.simulator import Scenario, Simulator

STEP = 0.02  # s
COMMAND_TIMEOUT = 0.5  # s; then the robot stops, as a base controller makes it
MAX_COMMAND = 10.0  # m/s and rad/s
_COMMAND_TYPES = ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped")


class Sensors:
    """Publishes any sample that a robot sends, on the topic that the suite listens to."""

    def __init__(self, session: Session) -> None:
        self._static = Topic(session, graph.STREAMS["tf"].message, "/tf_static", STATIC_TF)
        self._mounts: dict[str, Transform] = {}
        self._sonar_frames: dict[str, int] = {}
        self.outputs = {
            graph.STREAMS[stream].sample: [
                Output(session, stream, topic)
                for topic in graph.topics_of(stream, session.settings)
            ]
            for stream in graph.INPUTS
        }

    def publish(self, sample: Sample) -> None:
        if isinstance(sample, Transform):
            self._mounts[sample.child] = sample
            self._static.send(transforms(self._mounts.values()))
            return
        index = 0
        if isinstance(sample, Sonar):
            index = self._sonar_frames.setdefault(sample.frame, len(self._sonar_frames))
        for output in self.outputs[type(sample)][index : index + 1]:
            output.publish(sample)


class SimulatedRobot:
    """Follows its scenario's route until the first message on `cmd_vel`, and then obeys that."""

    def __init__(self, session: Session, scenario: Scenario) -> None:
        self.sensors = Sensors(session)
        self._session, self._scenario = session, scenario
        self._truth = Topic(session, "nav_msgs/Odometry", "ground_truth", 10)
        self._command: Command | None = None
        self._commanded_at = -math.inf
        self._subscription: Any = None
        session.every(0.25, self._find_commands)

    def drive(
        self,
        stops_with_route: bool = False,
        on_truth: Callable[[Truth], object] | None = None,
        on_sample: Callable[[Sample], object] | None = None,
    ) -> None:
        session = self._session
        simulator = Simulator(self._scenario, time.time(), on_truth)
        due = time.monotonic()
        while session.is_running and not (stops_with_route and simulator.is_finished):
            due += STEP
            session.sleep(due - time.monotonic())
            if self._command and time.monotonic() - self._commanded_at > COMMAND_TIMEOUT:
                self._command = Command()
            for sample, _ in simulator.advance(STEP, self._command):
                self.sensors.publish(sample)
                if on_sample:
                    on_sample(sample)
            if self._truth.listeners():
                now = simulator.truth
                truth = BaseOdometry(now.t, now.pose, now.speed, now.turn_rate, "world")
                truth = truth._replace(sideways_speed=now.sideways_speed)
                self._truth.send(encode(truth, session.frames))

    def _find_commands(self) -> None:
        """Nav2 sends Twist or TwistStamped, by its release, and a topic can have only one type."""
        node = self._session.node
        if self._subscription is None:
            publishers = node.get_publishers_info_by_topic(node.resolve_topic_name("cmd_vel"))
            for kind in [p.topic_type for p in publishers if p.topic_type in _COMMAND_TYPES][:1]:
                self._subscription = node.create_subscription(
                    message_class(kind), "cmd_vel", self._hear_command, 1
                )

    def _hear_command(self, message: Any) -> None:
        twist = getattr(message, "twist", message)
        if math.hypot(twist.linear.x, twist.linear.y, twist.angular.z) <= MAX_COMMAND:
            self._commanded_at = time.monotonic()
            self._command = Command(twist.linear.x, twist.angular.z, twist.linear.y)

"""Runs a scenario, and gives what the robot's sensors would send, in order of arrival."""

from __future__ import annotations

import heapq
import itertools
import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Pose2
from deadreck_ros.core.samples import Sample
from deadreck_ros.sim.body import Body, Chassis, Command, Truth
from deadreck_ros.sim.camera import VisualOdometry
from deadreck_ros.sim.encoders import Encoders
from deadreck_ros.sim.inertial import Compass, Gps, ImuSensor, Inclinometer
from deadreck_ros.sim.rangers import Laser, SonarSensor
from deadreck_ros.sim.receiver import DATUM, Markers, Receiver
from deadreck_ros.sim.route import Leg
from deadreck_ros.sim.sensor import MountedSensor, Sensor
from deadreck_ros.sim.world import World

START_TIME = 1000.0  # a stamp of zero means no stamp
MIN_STEP_RATE = 100.0  # Hz

Arrival = tuple[Sample, float]
"""A sample and its time of arrival, as Pipeline.feed takes them."""


@dataclass(frozen=True)
class Robot:
    chassis: Chassis = field(default_factory=Chassis)
    encoders: Encoders | None = field(default_factory=Encoders)
    imu: ImuSensor | None = field(default_factory=ImuSensor)
    compass: Compass | None = None
    inclinometer: Inclinometer | None = None
    gps: Gps | None = None
    laser: Laser | None = None
    sonars: tuple[SonarSensor, ...] = ()
    receiver: Receiver | None = None
    markers: Markers | None = None
    cameras: tuple[VisualOdometry, ...] = ()

    @property
    def sensors(self) -> dict[int, Sensor]:
        """Those that are fitted, by a number that does not depend on the others."""
        slots = (self.imu, self.compass, self.inclinometer, self.encoders, self.gps, self.laser)
        later = enumerate((self.receiver, self.markers, *self.cameras), 100)
        return {slot: each for slot, each in (*enumerate((*slots, *self.sonars)), *later) if each}

    def parameters(self) -> dict[str, object]:
        """What its owner would know: the nominal geometry."""
        values: dict[str, object] = {"wheel_separation": self.chassis.wheel_separation}
        if self.encoders and self.encoders.output != "odom":
            values["wheel_radius"] = self.chassis.wheel_radius
        if self.encoders and self.encoders.output == "ticks":
            values["ticks_per_revolution"] = float(self.encoders.ticks_per_revolution)
        if self.receiver:
            values["datum"] = list(DATUM)
        if self.cameras:
            values["motion_topics"] = [camera.topic for camera in self.cameras]
        if self.markers:
            values["pose_topics"] = [self.markers.topic]
        return values


@dataclass(frozen=True)
class Scenario:
    robot: Robot = field(default_factory=Robot)
    world: World = field(default_factory=World)
    route: Iterable[Leg] = ()
    seed: int = 0  # of the noise
    start: Pose2 = field(default_factory=Pose2)


@dataclass
class _Channel:
    sensor: Sensor
    readings: Iterator[Sample]
    steps: float  # between readings
    due: float


class Simulator:
    """Follows the scenario's route with `run`, or a caller's commands with `advance`."""

    def __init__(
        self,
        scenario: Scenario,
        start_time: float = START_TIME,
        on_truth: Callable[[Truth], object] | None = None,
    ) -> None:
        robot = scenario.robot
        sensors = robot.sensors
        # Sensors read on steps, so the steps fit the IMU's period, and other periods may jitter.
        beat = robot.imu.rate if robot.imu else MIN_STEP_RATE
        rate = beat * math.ceil(max([MIN_STEP_RATE, *(s.rate for s in sensors.values())]) / beat)
        self._body = Body(robot.chassis, scenario.world, scenario.start, start_time, 1 / rate)
        self._channels = []
        for slot, sensor in sensors.items():
            readings = sensor.readings(self._body, np.random.default_rng((scenario.seed, slot)))
            self._channels.append(_Channel(sensor, readings, *(rate / sensor.rate,) * 2))
        self.transforms = [
            sensor.transform(start_time)
            for sensor in sensors.values()
            if isinstance(sensor, MountedSensor) and sensor.on_tf
        ]
        self._order = itertools.count()
        self._in_transit: list[tuple[float, int, Sample]] = [
            (start_time, next(self._order), transform) for transform in self.transforms
        ]
        self._legs = iter(scenario.route)
        self._leg, self._leg_start = next(self._legs, None), start_time
        self._on_truth = on_truth
        self._steps = 0
        self._horizon = start_time

    @property
    def truth(self) -> Truth:
        return self._body.truth

    @property
    def is_finished(self) -> bool:
        """Whether the route is over."""
        return self._leg is None

    def run(self) -> Iterator[Arrival]:
        """The whole route. The mounts come first, as Transform samples."""
        while (command := self._follow_route()) is not None:
            yield from self._step(command)

    def advance(self, seconds: float, command: Command | None = None) -> list[Arrival]:
        """Go on for a while under a command or, with none, along the route and then at rest."""
        self._horizon = max(self._horizon, self.truth.t - self._body.dt) + seconds
        arrivals = []
        while self.truth.t + self._body.dt / 2 < self._horizon:
            arrivals += self._step(command or self._follow_route() or Command())
        return arrivals

    def _follow_route(self) -> Command | None:
        now = self.truth
        while self._leg is not None:
            command = self._leg.command(now, now.t - self._leg_start + self._body.dt / 2)
            if command is not None:
                return command
            self._leg, self._leg_start = next(self._legs, None), now.t
        return None

    def _step(self, command: Command) -> list[Arrival]:
        self._body.step(command)
        self._steps += 1
        now, in_transit = self._body.truth, self._in_transit
        if self._on_truth:
            self._on_truth(now)
        for channel in self._channels:
            if self._steps + 1e-3 >= channel.due:
                channel.due += channel.steps
                sensor, sample = channel.sensor, next(channel.readings)
                if sensor.latency:
                    sample = sample._replace(t=sample.t + sensor.latency)
                arrival = now.t + max(sensor.latency, 0.0) + sensor.delay
                heapq.heappush(in_transit, (arrival, next(self._order), sample))
        arrivals = []
        while in_transit and in_transit[0][0] <= now.t + 1e-6:
            arrival, _, sample = heapq.heappop(in_transit)
            arrivals.append((sample, arrival))
        return arrivals


class Recording(NamedTuple):
    """A whole run, held in memory."""

    arrivals: list[Arrival]
    truths: list[Truth]

    def truth_at(self, t: float) -> Truth:
        """Interpolated between the steps, and held beyond the ends."""
        index = bisect_left(self.truths, t, 1, len(self.truths) - 1, key=lambda truth: truth.t)
        before, after = self.truths[index - 1], self.truths[index]
        share = min(max((t - before.t) / (after.t - before.t), 0.0), 1.0)
        return Truth(*(a + share * (b - a) for a, b in zip(before, after, strict=True)))


def record(scenario: Scenario) -> Recording:
    truths: list[Truth] = []
    simulator = Simulator(scenario, on_truth=truths.append)
    truths.append(simulator.truth)
    return Recording(list(simulator.run()), truths)

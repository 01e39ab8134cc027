"""A simulated drive with up to two IMUs, each of which may be spoilt."""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import ZERO
from deadreck_ros.core.samples import Estimate, Imu, OutsideMotion, SourceStatus, Transform
from deadreck_ros.graph import make_settings
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.sim.route import Drive
from deadreck_ros.sim.scenarios import typical_robot
from deadreck_ros.sim.simulator import START_TIME, Scenario, record

SECOND = "imu2"
ONSET = 12.0  # s
ROUTE = (
    *(Drive(2.0), Drive(4.0, 0.6), Drive(4.0, 0.5, 0.6), Drive(4.0, 0.7)),
    *(Drive(4.0, 0.4, 0.7), Drive(4.0, 0.7), Drive(3.0, 0.0, -0.8), Drive(5.0, 0.7), Drive(1.0)),
)
_ROBOT = typical_robot(1)
# These wheels tell the turn poorly, so that the loss of a gyro shows.
ROBOT = replace(
    _ROBOT,
    chassis=replace(_ROBOT.chassis, track_scale=1.25),
    imu=replace(_ROBOT.imu, rate=50.0),
    encoders=replace(_ROBOT.encoders, rate=20.0),
)
SENSORS = (
    ROBOT.imu,
    replace(
        ROBOT.imu,
        frame="camera_imu",
        position=(0.3, 0.1, 0.4),
        angles=(-math.pi / 2, 0.0, -math.pi / 2),
        gyro_bias=(0.004, -0.012, 0.007),
    ),
)


@cache
def recorded(index):
    return record(Scenario(replace(ROBOT, imu=SENSORS[index]), route=ROUTE, seed=index))


def sound(imus):
    return imus


def absent(_):
    return []


def is_late(imu):
    return imu.t > START_TIME + ONSET


def orientations(imus, heading=lambda t, yaw: yaw):
    """The true orientation of each, with nothing else. The base starts at a heading of 2.5 rad."""
    mount = geometry.from_euler(*next(s for s in SENSORS if s.frame == imus[0].frame).angles)
    yaws = (heading(imu.t - START_TIME, recorded(0).truth_at(imu.t).yaw + 2.5) for imu in imus)
    turned = (geometry.multiply(geometry.from_yaw(geometry.wrap(yaw)), mount) for yaw in yaws)
    return [Imu(imu.t, imu.frame, ZERO, ZERO, q) for imu, q in zip(imus, turned, strict=True)]


def arrivals(first, second):
    """Each sample, its time of arrival, and whether it is the second IMU's."""
    rows = [(s, arrival, False) for s, arrival in recorded(0).arrivals if type(s) is not Imu]
    rows += [(s, 0.0, False) for s, _ in recorded(1).arrivals if type(s) is Transform]
    for index, spoil in enumerate((first, second)):
        imus = spoil([s for s, _ in recorded(index).arrivals if type(s) is Imu])
        rows += [(imu, imu.t, bool(index)) for imu in imus]
    return sorted(rows, key=lambda row: row[1])


class Result(NamedTuple):
    error: float  # the largest, in metres
    states: dict  # all that each source has been in
    said: str


def run(feed, **parameters):
    settings = make_settings(ROBOT.parameters() | parameters)
    pipeline, poses, states = Pipeline(settings), [], {}
    pipeline.listen(Estimate, poses.append)
    pipeline.listen(SourceStatus, lambda s: states.setdefault(s.source, set()).add(s.state))
    feed(pipeline, settings)
    truth = recorded(0).truth_at
    error = max(math.dist(p.position[:2], truth(p.t).pose[:2]) for p in poses[::4])
    findings = (each for health in pipeline.healths().values() for each in health.ever.values())
    return Result(error, states, " ".join(each.message for each in findings))


@cache
def drive(first=sound, second=absent):
    def feed(pipeline, _):
        for s, arrival, is_second in arrivals(first, second):
            if is_second:
                q = s.orientation or geometry.IDENTITY
                pipeline.feed(OutsideMotion(s.t, SECOND, s.frame, None, q, None, s.rate), arrival)
            else:
                pipeline.feed(s, arrival)

    return run(feed)


def _yaw_rate(change):
    def spoil(imus):
        def changed(imu):
            up, sign = (2, 1) if imu.frame == SENSORS[0].frame else (1, -1)
            rate = list(imu.rate)
            rate[up] = sign * change(imu.t - START_TIME - ONSET, sign * rate[up])
            return imu._replace(rate=tuple(rate))

        return [changed(imu) for imu in imus]

    return spoil


def _frozen_from(onset):
    def spoil(imus):
        last = next(imu for imu in imus if imu.t > START_TIME + onset)
        return [last._replace(t=imu.t) if imu.t > last.t else imu for imu in imus]

    return spoil


FAULTS = {
    "silent": lambda imus: [imu for imu in imus if not is_late(imu)],
    "frozen": _frozen_from(ONSET),
    "frozen in a turn": _frozen_from(16.0),
    "dead": _yaw_rate(lambda t, rate: 0.0),
    "dies": _yaw_rate(lambda t, rate: rate * (t < 0)),
    "only noise": _yaw_rate(lambda t, rate: rate if t < 0 else 0.001 * math.sin(1e3 * t)),
    "drifts slowly": _yaw_rate(lambda t, rate: rate + 0.001 * max(t, 0)),
    "drifts": _yaw_rate(lambda t, rate: rate + 0.01 * max(t, 0)),
    "small step": _yaw_rate(lambda t, rate: rate + 0.03 * (t > 0)),
    "large step": _yaw_rate(lambda t, rate: rate - 0.15 * (t > 0)),
    "wrong sign": _yaw_rate(lambda t, rate: -rate),
    "reads high": _yaw_rate(lambda t, rate: 1.1 * rate),
    "degrees": _yaw_rate(lambda t, rate: math.degrees(rate)),
    "not finite": _yaw_rate(lambda t, rate: rate if t < 0 else math.nan),
}


def _repeated(imus):
    turned = orientations(imus)
    return [turned[index - index % 6]._replace(t=imu.t) for index, imu in enumerate(turned)]


def _quantised(yaw):
    return math.radians(round(math.degrees(yaw)))


ORIENTATIONS = {
    "exact": orientations,
    "noisy": lambda imus: orientations(imus, lambda t, yaw: yaw + 0.002 * math.sin(1e4 * t * t)),
    "whole degrees": lambda imus: orientations(imus, lambda t, yaw: _quantised(yaw)),
    "repeated": _repeated,
    "slow": lambda imus: orientations(imus[::5]),
    "uneven stamps": lambda imus: [
        imu._replace(t=imu.t + 0.009 * math.sin(index * index))
        for index, imu in enumerate(orientations(imus))
    ],
    "jumps": lambda imus: orientations(
        imus, lambda t, yaw: yaw + 2.0 * (t > 1) + 0.1 * (t > 4) - 0.4 * (t > 8) + (20 < t < 20.03)
    ),
}

"""Simulated drives for the node tests."""

import math
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from deadreck_ros.core.samples import Estimate, Imu, Joints
from deadreck_ros.graph import make_settings
from deadreck_ros.messages.decode import planar_pose, stamp_of
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.sim.route import Drive
from deadreck_ros.sim.scenarios import ROOM, typical_robot
from deadreck_ros.sim.simulator import START_TIME, Scenario, record

CONFIG = Path(__file__).resolve().parents[2] / "config"
ROBOT = typical_robot(0)
GEOMETRY = [f"--set={name}={value}" for name, value in ROBOT.parameters().items()]
SENSORS = (Imu, Joints)
CORE = ("imu_calibrator", "encoder_odometry", "ins_odometry")
SPEED = 0.5


def circle(seconds, **sensors):
    """A second at rest, and then round and round in a room."""
    route = (Drive(1.0), Drive(seconds - 1.0, SPEED, -0.6))
    return record(Scenario(replace(ROBOT, **sensors), ROOM, route)).arrivals


def between(arrivals, start, end=math.inf):
    return [each for each in arrivals if start <= each[1] - START_TIME < end]


def replayed(arrivals):
    """The end pose, with no ROS in between."""
    pipeline, estimates = Pipeline(make_settings(ROBOT.parameters())), []
    pipeline.listen(Estimate, estimates.append)
    for sample, arrival in arrivals:
        pipeline.feed(sample, arrival)
    return estimates[-1].pose


def gap(a, b):
    return math.dist(a[:2], b[:2])


def largest_jump(messages):
    """The longest step between two poses, beyond what the robot can drive in the time."""
    track = [(stamp_of(m), planar_pose(m.pose.pose)) for m in messages]
    assert all(math.isfinite(sum(pose)) for _, pose in track)
    return max(gap(a, b) - SPEED * max(t1 - t0, 0.0) for (t0, a), (t1, b) in pairwise(track))

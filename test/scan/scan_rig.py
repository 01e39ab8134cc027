"""Runs samples through the stages that scans concern, and keeps what comes out."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from deadreck_ros.core import samples
from deadreck_ros.graph import make_settings
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.sim.body import Chassis
from deadreck_ros.sim.encoders import Encoders
from deadreck_ros.sim.rangers import Laser
from deadreck_ros.sim.route import Drive, GoTo
from deadreck_ros.sim.scenarios import ROOM
from deadreck_ros.sim.simulator import Robot, Scenario

STAGES = ("imu_calibrator", "encoder_odometry", "ins_odometry", "scan_localizer")
KEPT = (
    "Estimate",
    "WheelOdometry",
    "ScanMotion",
    "ScanPose",
    "WallAngle",
    "WheelCorrection",
    "WheelCalibration",
    "Leader",
)

WORN = Robot(
    Chassis(left_scale=1.02, right_scale=1.03, track_scale=1.08),
    Encoders(rate=25.0),
    imu=None,
    laser=Laser(),
)
LAP = (GoTo(2.8, 0.0, 0.8, 1.2), GoTo(2.6, 2.5, 0.8, 1.2), GoTo(-0.3, 2.5, 0.8, 1.2))


def lap(**changes):
    """Three sides of a furnished room, on wheels that nobody has calibrated."""
    return Scenario(replace(WORN, **changes), ROOM, (Drive(1.0), *LAP, Drive(1.0)))


class Run:
    def __init__(self, arrivals, **parameters):
        pipeline = Pipeline(make_settings(parameters), STAGES)
        self.given = defaultdict(list)
        for name in KEPT:
            pipeline.listen(getattr(samples, name), self.given[name].append)
        for sample, arrival in arrivals:
            pipeline.feed(sample, arrival)
        self.stage = pipeline.stages["scan_localizer"]
        self.end = self.given["Estimate"][-1] if self.given["Estimate"] else None

    def path(self, kind="Estimate"):
        return np.array([(each.t, *each.pose) for each in self.given[kind]])

    def share_led_by(self, name):
        return np.mean([leader.name == name for leader in self.given["Leader"]])


def drive(recording, change=None, **parameters):
    """`change` maps each sample to another, or to None to drop it."""
    arrivals = ((change(s) if change else s, arrival) for s, arrival in recording.arrivals)
    kept = [(sample, arrival) for sample, arrival in arrivals if sample is not None]
    return Run(kept, **(WORN.parameters() | parameters))


def miss(estimate, recording):
    truth = recording.truth_at(estimate.t)
    return math.dist(estimate.position[:2], (truth.x, truth.y))


def on_scans(change):
    return lambda sample: change(sample) if isinstance(sample, samples.LaserScan) else sample

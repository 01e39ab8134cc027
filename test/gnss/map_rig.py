"""map_localizer on made-up odometry, which is far quicker than the whole suite."""

import math
from dataclasses import dataclass
from itertools import groupby
from types import SimpleNamespace

import numpy as np

from deadreck_ros.core import samples
from deadreck_ros.core.geometry import IDENTITY, Pose2, arc, from_yaw, wrap
from deadreck_ros.graph import MAP_STAGE, make_settings
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.sim.receiver import DATUM, Receiver
from deadreck_ros.sim.truth import Truth

DT, START = 0.2, 1000.0
RTK = {"error": 0.015, "noise": 0.005}


def winding(t):
    """Speed and turn rate."""
    return 1.2, 0.25 * (t % 25 > 20) * (-1) ** (t // 50)


@dataclass
class Odometer:
    scale: float = 1.0
    curve: float = 0.0  # rad/m
    drift: float = 0.0  # rad/s


def drive(seconds, sensor=None, twist=winding, odometer=None, yaw=2.0, seed=0, delay=0.0):
    """The samples, each with the true pose at its arrival."""
    sensor, odometer = sensor or Receiver(**RTK), odometer or Odometer()
    true, odom = Pose2(3.0, -4.0, yaw), Pose2()
    body = SimpleNamespace(truth=None)
    readings, waiting = sensor.readings(body, np.random.default_rng(seed)), []
    if isinstance(sensor, Receiver):
        yield samples.Transform(START, "base_link", "gps", sensor.position, IDENTITY), true
    for t in np.arange(0.0, seconds, DT).tolist():
        speed, turn_rate = twist(t)
        true = true.then(arc(speed * DT, turn_rate * DT))
        turn_rate += odometer.curve * speed + odometer.drift
        speed *= odometer.scale
        odom = odom.then(arc(speed * DT, turn_rate * DT))
        body.truth = Truth(START + t, true.x, true.y, 0.0, 0.0, 0.0, true.yaw)
        waiting.append(next(readings))
        while waiting and waiting[0].t <= START + t - delay:
            yield waiting.pop(0), true
        place = (odom.x, odom.y, 0.0), from_yaw(odom.yaw)
        yield samples.Estimate(START + t, *place, speed, turn_rate, np.eye(3), 0.0, 0.0), true


def changed(events, kind, change, start=0.0, end=math.inf):
    for sample, true in events:
        is_hit = isinstance(sample, kind) and start <= sample.t - START < end
        yield (change(sample) if is_hit else sample), true


class Outcome:
    """Arrays over the poses that were given."""

    def __init__(self, events, parameters=None, checkpoint=None):
        parameters = {"datum": list(DATUM)} if parameters is None else parameters
        pipeline = Pipeline(make_settings(parameters), [MAP_STAGE])
        self.stage = pipeline.stages[MAP_STAGE]
        if checkpoint:
            self.stage.resume(checkpoint)
        self.given = {kind: [] for kind in GIVEN}
        for kind, kept in self.given.items():
            pipeline.listen(kind, kept.append)
        poses, truths = self.given[samples.MapEstimate], []
        for sample, true in events:
            pipeline.feed(sample)
            truths += [true] * (len(poses) - len(truths))
        pairs = list(zip(poses, truths, strict=True))
        self.t = np.array([each.t - START for each in poses])
        self.error = np.array([abs(complex(*p.position[:2]) - complex(*q[:2])) for p, q in pairs])
        self.yaw_error = np.array([abs(wrap(p.pose.yaw - q.yaw)) for p, q in pairs])
        self.deviation = np.sqrt([p.covariance[0, 0] + p.covariance[1, 1] for p in poses])
        self.yaw_deviation = np.sqrt([p.covariance[2, 2] for p in poses])

    def worst(self, start, end=math.inf):
        return self.error[(start <= self.t) & (self.t < end)].max()

    def said(self, key):
        finding = self.stage.health.ever.get(key)
        return finding.message if finding else ""

    def warnings(self):
        return [key for key, finding in self.stage.health.ever.items() if finding.level]

    def states(self, source):
        """Each state that it has entered, in turn."""
        given = self.given[samples.SourceStatus]
        return [state for state, _ in groupby(s.state for s in given if s.source == source)]

    def covered(self):
        """The share of the time in which the truth is within the stated 99 % circle."""
        return np.mean(self.error < 2.15 * self.deviation)


GIVEN = (
    *(samples.MapEstimate, samples.MapToOdom, samples.FilteredFix),
    *(samples.SourceStatus, samples.MapUpdate),
)

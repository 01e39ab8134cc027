"""Seeded properties: whatever comes in, what goes out is finite, positive and in order."""

import math
import random

import numpy as np
import pytest

from deadreck_ros.compare.record import Record
from deadreck_ros.core import samples
from deadreck_ros.core.geometry import GRAVITY, IDENTITY, Pose2
from deadreck_ros.graph import make_settings
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.report import Report

ODD = (0.0, -0.0, 1e-300, -1.0, 1e3, -1e9, 1e200, -1e308, math.inf, -math.inf, math.nan)
MAX_STAMP = 2.0**31 - 1  # a header holds no more


class Noise:
    """A robot whose numbers are plausible, except for a share that are anything at all."""

    def __init__(self, seed, clocks_jump):
        self.rng = rng = random.Random(seed)
        self.share = rng.choice((0.0, 0.002, 0.02, 0.3))
        self.clocks_jump = clocks_jump
        self.t, self.angle = rng.choice((0.5, 1e3, 1.8e9)), 0.0
        makers = [getattr(self, name) for name in sorted(dir(self)) if name.startswith("make_")]
        self.makers = [self.make_imu] * rng.choice((0, 6, 6)) + rng.sample(
            makers, rng.randint(3, 9)
        )
        self.makers += [rng.choice((self.make_joints, self.make_ticks, self.make_odom))] * 3

    def __call__(self):
        rng = self.rng
        step = rng.choices((0.0, 1e-7, 0.004, 0.02, 0.5, 3.0), (20, 20, 500, 450, 5, 1))[0]
        if self.clocks_jump and rng.random() < 0.003:
            step = rng.choice((-1e6, -20.0, -2.0, 20.0, 1e8))
        self.t = min(max(self.t + step, 0.0), MAX_STAMP)
        self.angle += 2 * min(abs(step), 1)
        stamp = self.t - rng.choices((0.0, 0.05, 0.4), (90, 9, 1))[0]
        if self.clocks_jump and rng.random() < 0.01:
            stamp = rng.choice((0.0, 1.0, MAX_STAMP))
        return rng.choice(self.makers)(stamp), self.t

    def near(self, *values, spread=0.05):
        rng = self.rng
        return tuple(
            rng.choice(ODD) if rng.random() < self.share else rng.gauss(value, spread)
            for value in values
        )

    def make_imu(self, t):
        rate, force = self.near(0, 0, math.sin(self.angle)), self.near(0, 0, GRAVITY, spread=0.5)
        return samples.Imu(t, "imu", rate, force, None, *self.near(0, 0, spread=0))

    def make_mag(self, t):
        return samples.MagneticField(t, "imu", self.near(2e-5, 0, -4e-5, spread=1e-6))

    def make_inclination(self, t):
        return samples.Inclination(t, *self.near(0, 0))

    def make_joints(self, t):
        positions, speeds = self.near(self.angle, 2 * self.angle, spread=0.01), self.near(2, 4)
        count = self.rng.choices((2, 1, 0), (98, 1, 1))[0]
        return samples.Joints(t, ("left_wheel", "right_wheel"), positions[:count], speeds[:count])

    def make_ticks(self, t):
        count = self.rng.randrange(2**31) if self.rng.random() < self.share else 600 * self.angle
        return samples.Ticks(t, (int(count),) * self.rng.choices((2, 0, 3, 4), (97, 1, 1, 1))[0])

    def make_odom(self, t):
        x, y, yaw = self.near(self.angle / 5, 0, 0, spread=0.001)
        yaw = math.atan(yaw)  # it comes from a quaternion
        return samples.BaseOdometry(t, Pose2(x, y, yaw), *self.near(0.4, 0))

    def make_scan(self, t):
        count = self.rng.choice((0, 1, 90, 90, 90))
        ranges = np.array(self.near(*(2 + np.sin(np.arange(count) / 9)), spread=0.01))
        sweep = np.clip(self.near(-3, 0.07, 0, 0.1, 10, spread=0), -3e38, 3e38)  # as float32 holds
        return samples.LaserScan(t, "laser", *sweep.tolist(), ranges)

    def make_cloud(self, t):
        points = np.reshape(self.near(*[1.0] * 3 * self.rng.choice((0, 40)), spread=1), (-1, 3))
        return samples.PointCloud(t, "laser", points)

    def make_sonar(self, t):
        return samples.Sonar(t, "sonar", *self.near(1.0), *self.near(0.3, 0.1, 5, spread=0))

    def make_gps(self, t):
        return samples.GpsSpeed(t, *self.near(0.4))

    def make_transform(self, t):
        frame = self.rng.choice(("imu", "laser", "sonar"))
        rotation = (0, 0, 0.707, 0.707) if frame == "sonar" else IDENTITY
        place = self.near(0.1, 0, 0.1, spread=0)
        return samples.Transform(t, "base_link", frame, place, self.near(*rotation, spread=0))

    def make_command(self, t):
        if self.rng.random() < 0.95:
            return self.make_transform(t)
        x, y, yaw = self.near(1, 2, 3)
        covariance = np.reshape(self.near(*[0.0] * 9), (3, 3))
        pose = samples.SetPose(t, Pose2(x, y, math.atan(yaw)), covariance)
        return self.rng.choice((samples.Reset(t), pose))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(48))
def test_the_output_is_sound_for_any_stream(seed):
    noise = Noise(seed, clocks_jump=seed % 2)
    geometry = {"wheel_radius": 0.1, "wheel_separation": 0.4, "ticks_per_revolution": 4000}
    chosen = {"filter": ("eskf", "eskf", "cho", "wang")[seed // 2 % 4]}
    pipeline = Pipeline(make_settings(geometry | chosen))
    record = Record()
    record.listen_to(pipeline)
    Report(record).listen_to(pipeline)
    outputs = {samples.Estimate: [], samples.WheelOdometry: []}
    for kind, given in outputs.items():
        pipeline.listen(kind, given.append)
    for _ in range(1500):
        pipeline.feed(*noise())
    assert outputs[samples.Estimate]
    for given in filter(None, outputs.values()):
        numbers = [(o.t, *o.position, *o.orientation, o.speed, o.turn_rate, *o[6:]) for o in given]
        covariances = np.array([each.covariance for each in given])
        assert np.isfinite(numbers).all() and np.isfinite(covariances).all()
        assert np.allclose(covariances, covariances.transpose(0, 2, 1))
        assert np.linalg.eigvalsh(covariances).min() > 0
        assert noise.clocks_jump or np.diff([each.t for each in given]).min() > 0
    assert all(stage.learnt() is not None for stage in pipeline.stages.values())

"""Bad stamps and stalled readings change neither the distance nor the speed."""

from itertools import pairwise

import numpy as np
import pytest

from deadreck_ros.core.geometry import Pose2
from deadreck_ros.core.samples import BaseOdometry, Joints, WheelMotion, WheelOdometry
from deadreck_ros.core.totals import Totals
from deadreck_ros.graph import make_settings
from deadreck_ros.pipeline import Pipeline

START, RADIUS, SEPARATION = 1000.0, 0.1, 0.4
KINDS = ("odometry", "pose alone", "joints", "positions alone")
every_kind = pytest.mark.parametrize("kind", KINDS)
every_seed = pytest.mark.parametrize("seed", range(8))


class Drive:
    """A minute of weaving from rest, at a random rate and speed."""

    def __init__(self, seed, kind, throttle=None, rate=None, is_regular=True):
        self.rng = rng = np.random.default_rng(seed)
        self.period, self.top = 1 / (rate or rng.choice([5, 10, 20, 50])), rng.uniform(0.2, 2.0)
        intervals = self.period * (1.0 if is_regular else rng.uniform(0.5, 1.5, 3000))
        t = np.cumsum(intervals * np.ones(3000))
        self.t = t = t[t < 60]
        fine = np.arange(0, 61, 0.001)
        gain = throttle(fine) if throttle else np.clip(fine / 3 - 0.5, 0, 1)
        v, w = self.top * gain * (1 + 0.2 * np.sin(fine / 2)), 0.3 * gain * np.sin(fine / 3)
        yaw = np.cumsum(w) / 1000
        z = np.cumsum(v * np.exp(1j * yaw)) / 1000
        columns = (np.cumsum(v) / 1000, z.real, z.imag, yaw, v, w)
        rows = np.array([np.interp(t, fine, column) for column in columns]).T
        self.distance, self.yaw, self.speed = rows[:, 0], rows[:, 3], rows[:, 4]
        self.samples = [message(kind, START + at, *row) for at, row in zip(t, rows, strict=True)]

    def stall(self, start, seconds):
        first, *later = np.flatnonzero((self.t >= start) & (self.t < start + seconds))
        for index in later:
            self.samples[index] = self.samples[first]._replace(t=self.samples[index].t)

    def stamp_on_arrival(self, mean):
        last = 0.0
        for index, sample in enumerate(self.samples):
            last = max(last + 1e-4, sample.t + self.rng.exponential(mean))
            self.samples[index] = sample._replace(t=last)

    def lose(self, share):
        inner = [each for each in self.samples[1:-1] if self.rng.random() > share]
        self.samples[1:-1] = inner

    def run(self):
        geometry = {"wheel_radius": RADIUS, "wheel_separation": SEPARATION}
        pipeline = Pipeline(make_settings(geometry), ["encoder_odometry"])
        motions, self.odometry, self.given_at = [], [], []
        pipeline.listen(WheelMotion, motions.append)
        pipeline.listen(WheelOdometry, self.odometry.append)
        for sample in self.samples:
            pipeline.feed(sample, sample.t)
            self.given_at += [sample.t] * (len(motions) - len(self.given_at))
        self.said = bool(pipeline.stages["encoder_odometry"].health.ever)
        assert np.diff([each.t for each in motions]).min() > 0
        assert all(each.t <= at for each, at in zip(motions, self.given_at, strict=True))
        return motions

    def assert_nothing_is_lost(self, motions):
        totals = Totals(100.0)
        for each in motions[1:]:
            steps = (each.speed * each.duration, each.turn_rate * each.duration, 0, 0, 0, 0)
            totals.add(each.t - each.duration, each.t, steps)
        assert totals.start == pytest.approx(motions[0].t, abs=1e-6)
        distance, turn, *_ = totals.at(totals.end)
        assert distance == pytest.approx(self.distance[-1], abs=0.01 + self.top * self.period)
        assert turn == pytest.approx(self.yaw[-1], abs=0.02)
        assert not self.said

    def speed_errors(self, motions):
        middles = np.array([each.t - each.duration / 2 for each in motions]) - START
        true = np.interp(middles, self.t, self.speed)
        return (np.array([each.speed for each in motions]) - true)[middles > 10] / self.top


def message(kind, t, distance, x, y, yaw, speed, turn_rate):
    if kind in KINDS[:2]:
        twist = (speed, turn_rate) if kind == "odometry" else (0.0, 0.0)
        return BaseOdometry(t, Pose2(1.0 + x, y, yaw), *twist)
    sides = np.array([-SEPARATION, SEPARATION]) / 2
    angles, rates = (distance + sides * yaw) / RADIUS + 10, (speed + sides * turn_rate) / RADIUS
    return Joints(t, ("left", "right"), tuple(angles), tuple(rates) if kind == "joints" else ())


def reaches_back(motions):
    pairs = pairwise(motions)
    return [after for before, after in pairs if after.t - after.duration < before.t - 1e-6]


@every_kind
@every_seed
def test_a_stall_is_one_late_step(seed, kind):
    drive = Drive(seed, kind)
    for start in (15, 30, 45):
        drive.stall(start + drive.rng.uniform(0, 10), drive.rng.uniform(0.45, 1.5))
    motions = drive.run()
    drive.assert_nothing_is_lost(motions)
    assert abs(drive.speed_errors([each for each in motions if each.speed])).max() < 0.03
    if kind in ("odometry", "joints"):
        assert all(each.speed for each in motions if each.t > START + 10)
    moved_at = np.array([each.t for each in motions if each.speed])
    assert all(
        abs(moved_at - each.t + each.duration).min() < 1e-6 for each in reaches_back(motions)
    )


@every_kind
@every_seed
@pytest.mark.parametrize("start", [9.5, 29.8], ids=["setting off", "stopping"])
def test_a_stall_may_hide_a_start_or_a_stop(seed, kind, start):
    drive = Drive(seed, kind, lambda t: np.clip(np.minimum(t - 10, 31 - t), 0, 1))
    drive.stall(start, 1.5)
    motions = drive.run()
    drive.assert_nothing_is_lost(motions)
    assert max(each.speed for each in motions) < 1.25 * drive.top


@every_kind
@every_seed
@pytest.mark.parametrize("ramp", [0.05, 1.0])
def test_real_stops_are_prompt_and_real_starts_do_not_reach_back(seed, kind, ramp):
    pause = 0.6 + seed / 2
    drive = Drive(
        seed, kind, lambda t: np.clip(np.minimum(t % 10 - pause, 10 - t % 10) / ramp, 0, 1)
    )
    motions = drive.run()
    drive.assert_nothing_is_lost(motions)
    assert not reaches_back(motions)
    for stop in START + np.arange(10, 60, 10):
        given = zip(motions, drive.given_at, strict=True)
        believed = next(at for each, at in given if each.t > stop and not each.speed)
        assert believed - stop < 2 * drive.period + 0.1


def test_a_stated_speed_that_lies_is_believed_once_and_not_for_long():
    drive = Drive(0, "odometry", lambda t: 1.0 * (t % 20 < 10), rate=20)
    drive.samples = [each._replace(speed=1.0, turn_rate=0.0) for each in drive.samples]
    still = np.array([each.t for each in drive.run() if each.duration and not each.speed]) - START
    assert still[0] < 12.2 and still[still > 30][0] < 30.2


@every_seed
@pytest.mark.parametrize("is_parked", [False, True])
def test_counters_that_stall_and_restart_are_no_catch_up(seed, is_parked):
    drive = Drive(seed, "positions alone", lambda t: np.clip(30 - t if is_parked else t, 0, 1))
    drive.stall(39, 1.0)
    first = np.searchsorted(drive.t, 40)
    origin = np.array(drive.samples[first].positions)
    for index, sample in enumerate(drive.samples[first:], first):
        drive.samples[index] = sample._replace(positions=tuple(sample.positions - origin))
    motions = drive.run()
    assert drive.said and all(-1e-9 < each.speed < 1.25 * drive.top for each in motions[2:])


@every_kind
@every_seed
def test_stamps_taken_on_arrival_give_the_true_speed(seed, kind):
    drive = Drive(seed, kind)
    drive.stamp_on_arrival(drive.rng.uniform(0.005, 0.04))
    motions = drive.run()
    drive.assert_nothing_is_lost(motions)
    errors = drive.speed_errors(motions)
    assert errors.std() < 0.04 and abs(errors).max() < 0.35
    settled = [at for at in drive.given_at if at > START + 10]
    assert settled == [each.t for each in drive.samples if each.t > START + 10]  # none is held


@every_seed
@pytest.mark.parametrize("loss", [0.0, 0.3])
@pytest.mark.parametrize("is_regular", [True, False])
def test_true_stamps_pass_unchanged(seed, is_regular, loss):
    drive = Drive(seed, "odometry", is_regular=is_regular)
    drive.lose(loss)
    assert {each.t for each in drive.run()} <= {each.t for each in drive.samples}


def test_the_published_twist_is_smooth_where_the_counters_are_read_at_another_rate():
    drive = Drive(0, "pose alone", rate=20)
    read_at = np.floor(drive.t / 0.021) * 0.021
    drive.samples = [
        BaseOdometry(START + t, Pose2(1 + 0.1 * at), 0.0, 0.0)
        for t, at in zip(drive.t, read_at, strict=True)
    ]
    assert np.ptp([each.speed for each in drive.run()[40:]]) > 0.04
    assert all(abs(each.speed - 0.1) < 0.005 for each in drive.odometry[40:])


@every_seed
def test_the_published_twist_of_clean_steps_does_not_lag(seed):
    drive = Drive(seed, "odometry")
    speeds = [each.speed for each in drive.run()]
    assert [each.speed for each in drive.odometry] == pytest.approx(speeds, abs=0.005 * drive.top)


@every_seed
def test_a_link_that_stalls_and_flushes_its_queue_loses_no_distance(seed):
    drive = Drive(seed, "odometry", lambda t: np.clip(t, 0, 1))
    pipeline, motions = Pipeline(make_settings(), ["encoder_odometry"]), []
    pipeline.listen(WheelMotion, motions.append)
    first, last = np.searchsorted(drive.t, [10, drive.rng.uniform(13, 55)])
    for index, sample in enumerate(drive.samples):
        if not first <= index < last:
            pipeline.feed(sample, sample.t)
        elif index < first + 10:
            pipeline.feed(sample, drive.samples[last].t - 0.01 + 1e-5 * (index - first))
    assert motions[-1].t == drive.samples[-1].t
    end = drive.samples[0].pose.step_to(drive.samples[-1].pose)
    assert motions[-1].pose == pytest.approx(end, abs=1e-6)

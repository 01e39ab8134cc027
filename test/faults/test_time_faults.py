"""Clocks that misbehave, on a real TurtleBot3's recording."""

import numpy as np
import pytest
from fault_runs import GEOMETRY, TURTLEBOT, Run, is_on, recorded

from deadreck_ros.core.samples import Reset, Transform

YEARS = 3 * 365 * 86400.0


@pytest.fixture(scope="module")
def drive(recordings):
    return recorded(recordings / TURTLEBOT, ("imu", "joint_states"))


@pytest.fixture(scope="module")
def sound(drive):
    run = Run(drive, **GEOMETRY)
    assert not run.said() and np.ptp(run.poses[:, :2]) > 0.5
    return run


def restamped(change, streams=("imu", "joint_states", "scan")):
    def spoil(time, sample):
        is_hit = any(is_on(stream, sample) for stream in streams)
        return [sample._replace(t=change(time, sample.t)) if is_hit else sample]

    return spoil


def assert_rising(run):
    assert np.diff([estimate.t for estimate in run.estimates]).min() > 0


@pytest.mark.parametrize("streams", [("imu",), ("joint_states",), ("imu", "joint_states")])
def test_zero_stamps(drive, sound, streams):
    run = Run(drive, restamped(lambda time, t: 0.0, streams), **GEOMETRY)
    run.assert_continuous()
    assert_rising(run)
    assert f"{streams[0]} has zero stamps" in run.said(30)
    # The bag's arrivals are 0.78 s off its stamps, so one sensor alone is that much out of step.
    run.assert_ends_like(sound, *((0.1, 0.05) if len(streams) == 2 else (0.6, 0.3)))


def test_a_stray_zero_stamp(drive, sound):
    run = Run(drive, restamped(lambda time, t: 0.0 if 20 < time < 20.06 else t), **GEOMETRY)
    run.assert_continuous()
    run.assert_ends_like(sound)


def test_repeated_stamps(drive, sound):
    run = Run(drive, lambda time, sample: [sample] * (2 if 10 < time < 20 else 1), **GEOMETRY)
    assert np.array_equal(run.poses, sound.poses)
    assert "repeated or out-of-order" in run.said(15) and not run.said(30)


def test_stamps_out_of_order(drive, sound):
    late = np.random.default_rng(0).uniform(0, 0.08, len(drive))
    order = np.argsort([time for time, _, _ in drive] + late)
    static = [each for each in drive if type(each[1]) is Transform]
    run = Run(static[:4] + [drive[index] for index in order], **GEOMETRY)
    assert_rising(run)
    run.assert_ends_like(sound, 0.1, 0.06)
    assert "repeated or out-of-order" in run.said(30)


@pytest.mark.parametrize(
    ("leap", "streams"),
    [
        *((leap, ("imu", "joint_states")) for leap in (YEARS, 30.0, -5.0)),
        (YEARS, ("imu",)),
        (0.5, ("imu",)),
        (3.0, ("joint_states",)),
        (-YEARS, ("joint_states",)),
    ],
)
def test_a_clock_that_leaps(drive, sound, leap, streams):
    run = Run(drive, restamped(lambda time, t: t + leap * (time > 22), streams), **GEOMETRY)
    run.assert_continuous()
    run.assert_ends_like(sound, 0.1, 0.06)
    assert f"the clock of {streams[0]} jumped" in run.said(24)
    on_the_wheels_clock = sound.estimates[-1].t + leap * ("joint_states" in streams)
    assert run.estimates[-1].t == pytest.approx(on_the_wheels_clock, abs=0.2)


def test_a_long_dropout_keeps_the_distance_that_the_odometry_holds(recordings):
    drive = recorded(recordings / TURTLEBOT, ("odom",))
    run = Run(drive, lambda time, sample: [] if 18 < time < 32 else [sample])
    assert run.wheels[-1].pose == pytest.approx(Run(drive).wheels[-1].pose)
    assert "jumped" not in run.said()


def test_the_output_is_on_the_wheels_clock_though_the_imu_speaks_first(drive, sound):
    spoil = restamped(lambda time, t: t + YEARS, ("imu",))
    first = min(time for time, sample, _ in drive if is_on("imu", sample)) + 0.2
    late_wheels = [each for each in drive if each[0] > first or not is_on("joint_states", each[1])]
    run = Run(late_wheels, spoil, **GEOMETRY)
    assert abs(run.estimates[0].t - sound.estimates[0].t) < 0.5
    run.assert_ends_like(sound)


def test_one_stamp_from_the_far_future(drive, sound):
    run = Run(drive, restamped(lambda time, t: t + YEARS * (22 < time < 22.05)), **GEOMETRY)
    assert_rising(run)
    run.assert_ends_like(sound)
    assert "stray stamps" in run.said(23)


def test_a_leap_with_the_laser_in_use(recordings):
    drive = recorded(recordings / TURTLEBOT, ("imu", "joint_states", "scan"), 30.0)
    run = Run(drive, restamped(lambda time, t: t + YEARS * (time > 22)), **GEOMETRY)
    run.assert_continuous()
    run.assert_ends_like(Run(drive, **GEOMETRY), 0.1, 0.06)


@pytest.mark.parametrize(("wheels", "geometry"), [("joint_states", GEOMETRY), ("odom", {})])
def test_a_bag_that_loops(recordings, wheels, geometry):
    drive = recorded(recordings / TURTLEBOT, ("imu", wheels))
    again = [(time + 45, sample, arrival + 45) for time, sample, arrival in drive]
    once, run = Run(drive, **geometry), Run(drive + again, **geometry)
    run.assert_continuous()
    lap = once.estimates[-1].pose
    assert run.poses[-1, :2] == pytest.approx(lap.then(lap)[:2], abs=0.2)
    assert "a looping bag" in run.said(47)


def test_a_reset_followed_by_older_data(drive, sound):
    reset = (45.0, Reset(0.0), 0.0)
    again = [(time + 45, sample, arrival + 45) for time, sample, arrival in drive]
    run = Run([*drive, reset, *again], **GEOMETRY)
    run.assert_continuous(jumps=1)
    run.assert_ends_like(sound, 0.15, 0.06)

"""Sensors that misbehave, on real recordings wherever one has that sensor."""

import math

import numpy as np
import pytest
from fault_runs import GEOMETRY, TURTLEBOT, Run, is_mount, is_on, recorded

from deadreck_ros.bags.bag_writer import BagWriter
from deadreck_ros.core.geometry import GRAVITY, Pose2
from deadreck_ros.core.samples import Estimate, Imu, Joints, Ticks, Transform
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.graph import make_settings
from deadreck_ros.pipeline import Pipeline

TICKS = GEOMETRY | {"ticks_per_revolution": 4096}
# For each sensor: a recording, the streams taken from it, the parameters, and how far in metres
# and radians the end pose may move when that sensor is lost for 5 s.
SENSORS = {
    "imu": (TURTLEBOT, ("imu", "joint_states"), GEOMETRY, (0.3, 0.15)),
    "joint_states": (TURTLEBOT, ("imu", "joint_states"), GEOMETRY, (0.25, 0.03)),
    "odom": (TURTLEBOT, ("imu", "odom"), {}, (0.25, 0.03)),
    "scan": (TURTLEBOT, ("imu", "joint_states", "scan"), GEOMETRY, (0.1, 0.05)),
    "sonar": ("sonar/corridor_1", ("odom", "sonar"), {}, (0.3, 0.05)),
    "mag": ("attitude/slow_rotation_b", ("imu", "mag"), {}, (0.01, 0.05)),
}


@pytest.fixture(scope="module")
def drive(recordings):
    return recorded(recordings / TURTLEBOT, ("imu", "joint_states"))


@pytest.fixture(scope="module")
def sound(drive):
    return Run(drive, **GEOMETRY)


@pytest.fixture(scope="module", params=SENSORS)
def sensor(request, recordings):
    folder, streams, parameters, tolerance = SENSORS[request.param]
    recording = recorded(recordings / folder, streams, 32.0)

    def without(start, end):
        def spoil(time, sample):
            return [] if is_on(request.param, sample) and start < time < end else [sample]

        return Run(recording, spoil, **parameters)

    return request.param, without, without(0, 0), tolerance


def test_a_sensor_that_stops_is_named_until_it_returns(sensor):
    name, without, sound, tolerance = sensor
    run = without(19, 24)
    run.assert_continuous()
    run.assert_ends_like(sound, *tolerance)
    assert all(name in run.said(second) and "stopped" in run.said(second) for second in (22, 23))
    assert "stopped" not in run.said(18) + run.said(26)
    assert np.diff(run.times).max() < 1.5  # the others carry the output on


def test_a_sensor_that_is_missing_at_the_start_is_taken_up(sensor):
    name, without, sound, tolerance = sensor
    run = without(-1, 8)
    run.assert_continuous()
    assert run.times[0] < 1.5 and run.said(31) == sound.said(31)
    assert name in run.pipeline.stages["sensor_monitor"].learnt()["sensors"]
    if name not in ("sonar", "mag"):
        run.assert_ends_like(sound, 2 * tolerance[0], 2 * tolerance[1])


def test_all_sensors_stopping_together(drive, sound):
    run = Run(drive, lambda time, sample: [] if 19 < time < 24 else [sample], **GEOMETRY)
    run.assert_continuous()
    run.assert_ends_like(sound, 0.5, 0.15)
    assert "imu stopped for 5." in run.said()


def test_a_frozen_imu(drive, sound):
    held = next(sample for time, sample, _ in drive if time > 19 and is_on("imu", sample))

    def spoil(time, sample):
        return [held._replace(t=sample.t) if is_on("imu", sample) and 19 < time < 30 else sample]

    run = Run(drive, spoil, **GEOMETRY)
    run.assert_continuous()
    run.assert_ends_like(sound, 0.4, 0.2)
    assert "frozen" in run.said(22) and not run.said(35)


@pytest.mark.parametrize("bad", [math.nan, 1e12])
def test_bad_numbers_never_reach_the_pose(drive, sound, bad):
    def spoil(time, sample):
        if time % 3 > 0.05 or type(sample) is Transform:
            return [sample]
        if is_on("imu", sample):
            return [sample._replace(rate=(0, 0, bad), force=(bad, 0, 0), rate_variance=bad)]
        return [sample._replace(positions=(bad, 0.0), speeds=(bad, 0.0))]

    run = Run(drive, spoil, **GEOMETRY)
    run.assert_continuous()
    run.assert_ends_like(sound, 0.1, 0.06)
    assert "spikes" in run.said()


def test_tf_that_arrives_late(recordings):
    drive = recorded(recordings / "as_found/neato", ("odom", "scan"))
    mounts = [(8.0, sample, arrival) for _, sample, arrival in drive if is_mount(sample)]
    rest = [each for each in drive if not is_mount(each[1])]
    run = Run([e for e in rest if e[0] < 8] + mounts + [e for e in rest if e[0] >= 8])
    run.assert_continuous()
    assert "base_laser_link" in run.said(6) and not run.said(12)
    run.assert_ends_like(Run(drive), 0.15, 0.1)  # this laser faces backwards


def test_frame_names_with_a_leading_slash(drive, sound, tmp_path):
    with BagWriter(tmp_path / "bag", CommonSettings()) as bag:
        for _, sample, arrival in drive:
            if is_mount(sample):
                slashed = sample._replace(parent="/" + sample.parent, child="/" + sample.child)
                bag.write("tf_static", slashed, arrival)
            elif is_on("imu", sample):
                bag.write("imu", sample._replace(frame="/" + sample.frame), arrival)
            elif is_on("joint_states", sample):
                bag.write("joint_states", sample, arrival)
    run = Run(recorded(tmp_path, ("imu", "joint_states")), base_frame="/base_link", **GEOMETRY)
    assert not run.said()
    run.assert_ends_like(sound, 1e-3, 1e-3)


def test_a_base_that_restarts_its_odometry(recordings):
    drive, second = recorded(recordings / TURTLEBOT, ("imu", "odom"), 32.0), 22
    origin = next(s.pose for time, s, _ in drive if time > second and is_on("odom", s))

    def spoil(time, s):
        return [
            s._replace(pose=origin.step_to(s.pose)) if time > second and is_on("odom", s) else s
        ]

    run = Run(drive, spoil)
    run.assert_continuous()
    run.assert_ends_like(Run(drive))
    assert origin != Pose2() and "restarted" in run.said(second + 1)


@pytest.mark.parametrize("as_ticks", [False, True])
def test_a_base_that_restarts_its_count(drive, sound, as_ticks):
    zero = next(s.positions for time, s, _ in drive if time > 22 and type(s) is Joints)

    def spoil(time, s):
        if type(s) is not Joints:
            return [s]
        angles = np.subtract(s.positions, zero if time > 22 else 0)
        if as_ticks:
            return [Ticks(s.t, tuple((angles * 4096 / math.tau).astype(int).tolist()))]
        return [s._replace(positions=tuple(angles.tolist()))]

    run = Run(drive, spoil, **(TICKS if as_ticks else GEOMETRY))
    run.assert_continuous()
    run.assert_ends_like(sound)
    assert "restarted" in run.said(23)


def test_ten_minutes_parked_with_a_biased_gyro():
    """A cheap gyro at 5 Hz, whose bias of 1.7 degrees a second grows by half as it warms up."""
    stages = ("imu_calibrator", "encoder_odometry", "ins_odometry")
    pipeline, estimates = Pipeline(make_settings(GEOMETRY), stages), []
    pipeline.listen(Estimate, lambda estimate: estimates.append(estimate.pose))
    noise = np.random.default_rng(0).normal(0, (0.003,) * 3 + (0.03,) * 3, (3000, 6))
    for step, (wx, wy, wz, ax, ay, az) in enumerate(noise.tolist()):
        t, bias = 1000 + step / 5, 0.03 + 0.015 * step / len(noise)
        pipeline.feed(Imu(t, "base_link", (wx, wy - bias, wz + bias), (ax, ay, az + GRAVITY)))
        pipeline.feed(Joints(t + 0.01, ("left_wheel", "right_wheel"), (1.0, 2.0)))
    x, y, yaw = abs(np.array(estimates) - estimates[0]).max(axis=0)
    assert math.degrees(yaw) < 0.1 and math.hypot(x, y) < 1e-3


def test_the_laser_carries_the_pose_through_a_blackout_of_the_base(recordings):
    drive = recorded(recordings / TURTLEBOT, ("imu", "joint_states", "scan"), 32.0)

    def spoil(time, sample):
        return [] if 19 < time < 24 and type(sample) in (Imu, Joints) else [sample]

    run, sound = Run(drive, spoil, **GEOMETRY), Run(drive, **GEOMETRY)
    run.assert_continuous()
    gaps = [np.interp(run.times, sound.times, sound.poses[:, i]) - run.poses[:, i] for i in (0, 1)]
    assert np.hypot(*gaps).max() < 0.15


def test_an_imu_that_is_upside_down_by_its_mount_costs_no_more_than_its_absence(drive):
    run = Run(drive, imu_mount=[0, 0, 0, math.pi, 0, 0], **GEOMETRY)
    assert "the IMU is rejected" in run.said(3) and "stuck" not in run.said()
    wheels = Run([each for each in drive if not is_on("imu", each[1])], **GEOMETRY)
    run.assert_ends_like(wheels, 0.01, 0.01)

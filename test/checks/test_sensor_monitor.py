import math
from dataclasses import replace

import numpy as np
import pytest

from deadreck_ros.bags.bag import Bag
from deadreck_ros.bags.recording import choose_topics, feed_bag, read_samples
from deadreck_ros.checks.clocks import ClockCheck
from deadreck_ros.checks.transforms import RivalCheck
from deadreck_ros.core.geometry import IDENTITY, ZERO
from deadreck_ros.core.health import Health, Level
from deadreck_ros.core.samples import GpsSpeed, Imu, Joints, Transform, Verdicts
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.graph import load_settings, make_settings
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.sim import scenarios
from deadreck_ros.sim.route import Drive
from deadreck_ros.sim.simulator import Simulator

STAGES = ("imu_calibrator", "encoder_odometry", "sensor_monitor")


@pytest.fixture(scope="module")
def drive():
    """Brisk starts, stops and curves, from which the accelerometer can tell who is wrong."""
    legs = (Drive(2.0, 0.9, 0.7), Drive(1.5), Drive(2.0, 0.9, -0.7), Drive(1.5, 0.2))
    scenario = replace(scenarios.random_drive(), route=(Drive(2.0), *legs * 4))
    return scenario.robot.parameters(), list(Simulator(scenario).run())


def monitor_after(drive, change=lambda sample: sample, **parameters):
    pipeline = Pipeline(make_settings(drive[0] | parameters), STAGES)
    for sample, arrival in drive[1]:
        if (changed := change(sample)) is not None:
            pipeline.feed(changed, arrival)
    return pipeline.stages["sensor_monitor"]


def gyro_times(*factors):
    def change(s):
        return (
            s._replace(rate=tuple(np.multiply(s.rate, factors).tolist())) if type(s) is Imu else s
        )

    return change


def joints_by(wiring):
    def change(s):
        if type(s) is not Joints:
            return s
        return s._replace(positions=wiring(*s.positions), speeds=wiring(*s.speeds))

    return change


@pytest.mark.parametrize(
    ("mistake", "remedies"),
    [
        (joints_by(lambda left, right: (-left, right)), {"left_wheel_reversed": True}),
        (joints_by(lambda left, right: (left, -right)), {"right_wheel_reversed": True}),
        (joints_by(lambda left, right: (right, left)), {"wheels_swapped": True}),
        (
            joints_by(lambda left, right: (-left, -right)),
            {"left_wheel_reversed": True, "right_wheel_reversed": True},
        ),
        (gyro_times(1, 1, -1), {"imu_gyro_scale": [1.0, 1.0, -1.0]}),
        (gyro_times(*[math.degrees(1)] * 3), {"imu_gyro_scale": [0.0174533] * 3}),
    ],
)
def test_a_mistake_is_an_error_whose_remedy_mends_it(drive, mistake, remedies):
    monitor = monitor_after(drive, mistake)
    ((level, message),) = monitor.health.current.values()
    assert level is Level.ERROR and monitor.remedies == remedies
    assert all(f"{name} to " in message for name in remedies)
    assert monitor_after(drive, mistake, **remedies).health.ever == {}


@pytest.mark.parametrize(
    ("change", "parameters", "words"),
    [
        (joints_by(lambda left, right: (-right, -left)), {}, "moves backwards"),
        (joints_by(lambda left, right: (left / 4, right / 4)), {}, "check wheel_radius"),
        (lambda s: s, {"imu_mount": [0, 0, 0, math.pi / 2, 0, 0]}, "set imu_mount"),
    ],
)
def test_other_mistakes_name_the_parameters_to_check(drive, change, parameters, words):
    findings = monitor_after(drive, change, **parameters).health.current.values()
    assert any(level is Level.ERROR and words in message for level, message in findings)


def test_a_gyro_on_the_wrong_range_is_rejected_on_a_plain_circle():
    scenario = replace(scenarios.random_drive(), route=(Drive(1.0), Drive(7.0, 0.5, -0.6)))
    circle = scenario.robot.parameters(), list(Simulator(scenario).run())
    ((_, message),) = monitor_after(circle, gyro_times(4, 4, 4)).health.current.values()
    assert "the gyro is rejected" in message


def test_an_imu_that_stalls_is_not_rejected(drive):
    held = next(s for s, _ in drive[1] if type(s) is Imu and s.t > 1010)
    pipeline, verdicts = Pipeline(make_settings(drive[0]), STAGES), []
    pipeline.listen(Verdicts, verdicts.append)
    for s, arrival in drive[1]:
        is_held = type(s) is Imu and 1010 < s.t < 1012
        pipeline.feed(held._replace(t=s.t) if is_held else s, arrival)
    assert not verdicts


def test_a_gyro_in_degrees_is_found_without_wheels(recordings):
    settings = make_settings()
    pipeline, mistake = Pipeline(settings, ["sensor_monitor"]), gyro_times(*[math.degrees(1)] * 3)
    with Bag(recordings / "attitude/slow_translation_b/bag") as bag:
        for sample, arrival in read_samples(bag, choose_topics(bag, settings, ["mag"])):
            pipeline.feed(mistake(sample), arrival)
    findings = pipeline.stages["sensor_monitor"].health.current
    assert "degrees" in findings["wiring"].message and set(findings) == {"wiring", "no wheels"}


@pytest.mark.parametrize(
    "name",
    [
        "inertial/warthog_grass_a",
        "rolling/husky_ice_10",
        "stuck/husky_snow_4",
        "stuck/husky_snow_19",
        "stuck/snow_1_6",
        "stuck/snow_2_3",
        "stuck/snow_2_7",
        "sonar/corridor_4",
    ],
)
def test_skidding_and_being_stuck_are_no_mistakes(recordings, name):
    settings = load_settings((recordings / name).glob("robot.yaml"))
    pipeline = Pipeline(settings, STAGES)
    feed_bag(recordings / name / "bag", pipeline, settings)
    assert pipeline.stages["sensor_monitor"].health.ever == {}


def test_a_reversed_wheel_is_found_on_a_real_skid_steer_robot(recordings):
    folder = recordings / "rolling/husky_ice_10"
    settings = load_settings([folder / "robot.yaml"], ["right_wheel_reversed=true"])
    pipeline = Pipeline(settings, STAGES)
    feed_bag(folder / "bag", pipeline, settings)
    assert pipeline.stages["sensor_monitor"].remedies == {"right_wheel_reversed": False}


@pytest.mark.parametrize(
    ("change", "key", "words"),
    [
        (lambda s: s if s.t % 0.25 < 0.0099 else None, "imu rate", "comes at 4.0 Hz"),
        (lambda s: s if s.t % 4 > 0.5 else None, "imu gaps", "of up to 0.5"),
        (lambda s: s if s.t < 1020 else None, "imu stopped", "imu stopped for"),
    ],
)
def test_rates_and_gaps_are_named(drive, change, key, words):
    monitor = monitor_after(drive, lambda s: change(s) if type(s) is Imu else s)
    assert set(monitor.health.ever) == {key}
    assert words in monitor.health.current[key].message
    assert monitor.learnt()["sensors"].split(", ").count("imu") == (key != "imu stopped")


@pytest.mark.parametrize(
    ("error", "words"), [(-2.0, "s behind the wheels"), (2.0, "2.0 s ahead of")]
)
def test_a_sensor_on_another_clock_is_named_and_not_the_wheels(error, words):
    pipeline = Pipeline(make_settings(), ["sensor_monitor"])
    for t in np.arange(100.0, 110.0, 0.1).tolist():
        pipeline.feed(Joints(t, ("left_wheel", "right_wheel")))
        pipeline.feed(GpsSpeed(t + error, 0.0))
    found = pipeline.stages["sensor_monitor"].health.current
    assert set(found) == {"gps_velocity lag", "no wheels"}
    assert words in found["gps_velocity lag"].message


def test_the_receivers_clock_is_judged_by_the_median():
    health = Health()
    check = ClockCheck(health)
    for second in range(1, 20):
        check.hear(second - 3 * (second == 10), second)
    assert not health.ever
    for second in range(20, 30):
        check.hear(second - 3, second)
    assert "3.00 s behind" in health.current["clock offset"].message


def test_a_rival_is_told_from_the_suite_even_with_the_same_stamps():
    health = Health()
    check = RivalCheck(CommonSettings(), health)
    check.hear_own(5.0)
    check.hear(Transform(5.0, "map", "odom", ZERO, IDENTITY))
    check.hear(Transform(5.0, "odom", "base_link", ZERO, IDENTITY))
    assert not health.ever
    check.hear(Transform(5.0, "odom", "base_link", ZERO, IDENTITY))
    assert set(health.ever) == {"second publisher"}


def test_simulated_time_in_a_bag_on_wall_time_is_only_a_note():
    health = Health()
    check = ClockCheck(health)
    for second in range(1, 20):
        check.hear(second, 1.7e9 + 2 * second)
    assert health.current["clock offset"].level is Level.NOTE

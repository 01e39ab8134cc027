"""What the default filter does beyond the papers'."""

import math
from dataclasses import replace

import numpy as np
import pytest

from deadreck_ros.core.geometry import to_euler
from deadreck_ros.core.samples import Imu, Joints
from deadreck_ros.sim import scenarios
from deadreck_ros.sim.body import Chassis
from deadreck_ros.sim.encoders import Encoders
from deadreck_ros.sim.inertial import Compass, ImuSensor
from deadreck_ros.sim.route import Drive
from deadreck_ros.sim.simulator import START_TIME, Robot, Scenario
from deadreck_ros.sim.world import Magnet, Ramp, World

STOP_AND_GO = (Drive(3.0), *(Drive(3.0, 1.2), Drive(4.0, 1.0, 0.6), Drive(2.0)) * 4)


def uncalibrated_drive(seed):
    """A random drive of a robot whose errors are as large as the defaults say that they may be."""
    rng = np.random.default_rng((seed, 7))
    scenario = scenarios.random_drive(seed, seconds=40.0)
    size, imbalance, track = rng.normal(0.0, (0.04, 0.004, 0.03))
    robot = Robot(
        Chassis(
            left_scale=1 + size - imbalance, right_scale=1 + size + imbalance, track_scale=1 + track
        ),
        Encoders(rate=25.0, latency=rng.uniform(0.0, 0.1), slip_noise=0.004 * math.sqrt(2)),
        replace(
            scenario.robot.imu,
            rate=50.0,
            gyro_scale=tuple(rng.normal(1.0, 0.01, 3)),
            accel_scale=tuple(rng.normal(1.0, 0.005, 3)),
        ),
    )
    return replace(scenario, robot=robot)


@pytest.mark.slow
def test_the_covariance_is_honest_over_fifty_drives(drive):
    scores = []
    for seed in range(50):
        run = drive(uncalibrated_drive(seed))
        for estimate in run.estimates[::30]:
            error = run.error(estimate)
            scores.append(error @ np.linalg.solve(estimate.covariance, error))
    print(f"mean NEES {np.mean(scores):.2f}, expected 3")
    assert 3 / 2 <= np.mean(scores) <= 3 * 2


def test_it_learns_scale_track_latency_and_bias(drive):
    robot = Robot(
        Chassis(left_scale=0.95, right_scale=0.95, track_scale=1.6),
        Encoders(latency=0.15),
        ImuSensor(gyro_bias=(0.0, 0.0, 0.02)),
    )
    run = drive(Scenario(robot, route=STOP_AND_GO))
    assert run.learnt("wheel scale") == pytest.approx(0.95, abs=0.01)
    assert run.learnt("true turn over the wheels'") == pytest.approx(0.95 / 1.6, abs=0.03)
    assert run.learnt("wheel latency") == pytest.approx(0.15, abs=0.02)
    assert run.learnt("yaw gyro bias") == pytest.approx(0.02, abs=0.001)
    assert run.end_error < 0.15
    assert run.fastest < 1.2 * 1.6


def test_steady_driving_teaches_it_no_false_scale(drive):
    robot = Robot(encoders=Encoders(ticks_per_revolution=200))
    run = drive(Scenario(robot, route=(Drive(2.0), Drive(120.0, 0.4))))
    assert run.learnt("wheel scale") == pytest.approx(1.0, abs=0.02)


def test_a_slope_is_climbed(drive):
    world = World(slopes=(Ramp(2.0, 0.25),))
    run = drive(Scenario(world=world, route=(Drive(2.0), Drive(20.0, 0.6), Drive(2.0))))
    end, truth = run.estimates[-1], run.recording.truths[-1]
    assert truth.z > 2
    assert end.position == pytest.approx((truth.x, truth.y, truth.z), abs=0.15)
    assert to_euler(end.orientation)[1] == pytest.approx(truth.pitch, abs=0.01)


def test_a_pitched_imu_does_not_make_the_floor_a_slope(drive):
    robot = Robot(imu=ImuSensor(angles=(0.0, 0.03, 0.0), on_tf=False))
    run = drive(Scenario(robot, route=STOP_AND_GO), imu_mount=[0.0] * 6)
    assert abs(run.estimates[-1].position[2]) < 0.03 * run.recording.truths[-1].distance / 5


@pytest.mark.parametrize("late", ["encoders", "imu"])
def test_late_arrival_changes_nothing_in_the_end(drive, late):
    robot = Robot(Chassis(track_scale=1.3))
    delayed = replace(robot, **{late: replace(getattr(robot, late), delay=0.3)})
    ends = [drive(Scenario(r, route=STOP_AND_GO)).estimates[-1].pose for r in (robot, delayed)]
    assert ends[1] == pytest.approx(ends[0], abs=0.05)


def test_a_start_in_motion_with_a_biased_gyro_is_mended(drive):
    robot = Robot(imu=ImuSensor(gyro_bias=(0.01, 0.01, 0.02)))
    route = (Drive(10.0, 0.8, 0.2), Drive(3.0), Drive(10.0, 0.8))
    run = drive(Scenario(robot, route=route))
    assert run.learnt("yaw gyro bias") == pytest.approx(0.02, abs=0.002)
    assert run.end_yaw_error < 0.02 * 10 / 4  # the first stop mends the heading so far, too


def test_a_robot_that_is_turned_by_hand_follows_the_gyro(drive):
    def lift(sample):
        return [sample._replace(positions=(0, 0), speeds=()) if type(sample) is Joints else sample]

    run = drive(Scenario(route=(Drive(3.0), Drive(3.0, 0.0, 0.6), Drive(3.0))), lift)
    assert run.end_yaw_error < 0.05


@pytest.mark.parametrize("fault", ["backwards", "knocked"])
def test_a_wrong_accelerometer_cannot_spoil_the_distance(drive, fault):
    def spoil(sample):
        if type(sample) is not Imu:
            return [sample]
        x, y, z = sample.force
        knock = 8.0 * (0 < sample.t - START_TIME - 8 < 0.5)
        return [sample._replace(force=(-x, -y, z) if fault == "backwards" else (x + knock, y, z))]

    run = drive(Scenario(route=STOP_AND_GO), spoil)
    assert run.learnt("wheel scale") == pytest.approx(1.0, abs=0.03)
    assert run.end_error < 0.02 * run.recording.truths[-1].distance


@pytest.mark.slow
def test_the_compass_holds_the_heading_unless_it_is_disturbed(drive):
    robot = Robot(Chassis(left_scale=0.995), imu=ImuSensor(gyro_scale=(1.0, 1.0, 1.01)))
    route = (Drive(2.0), Drive(100.0, 0.8, 0.4), Drive(1.0))
    steel = World(magnets=(Magnet((2.0, 2.0), (25e-6, -10e-6, 15e-6)),))
    without = drive(Scenario(robot, route=route))
    with_compass = drive(Scenario(replace(robot, compass=Compass()), steel, route))
    assert without.end_yaw_error > 0.2
    assert with_compass.end_yaw_error < 0.05
    assert "disturbed" in with_compass.stage.health.ever["compass"].message


def test_a_gyro_that_warms_up_is_followed(drive):
    def warm(sample):
        if type(sample) is not Imu:
            return [sample]
        x, y, z = sample.rate
        drift = 0.023 * (1 - math.exp((START_TIME - sample.t) / 200))
        return [sample._replace(rate=(x, y, z + drift))]

    robot = Robot(Chassis(track_scale=1.6), Encoders(rate=20.0), ImuSensor(rate=20.0))
    lap = (Drive(30.0, 0.8, 0.1), Drive(4.0))
    run = drive(Scenario(robot, route=(Drive(15.0), *lap * 3)), warm)
    assert run.end_yaw_error < 0.03  # a bias that is learnt at rest and then held gives 0.15


def test_a_base_that_strafes_is_followed_sideways(drive):
    run = drive(scenarios.mecanum())
    truths = [run.recording.truth_at(each.t) for each in run.estimates]
    sideways = np.array([truth.sideways_speed for truth in truths])
    assert np.abs(sideways).max() > 0.2
    assert np.std([each.sideways_speed for each in run.estimates] - sideways) < 0.015
    assert run.end_error < 0.03 * truths[-1].distance


def test_the_simulated_mecanum_base_is_followed_by_its_joints(drive):
    scenario = scenarios.mecanum()
    robot = scenario.robot
    robot = replace(robot, encoders=replace(robot.encoders, output="positions"), laser=None)
    half = robot.chassis.wheel_separation / 2  # the simulator's is the track plus the wheelbase
    geometry = {"kinematics": "mecanum", "wheel_separation": half, "wheelbase": half}
    run = drive(replace(scenario, robot=robot), **geometry)
    assert run.end_error < 0.03 * run.recording.truth_at(run.estimates[-1].t).distance


def test_the_twist_is_free_of_the_encoders_quantisation(drive):
    robot = Robot(encoders=Encoders(ticks_per_revolution=300))  # a tick is 0.1 m/s
    run = drive(Scenario(robot, route=STOP_AND_GO))
    errors = [each.speed - run.recording.truth_at(each.t).speed for each in run.estimates]
    assert np.sqrt(np.mean(np.square(errors))) < 0.015


def test_a_start_in_motion_with_a_wrong_first_tilt_keeps_to_the_wheels(drive):
    def start_late(sample):
        if sample.t < START_TIME + 3 and type(sample) in (Imu, Joints):
            return []
        if type(sample) is Imu and sample.t < START_TIME + 3.025:  # as vibration would
            return [sample._replace(force=(-5.0, 0.0, 8.5))]
        return [sample]

    run = drive(Scenario(route=(Drive(12.0, 0.25),)), start_late)
    assert max(abs(e.position[0] - 0.25 * (e.t - START_TIME - 3)) for e in run.estimates) < 0.25

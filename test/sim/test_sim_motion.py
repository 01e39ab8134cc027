import math
from dataclasses import replace
from itertools import groupby
from operator import attrgetter

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from deadreck_ros.core.geometry import GRAVITY, arc, from_euler, from_rotation_vector, multiply
from deadreck_ros.core.samples import Imu, Joints, Transform
from deadreck_ros.sim import scenarios, situations
from deadreck_ros.sim.body import Chassis, Command
from deadreck_ros.sim.encoders import Encoders
from deadreck_ros.sim.inertial import ImuSensor
from deadreck_ros.sim.moves import Handling
from deadreck_ros.sim.route import Drive, Face, GoTo
from deadreck_ros.sim.simulator import START_TIME, Robot, Scenario, Simulator, record
from deadreck_ros.sim.traction import FLOOR
from deadreck_ros.sim.world import Ramp, World

BLIND = Robot(encoders=None, imu=None)


def check_strapdown(drive, rate=100.0):
    """Integrates a perfect IMU, checks that it follows the truth all the way, and gives that."""
    noiseless = {"gyro_noise": 0, "accel_noise": 0, "gyro_bias_walk": 0, "accel_bias_walk": 0}
    imu = ImuSensor(rate=rate, position=(0.3, 0.1, 0.2), angles=(1.0, -0.4, 2.0), **noiseless)
    world = replace(drive.world, surface=FLOOR._replace(roughness=0.0))
    robot = Robot(replace(drive.robot.chassis, motor_vibration=0.0), None, imu)
    recording = record(replace(drive, robot=robot, world=world))
    samples = [sample for sample, _ in recording.arrivals if isinstance(sample, Imu)]
    attitude, halfway = from_euler(*imu.angles), []
    for sample in samples:
        half = from_rotation_vector(*np.divide(sample.rate, 2 * rate))
        halfway.append(multiply(attitude, half))
        attitude = multiply(halfway[-1], half)
    forces = Rotation.from_quat(halfway).apply([sample.force for sample in samples])
    gains = (forces - (0, 0, GRAVITY)) / rate
    positions = imu.position + ((gains.cumsum(axis=0) - gains / 2) / rate).cumsum(axis=0)
    truths = np.array([recording.truth_at(sample.t) for sample in samples])
    attitudes = Rotation.from_euler("xyz", truths[:, 4:7])
    assert abs(positions - attitudes.apply(imu.position) - truths[:, 1:4]).max() < 0.03
    mounted = attitudes[-1] * Rotation.from_euler("xyz", imu.angles)
    assert (Rotation.from_quat(attitude).inv() * mounted).magnitude() < 1e-4
    return recording.truths


@pytest.mark.parametrize("rate", [50.0, 400.0])
def test_a_perfect_imu_integrates_to_the_truth(rate):
    end = check_strapdown(scenarios.random_drive(1, 15.0), rate)[-1]
    assert end.distance > 3
    assert abs(end.z) > 0.01


def test_the_imu_feels_a_base_strafe_over_rolling_ground():
    drive = replace(scenarios.mecanum(), world=scenarios.random_drive(1).world)
    assert np.ptp([truth.sideways_speed for truth in check_strapdown(drive)]) > 0.7


@pytest.mark.parametrize(
    ("drive", "state", "seconds"),
    [
        (situations.small_wall(1), "stuck", 6),
        (situations.wall(2, 0.8, 1.0), "stuck", 6),
        (situations.snag(3), "stuck", 6),
        (situations.reversing(4), "stuck", 6),
        (situations.shoved(5), "pushed", 0.6),
        (situations.towed(6, speed=-0.3), "pushed", 5),
        (situations.carried(7), "lifted", 5),
        (situations.carried(8, 0.4, 0.5, spinning=True), "lifted", 5),
    ],
)
def test_a_situation_is_felt_by_the_imu_and_named_by_the_truth(drive, state, seconds):
    truths = check_strapdown(drive)
    runs = [(name, [each.t for each in run]) for name, run in groupby(truths, attrgetter("state"))]
    before, (found, times), after = (run for run in runs if len(run[1]) > 20)
    assert (before[0], found, after[0]) == ("gripping", state, "gripping")
    assert times[0] - START_TIME == pytest.approx(situations.ONSET, abs=0.7)
    assert times[-1] - times[0] == pytest.approx(seconds, rel=0.1)


def test_a_carried_robot_is_set_down_where_it_was_taken():
    handling = Handling(0.5, 4.0, ahead=1.0, left=-0.5, turn=1.0, lift=0.3)
    end = record(Scenario(BLIND, World(handlings=(handling,)), (Drive(5.0),))).truths[-1]
    assert end.pose == pytest.approx(arc(1.0, 1.0, -0.5), abs=0.01)
    assert (end.z, end.roll, end.pitch, end.speed) == (0, 0, 0, 0)


def test_only_a_base_that_strafes_obeys_a_sideways_command_and_a_wall_stops_it():
    world, route = World(walls=(((-1.0, 1.0), (1.0, 1.0)),)), (Drive(3.0, sideways_speed=0.5),)
    assert record(Scenario(BLIND, world, route)).truths[-1].distance == 0
    end = record(Scenario(Robot(Chassis(strafes=True), None, None), world, route)).truths[-1]
    assert end.stuck and end.pose == pytest.approx((0.0, 0.75, 0.0), abs=0.01)


def test_on_a_slope_the_wheels_roll_further_than_the_map_shows():
    world = World(slopes=(Ramp(-5.0, 0.3),))
    first, *_, end = record(Scenario(BLIND, world, (Drive(5.0, 1.0),))).truths
    assert end.pitch == pytest.approx(-math.atan(0.3))  # REP 103: nose up is negative
    assert math.hypot(end.x, end.z - first.z) == pytest.approx(end.distance)


def test_a_route_reaches_its_goals():
    end = record(Scenario(BLIND, route=(GoTo(-2.0, 1.0), Face(-1.0), Drive(1.0)))).truths[-1]
    assert end.pose == pytest.approx((-2.0, 1.0, -1.0), abs=0.15)
    assert end.speed == end.turn_rate == 0


def test_a_caller_can_drive_into_a_wall_and_back_out():
    simulator = Simulator(replace(scenarios.demo(), robot=Robot(imu=None)), start_time=50.0)
    for _ in range(300):
        arrivals = simulator.advance(1 / 30, Command(0.6))
    assert simulator.truth.t == pytest.approx(60.0, abs=0.011)
    assert simulator.truth.stuck
    assert simulator.truth.x == pytest.approx(4.0 - Chassis().bumper_radius, abs=0.02)
    assert min(arrivals[-1][0].speeds) > 4
    simulator.advance(2.0, Command(-0.3))
    assert not simulator.truth.stuck
    assert simulator.truth.speed == pytest.approx(-0.3, abs=0.01)


@pytest.mark.parametrize("name", scenarios.SCENARIOS)
def test_scenarios_get_stuck_only_where_they_say_and_end_free(name):
    drive = scenarios.SCENARIOS[name](3)
    truths = record(replace(drive, robot=Robot(drive.robot.chassis, None, None))).truths
    seconds_stuck = sum(truth.stuck for truth in truths) / 100
    assert seconds_stuck > 2 if name in ("demo", "mud", "hill") else seconds_stuck == 0
    assert not truths[-1].stuck
    assert truths[-1].distance > 3


def test_the_seed_decides_the_noise_and_other_sensors_do_not():
    def imu_samples(drive):
        return [sample for sample, _ in record(drive).arrivals if isinstance(sample, Imu)]

    drive = replace(scenarios.clean(), route=(Drive(1.0, 0.5),))
    bare = replace(drive, robot=Robot(drive.robot.chassis, None, drive.robot.imu))
    assert imu_samples(drive) == imu_samples(bare)
    assert imu_samples(drive) != imu_samples(replace(drive, seed=1))


def test_samples_come_in_order_of_arrival_at_their_rates():
    robot = Robot(encoders=Encoders(rate=30.0, latency=0.2, delay=0.1), imu=ImuSensor(rate=95.0))
    arrivals = record(Scenario(robot, route=(Drive(4.0),))).arrivals
    times = [arrival for _, arrival in arrivals]
    assert times == sorted(times)
    assert isinstance(arrivals[0][0], Transform)
    assert sum(isinstance(sample, Imu) for sample, _ in arrivals) == 380
    wheels = np.array([(s.t, arrival) for s, arrival in arrivals if isinstance(s, Joints)])
    assert wheels[0, 0] - START_TIME == pytest.approx(0.2 + 1 / 30, abs=0.006)
    assert np.diff(wheels[:, 0]).mean() == pytest.approx(1 / 30, rel=0.01)
    assert wheels[:, 1] - wheels[:, 0] == pytest.approx(0.1)

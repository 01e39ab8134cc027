import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from deadreck_ros.core.geometry import GRAVITY
from deadreck_ros.core.samples import Imu, Joints, Transform
from deadreck_ros.sim import scenarios
from deadreck_ros.sim.body import Chassis, Command
from deadreck_ros.sim.encoders import Encoders
from deadreck_ros.sim.inertial import ImuSensor
from deadreck_ros.sim.route import Drive, Face, GoTo
from deadreck_ros.sim.simulator import START_TIME, Robot, Scenario, Simulator, record
from deadreck_ros.sim.traction import FLOOR
from deadreck_ros.sim.world import Ramp, World

BLIND = Robot(encoders=None, imu=None)


@pytest.mark.parametrize("rate", [50.0, 400.0])
def test_a_perfect_imu_integrates_to_the_truth(rate):
    noiseless = {"gyro_noise": 0, "accel_noise": 0, "gyro_bias_walk": 0, "accel_bias_walk": 0}
    imu = ImuSensor(rate=rate, position=(0.3, 0.1, 0.2), angles=(1.0, -0.4, 2.0), **noiseless)
    drive = scenarios.random_drive(1, 15.0)
    world = replace(drive.world, surface=FLOOR._replace(roughness=0.0))
    robot = Robot(Chassis(motor_vibration=0.0), None, imu)
    recording = record(replace(drive, robot=robot, world=world))
    attitude = Rotation.from_euler("xyz", imu.angles)
    position, velocity = np.array(imu.position), np.zeros(3)
    for sample, _ in recording.arrivals:
        if isinstance(sample, Imu):
            half = Rotation.from_rotvec(np.array(sample.rate) / rate / 2)
            gained = ((attitude * half).apply(sample.force) - (0, 0, GRAVITY)) / rate
            attitude = attitude * half * half
            position += (velocity + gained / 2) / rate
            velocity += gained
    end = recording.truths[-1]
    assert end.distance > 3
    assert abs(end.z) > 0.01
    assert position - end.attitude.apply(imu.position) == pytest.approx(end[1:4], abs=0.03)
    mounted = end.attitude * Rotation.from_euler("xyz", imu.angles)
    assert (attitude.inv() * mounted).magnitude() < 1e-4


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

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from deadreck_ros.core import samples
from deadreck_ros.core.geometry import GRAVITY, Pose2
from deadreck_ros.experiments.trial import replay
from deadreck_ros.sim import situations
from deadreck_ros.sim.body import Chassis
from deadreck_ros.sim.encoders import Encoders
from deadreck_ros.sim.inertial import Compass, Gps, ImuSensor, Inclinometer
from deadreck_ros.sim.rangers import Laser, SonarSensor
from deadreck_ros.sim.route import Drive
from deadreck_ros.sim.simulator import Robot, Scenario, record
from deadreck_ros.sim.world import Magnet, Ramp, Walker, World, box

WALL_AHEAD = (((2.0, -50.0), (2.0, 50.0)),)


def heard(kind, route, world=None, start=(0, 0, 0), **sensors):
    robot = Robot(**{"encoders": None, "imu": None, **sensors})
    recording = record(Scenario(robot, world or World(), route, start=Pose2(*start)))
    return [sample for sample, _ in recording.arrivals if isinstance(sample, kind)], recording


@pytest.mark.parametrize("wheels", [2, 4])
@pytest.mark.parametrize("output", ["positions", "speeds", "ticks", "odom"])
def test_every_wheel_output_shows_the_geometry_errors(output, wheels):
    chassis = Chassis(left_scale=1.02, right_scale=1.02, track_scale=1.5)
    encoders = Encoders(output=output, wheels=wheels, counter_bits=16, slip_noise=0.0)
    robot = Robot(chassis, encoders, None)
    recording = record(Scenario(robot, route=(Drive(8.0, 1.0), Drive(2.0), Drive(2.0, 0.0, 0.5))))
    pose, truth = replay(recording, robot.parameters()).wheels.poses[-1], recording.truths[-1]
    assert pose == pytest.approx((truth.x / 1.02, 0.0, truth.yaw * 1.5 / 1.02), abs=0.02)


def test_the_odometry_of_a_base_that_strafes_follows_it():
    encoders = Encoders(output="odom", wheels=4, slip_noise=0.0)
    route = (Drive(4.0, 0.2, 0.5, 0.4),)
    (*_, odometry), recording = heard(
        samples.BaseOdometry, route, chassis=Chassis(strafes=True), encoders=encoders
    )
    assert odometry.pose == pytest.approx(recording.truths[-1].pose, abs=0.01)
    assert (odometry.speed, odometry.sideways_speed) == pytest.approx((0.2, 0.4), abs=0.01)


def test_counters_are_whole_and_wrap():
    encoders = Encoders(output="ticks", counter_bits=16)
    ticks, _ = heard(samples.Ticks, (Drive(8.0, 1.0),), encoders=encoders)
    counts = np.array([sample.counts for sample in ticks])
    assert counts.dtype.kind == "i"
    assert -(2**15) <= counts.min() < -32000 < 32000 < counts.max() < 2**15


@pytest.mark.parametrize("rate", [10.0, 400.0])
def test_imu_errors_are_as_given_at_any_rate(rate):
    imu = ImuSensor(rate=rate, gyro_bias=(0.01, 0.0, -0.02), accel_scale=(1.0, 1.0, 1.05))
    found, _ = heard(samples.Imu, (Drive(1000 / rate),), imu=imu)
    rates, forces = np.array([s.rate for s in found]), np.array([s.force for s in found])
    assert rates.mean(axis=0) == pytest.approx(imu.gyro_bias, abs=3e-4)
    assert forces.mean(axis=0) == pytest.approx((0, 0, 1.05 * GRAVITY), abs=0.01)
    assert forces.std(axis=0) == pytest.approx(imu.accel_noise * math.sqrt(rate), rel=0.1)


def test_the_compass_has_its_mount_its_iron_and_the_steel_nearby():
    soft = ((1.1, 0.05, 0.0), (0.05, 0.9, 0.0), (0.0, 0.0, 1.0))
    compass = Compass(noise=0.0, angles=(0.3, 0.2, 1.0), hard_iron=(5e-6, 0, 0), soft_iron=soft)
    world = World(slopes=(Ramp(-5.0, 0.2),), magnets=(Magnet((0.0, 0.0), (1e-5, 0.0, 0.0)),))
    found, recording = heard(
        samples.MagneticField, (Drive(0.1),), world, (0, 0, 1), compass=compass
    )
    attitude = recording.truths[-1].attitude * Rotation.from_euler("xyz", compass.angles)
    field = attitude.inv().apply(np.add(world.earth_field, (1e-5, 0.0, 0.0)))
    assert found[-1].field == pytest.approx(soft @ field + compass.hard_iron, abs=1e-10)


def test_the_inclinometer_and_gps_on_a_slope():
    world, kinds = World(slopes=(Ramp(-5.0, 0.2),)), (samples.Inclination, samples.GpsSpeed)
    sensors = {"inclinometer": Inclinometer(noise=0.0), "gps": Gps(noise=0.0)}
    (*_, tilt, gps), recording = heard(kinds, (Drive(3.0, 0.5),), world, (0, 0, 0.7), **sensors)
    end = recording.truths[-1]
    assert tilt[1:] == pytest.approx((end.roll, end.pitch), abs=1e-4)
    assert gps.speed == pytest.approx(0.5 * math.cos(end.pitch), abs=1e-4)


@pytest.mark.parametrize("view", [math.tau, -math.pi])
@pytest.mark.parametrize("angles", [(0, 0, 0), (0, 0, math.pi), (math.pi, 0, 0.5)])
def test_each_laser_beam_lands_on_a_wall_from_where_the_robot_then_was(angles, view):
    laser = Laser(angles=angles, position=(0.2, 0.1, 0.3), field_of_view=view, noise=0.0, beams=90)
    world = World(walls=box(-3, -3, 3, 3))
    (*_, scan), recording = heard(samples.LaserScan, (Drive(2.0, 0.8, 1.0),), world, laser=laser)
    assert scan.time_increment * laser.beams == pytest.approx(0.1)
    for beam, reach in enumerate(scan.ranges):
        angle = scan.angle_min + beam * scan.angle_increment
        x, y, _ = (
            laser.axes @ (reach * math.cos(angle), reach * math.sin(angle), 0) + laser.position
        )
        point = recording.truth_at(scan.t + beam * scan.time_increment).pose.then(Pose2(x, y))
        assert max(abs(point.x), abs(point.y)) == pytest.approx(3.0, abs=1e-6)


def test_a_walker_passes_in_front_of_the_wall():
    world = World(walls=WALL_AHEAD, walkers=(Walker((1.0, -1.0), (1.0, 1.0)),))
    laser = Laser(position=(0.0, 0.0, 0.0), noise=0.0)
    scans, _ = heard(samples.LaserScan, (Drive(2.0),), world, laser=laser)
    assert [scans[index].ranges[180] for index in (0, 9, 19)] == pytest.approx([2.0, 0.8, 2.0])
    assert scans[0].ranges[0] == math.inf


def ranges_of_four_beams(drive):
    """Behind, right, ahead and left."""
    laser = replace(drive.robot.laser, beams=4, noise=0.0)
    recording = record(replace(drive, robot=Robot(Chassis(), None, None, laser=laser)))
    scans = [sample for sample, _ in recording.arrivals if isinstance(sample, samples.LaserScan)]
    return np.array([scan.ranges for scan in scans]), recording.truths


def test_the_laser_sees_a_wall_but_no_snag():
    assert ranges_of_four_beams(situations.wall())[0][:, 2].min() < 0.2
    assert ranges_of_four_beams(situations.snag())[0][:, 2].min() > 2


def test_behind_a_cart_the_scene_stands_still_while_the_robot_moves():
    ranges, truths = ranges_of_four_beams(situations.behind_cart())
    assert truths[-1].distance > 5
    assert np.ptp(ranges[:, 1:], axis=0).max() < 0.1


def test_a_truck_passes_the_parked_robot():
    ranges, truths = ranges_of_four_beams(situations.parked(speed=1.0))
    assert truths[800].pose == truths[1800].pose
    assert ranges[[80, 130, 180], 3] == pytest.approx([4.0, 0.7, 4.0])


@pytest.mark.parametrize(("yaw", "reach"), [(0.15, 2.0), (0.7, 2 / math.cos(0.5)), (3.0, 5.0)])
def test_a_sonar_gives_the_nearest_point_in_its_cone(yaw, reach):
    sonar = SonarSensor(frame="s", field_of_view=0.4, noise=0.0, dropout=0.0, repeats=0.0)
    world = World(walls=WALL_AHEAD)
    echoes, _ = heard(samples.Sonar, (Drive(0.1),), world, (0, 0, yaw), sonars=(sonar,))
    assert echoes[0].range == pytest.approx(reach, abs=1e-3)


def test_a_sonar_repeats_itself_and_loses_echoes():
    sonar = SonarSensor(frame="s", rate=100.0, dropout=0.1, repeats=0.5)
    echoes, _ = heard(samples.Sonar, (Drive(10.0),), World(walls=WALL_AHEAD), sonars=(sonar,))
    ranges = np.array([echo.range for echo in echoes])
    assert np.mean(np.diff(ranges) == 0) == pytest.approx(0.5, abs=0.06)
    assert np.mean(ranges == sonar.range_max) == pytest.approx(0.1, abs=0.05)

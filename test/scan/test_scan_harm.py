"""A laser must never make good odometry worse, and must still correct poor odometry in full."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scan_rig import WORN, Run, drive, lap, miss, on_scans

from deadreck_ros.core.geometry import Pose2, wrap
from deadreck_ros.core.mounts import Mount
from deadreck_ros.core.samples import UNKNOWN_VARIANCE, LaserScan, Transform
from deadreck_ros.graph import make_settings
from deadreck_ros.scan.guess import Guess
from deadreck_ros.scan.map_matcher import MapMatcher
from deadreck_ros.scan.points import Sweep, to_sweep
from deadreck_ros.scan.settings import ScanSettings
from deadreck_ros.scan.surfaces import find_surfaces
from deadreck_ros.sim import situations
from deadreck_ros.sim.body import Chassis
from deadreck_ros.sim.encoders import Encoders
from deadreck_ros.sim.inertial import ImuSensor
from deadreck_ros.sim.rangers import Laser
from deadreck_ros.sim.route import Drive, GoTo
from deadreck_ros.sim.scenarios import ROOM
from deadreck_ros.sim.simulator import Robot, Scenario, record
from deadreck_ros.sim.world import Ramp, World, walls_through

GOOD = Robot(Chassis(), Encoders(rate=25.0, slip_noise=0.0), imu=None, laser=Laser(rate=5.0))
BRISK = (
    Drive(1.0),
    *(Drive(1.5, 0.0, 1.6), Drive(1.2, 0.3), Drive(1.2, 0.0, -1.6), Drive(1.0)) * 2,
)


def heading_miss(estimate, recording):
    return math.degrees(abs(wrap(estimate.pose.yaw - recording.truth_at(estimate.t).yaw)))


def seconds(run, key):
    return float(run.stage.learnt()[key].split()[0])


def newest_first(scan):
    """As from an RPLidar, whose time_increment says the opposite."""
    last = scan.angle_min + scan.angle_increment * (len(scan.ranges) - 1)
    return scan._replace(
        angle_min=last, angle_increment=-scan.angle_increment, ranges=scan.ranges[::-1].copy()
    )


@pytest.fixture(scope="module")
def brisk():
    return record(Scenario(GOOD, ROOM, BRISK))


@pytest.mark.parametrize(
    ("change", "sweep", "words"),
    [
        (lambda scan: scan, 0.2, "as declared"),
        (newest_first, -0.2, "last beam first; the driver declares +0.199 s"),
        (lambda scan: scan._replace(time_increment=0.0), 0.2, "the driver declares +0.000 s"),
    ],
    ids=["right", "backwards", "left at zero"],
)
def test_the_sweep_is_learnt_while_turning(brisk, change, sweep, words):
    run = drive(brisk, on_scans(change))
    assert seconds(run, "scan sweep") == pytest.approx(sweep, abs=0.02)
    assert run.stage.learnt()["scan sweep"].endswith(words)
    assert heading_miss(run.end, brisk) < 0.5
    assert miss(run.end, brisk) < 0.03


def test_until_the_sweep_is_known_a_scan_in_a_turn_counts_for_less(brisk):
    def first_in_the_turn(run):
        return next(m for m in run.given["ScanPose"] if brisk.truth_at(m.t).turn_rate > 1.0)

    fixed = drive(brisk, on_scans(newest_first), scan_timing=[0.0, -0.2])
    assert fixed.stage.learnt()["scan sweep"] == "-0.200 s, last beam first, as set"
    assert heading_miss(fixed.end, brisk) < 0.5
    assert first_in_the_turn(drive(brisk)).info_yaw < first_in_the_turn(fixed).info_yaw / 10


SHORT = replace(GOOD, laser=Laser(rate=5.0, range_max=3.5))


def test_a_round_wall_tells_nothing_of_the_way_round_it():
    angles = np.linspace(-2.5, 0.0, 100)
    wall = walls_through(*zip(5 * np.cos(angles), 6.5 + 5 * np.sin(angles), strict=True))
    run = drive(
        record(Scenario(SHORT, World(walls=wall), (Drive(1.0), Drive(6.0, 0.5, 0.5 / 6.5))))
    )
    way = np.array((1.0, 0.0, 1 / 6.5))
    assert max(way @ m.information @ way / m.info_yy for m in run.given["ScanPose"]) < 0.01


def along_one_wall(chassis):
    world = World(walls=(((-10.0, -1.5), (30.0, -1.5)),))
    return record(Scenario(replace(SHORT, chassis=chassis), world, (GoTo(12.0, 0.0, 0.6),)))


def test_a_map_that_bends_does_not_overrule_good_odometry():
    def cheap(scan):
        scatter = 1 + rng.normal(0.0, 0.012, len(scan.ranges))
        return scan._replace(ranges=scan.ranges * scatter + 0.04)

    recording, rng = along_one_wall(Chassis()), np.random.default_rng(0)
    run = drive(recording, on_scans(cheap))
    assert heading_miss(run.given["ScanPose"][-1], recording) > 2.0
    assert heading_miss(run.end, recording) < 0.7
    assert miss(run.end, recording) ** 2 < 9 * np.trace(run.end.covariance[:2, :2])


def test_the_same_scene_corrects_poor_odometry():
    recording = along_one_wall(Chassis(left_scale=1.01, right_scale=0.99))
    assert heading_miss(drive(recording, on_scans(lambda _: None)).end, recording) > 20
    assert heading_miss(drive(recording).end, recording) < 1.0


def test_the_wheels_are_recalibrated_gradually():
    given = drive(record(lap())).given
    history = np.array(given["WheelCorrection"])[:, 1:]
    assert given["WheelCalibration"][-1][1:4] == pytest.approx(history[-1], abs=0.005)
    assert history[-1] == pytest.approx((1.02, 1.03, 1.08), abs=0.015)
    assert np.abs(np.diff(history, axis=0)).max() <= 0.02 + 1e-9


def test_a_cart_ahead_in_a_corridor_tells_nothing_of_the_distance():
    scenario = situations.behind_cart()
    recording = record(replace(scenario, robot=GOOD))
    run = drive(recording)
    assert miss(run.end, recording) < 0.03
    assert {m.scene_speed_variance for m in run.given["ScanMotion"]} == {UNKNOWN_VARIANCE}


def test_the_robot_s_own_posts_are_left_out():
    def posts(scan):
        angles = scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
        return scan._replace(ranges=np.where(abs(abs(angles) - 0.5) < 0.15, 0.35, scan.ranges))

    sides = (((-50.0, 1.1), (50.0, 1.1)), ((-50.0, -1.0), (50.0, -1.0)))
    recording = record(Scenario(GOOD, World(walls=sides), (Drive(1.0), Drive(12.0, 0.1))))
    run = drive(recording, on_scans(posts))
    assert miss(run.end, recording) < 0.02
    assert min(m.scene_speed_variance for m in run.given["ScanMotion"]) > 0.1**2


def test_the_floor_behind_a_ramp_is_no_wall():
    sides = (((-50.0, 2.0), (50.0, 2.0)), ((-50.0, -2.0), (50.0, -2.0)))
    world = World(walls=sides, slopes=(Ramp(1.0, 0.17, 1.0),))
    robot = replace(GOOD, imu=ImuSensor(rate=50.0), laser=Laser(tilts=True))
    recording = record(Scenario(robot, world, (Drive(2.0), Drive(10.0, 0.5), Drive(0.5))))
    last = [sample for sample, _ in recording.arrivals if isinstance(sample, LaserScan)][-1]
    assert last.ranges[0] < 6  # straight back
    run = drive(recording)
    assert miss(run.end, recording) < 0.05
    assert {m.scene_speed_variance for m in run.given["ScanMotion"]} == {UNKNOWN_VARIANCE}


def two_lasers(scenario, change=lambda scan: scan):
    """The scenario's own laser looks ahead, and another looks back."""
    front = replace(scenario.robot.laser, field_of_view=3.0, beams=180)
    rear = replace(front, frame="rear", position=(-0.3, 0.0, 0.2), angles=(0.0, 0.0, math.pi))
    first, second = (
        record(replace(scenario, robot=replace(scenario.robot, laser=laser)))
        for laser in (front, rear)
    )
    more = [a for a in second.arrivals if isinstance(a[0], (LaserScan, Transform))]
    arrivals = first.arrivals + [(on_scans(change)(sample), t) for sample, t in more]
    return first, sorted(arrivals, key=lambda arrival: arrival[1])


def test_a_second_laser_tells_what_the_first_cannot_see():
    walls = walls_through((50.0, 1.2), (-1.5, 1.2), (-1.5, -1.2), (50.0, -1.2))
    scenario = Scenario(
        replace(GOOD, chassis=Chassis(left_scale=1.03, right_scale=1.03)),
        World(walls=walls),
        (Drive(1.0), Drive(8.0, 0.8), Drive(0.5)),
    )
    recording, arrivals = two_lasers(scenario)
    assert miss(drive(recording).end, recording) > 0.1
    run = Run(arrivals, **WORN.parameters())
    assert miss(run.end, recording) < 0.03
    assert not run.stage.health.ever
    run = Run(arrivals, **WORN.parameters(), scan_mount=[0.1, 0, 0.2, 0, 0, 0])
    assert "'rear' is not used" in run.stage.health.current["more lasers"].message


def test_a_second_laser_has_a_timing_of_its_own():
    def late_and_backwards(scan):
        return newest_first(scan)._replace(t=scan.t + 0.05)

    recording, arrivals = two_lasers(Scenario(GOOD, ROOM, BRISK * 2), late_and_backwards)
    run = Run(arrivals, **GOOD.parameters())
    assert seconds(run, "scan sweep") == pytest.approx(0.2, abs=0.03)
    assert seconds(run, "scan sweep of rear") == pytest.approx(-0.2, abs=0.03)
    lag = seconds(run, "scan stamp offset of rear") - seconds(run, "scan stamp offset")
    assert lag == pytest.approx(-0.05, abs=0.02)
    assert heading_miss(run.end, recording) < 1.0


def test_a_noiseless_laser_at_rest_is_not_called_frozen():
    robot = replace(GOOD, laser=Laser(noise=0.0))
    run = drive(record(Scenario(robot, ROOM, (Drive(4.0), Drive(1.0, 0.3), Drive(4.0)))))
    assert not run.stage.health.ever
    assert run.given["ScanPose"][-1].pose == pytest.approx(Pose2(0.3), abs=0.02)


def test_an_empty_world_is_no_fault():
    run = drive(record(Scenario(GOOD, World(), (Drive(4.0, 0.3),))))
    assert [finding.level for finding in run.stage.health.ever.values()] == [0]


def test_in_a_corridor_what_braking_teaches_of_the_wheels_does_not_slide_the_pose():
    sides = (((-80.0, 1.1), (80.0, 1.1)), ((-80.0, -1.0), (80.0, -1.0)))
    chassis = Chassis(left_scale=1.06, right_scale=1.06)
    robot = replace(GOOD, chassis=chassis, imu=ImuSensor(rate=50.0))
    route = (Drive(2.0), Drive(20.0, 1.0), Drive(3.0))
    recording = record(Scenario(robot, World(walls=sides), route))
    seeing, blind = drive(recording), drive(recording, on_scans(lambda _: None))
    assert seeing.end.pose.x == pytest.approx(blind.end.pose.x, abs=0.02)


def test_a_nook_that_fills_the_view_is_no_cart():
    nook = walls_through((0.0, 0.7), (1.5, 0.7), (1.5, -0.7), (0.0, -0.7))
    chassis = Chassis(left_scale=1.05, right_scale=1.05)
    robot = replace(GOOD, chassis=chassis, laser=Laser(field_of_view=3.0))
    recording = record(Scenario(robot, World(walls=nook), (Drive(1.0), Drive(4.0, 0.2))))
    run = drive(recording)
    assert max(m.scene_speed_variance for m in run.given["ScanMotion"][1:]) < UNKNOWN_VARIANCE
    assert miss(run.end, recording) < 0.015


def test_a_wall_is_seen_far_down_a_narrow_corridor():
    bearings = np.radians(np.arange(2.0, 90.0))
    rays = 0.6 / np.sin(bearings) * np.exp(1j * bearings)
    far = find_surfaces(Sweep(rays, np.zeros(len(rays)), 0j), 0.02)
    assert far.points[0].real > 15
    assert far.normals[0] == pytest.approx(-1j)


def test_one_poor_match_is_kept_out_of_the_map():
    def match(rays, step):
        sweep = Sweep(rays - step.x, np.zeros(len(rays)), 0j)
        guess = Guess(step, 0.2, Pose2(), np.full(3, 0.02**2))
        return matcher.match(find_surfaces(sweep, 0.02), [sweep], Pose2(), guess)

    ways = np.exp(1j * np.radians(np.arange(0.5, 360.0)))
    room, matcher = 3 * ways / np.maximum(abs(ways.real), abs(ways.imag)), MapMatcher()
    assert [match(room, Pose2()) for _ in range(3)][-1]
    patches, other = len(matcher.points), np.r_[room[:140], 1.5 * room[140:]]
    assert match(other, Pose2(0.3)) and len(matcher.points) == patches
    assert match(other, Pose2(0.3)) and len(matcher.points) != patches


def test_a_surface_that_reaches_inside_the_nearest_range_keeps_its_other_beams():
    ranges = np.r_[np.full(30, 0.26), np.full(25, 0.24), np.linspace(2.0, 4.0, 100)]
    scan = LaserScan(1.0, "", -1.5, 0.01, 0.0, 0.05, 8.0, ranges)
    assert len(to_sweep(scan, Mount(), make_settings().of(ScanSettings)).points) == 130


@pytest.mark.parametrize("no_echo", [0.3, 2.0, 7.96])
@pytest.mark.parametrize("decimals", [1, 2, 6])
def test_a_fixed_range_for_no_echo_is_no_wall_and_a_coarse_wall_is_one(no_echo, decimals):
    angles = np.linspace(-1.5, 1.5, 601)
    wall = np.round(1.0 / np.cos(angles), decimals)
    is_echo = abs(angles) < 0.9
    scan = LaserScan(1.0, "", -1.5, 0.005, 0.0, 0.05, 8.0, np.where(is_echo, wall, no_echo))
    for each in (scan, scan._replace(ranges=np.where(is_echo, wall, np.inf))):
        points = to_sweep(each, Mount(), make_settings().of(ScanSettings)).points
        assert len(points) == is_echo.sum() and np.allclose(points.real, 1.0, atol=0.06)

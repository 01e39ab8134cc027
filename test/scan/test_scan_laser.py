import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scan_rig import WORN, drive, lap, miss, on_scans

from deadreck_ros.core.limits import MAX_BEAMS
from deadreck_ros.core.samples import UNKNOWN_VARIANCE, Joints, PointCloud, Transform
from deadreck_ros.scan import local_map
from deadreck_ros.sim import scenarios
from deadreck_ros.sim.inertial import ImuSensor
from deadreck_ros.sim.rangers import Laser
from deadreck_ros.sim.route import Drive, GoTo
from deadreck_ros.sim.simulator import START_TIME, Scenario, record
from deadreck_ros.sim.world import Walker


@pytest.fixture(scope="module")
def room():
    return record(lap())


@pytest.fixture(scope="module")
def plain(room):
    return drive(room)


def test_the_laser_removes_what_the_wheels_get_wrong(room, plain):
    assert miss(drive(room, on_scans(lambda _: None)).end, room) > 0.2
    assert miss(plain.end, room) < 0.03
    assert plain.share_led_by("icp") > 0.85
    assert not plain.stage.health.ever


def test_steps_tile_time(plain):
    for before, step in pairwise(plain.given["ScanMotion"]):
        assert step.t - step.duration == pytest.approx(before.t, abs=1e-6)


def test_the_scene_speed_is_honest(room, plain):
    def surprise(step):
        start, end = room.truth_at(step.t - step.duration), room.truth_at(step.t)
        speed = start.pose.step_to(end.pose).x / step.duration
        return (step.scene_speed - speed) ** 2 / step.scene_speed_variance

    seen = [s for s in plain.given["ScanMotion"] if s.scene_speed_variance < UNKNOWN_VARIANCE]
    assert len(seen) > 50
    assert 0.01 < np.mean([surprise(step) for step in seen]) < 2


def test_the_pose_in_the_map_is_honest(room, plain):
    def surprise(seen):
        error = room.truth_at(seen.t).pose.step_to(seen.pose)
        return seen.information @ error @ error

    assert {seen.map for seen in plain.given["ScanPose"]} == {1}
    assert 0.1 < np.median([surprise(seen) for seen in plain.given["ScanPose"]]) < 6


def test_the_local_map_lies_on_the_walls(room, plain):
    t, points = plain.stage.local_map()
    x, y, yaw = room.truth_at(t).pose
    placed = points @ [[math.cos(yaw), math.sin(yaw)], [-math.sin(yaw), math.cos(yaw)]] + (x, y)
    gaps = np.linalg.norm(scenarios.ROOM.ways_to_walls(placed), axis=-1).min(axis=1)
    assert np.mean(gaps < 0.05) > 0.9


def test_the_map_is_bounded(room, monkeypatch):
    monkeypatch.setattr(local_map, "MAX_PATCHES", 300)
    run = drive(room)
    assert len(run.stage.local_map()[1]) <= 300
    assert miss(run.end, room) < 0.05


@pytest.mark.parametrize(
    "laser",
    [
        Laser(angles=(0.0, 0.0, math.pi), position=(-0.2, 0.1, 0.2)),
        Laser(angles=(math.pi, 0.0, 0.5), field_of_view=4.0),
        Laser(field_of_view=-math.tau, rate=5.0),
        Laser(beams=1080, rate=25.0, field_of_view=4.7, dropout=0.3),
    ],
    ids=["backwards", "upside down", "clockwise and slow", "dense and fast"],
)
def test_any_laser(laser):
    recording = record(lap(laser=laser))
    assert miss(drive(recording).end, recording) < 0.04


def test_bad_ranges_and_a_varying_beam_count(room):
    rng = np.random.default_rng(0)

    def spoil(scan):
        ranges = scan.ranges[: rng.integers(300, 361)].copy()
        ranges[rng.integers(0, 300, 90)] = [np.nan, np.inf, -np.inf, 0.0, -1.0] * 18
        return scan._replace(ranges=ranges)

    assert miss(drive(room, on_scans(spoil)).end, room) < 0.04


@pytest.mark.parametrize("offset", [-0.25, 0.2, 3.0])
def test_a_stamp_offset_is_found(room, offset):
    run = drive(room, on_scans(lambda scan: scan._replace(t=scan.t + offset)))
    assert float(run.stage.learnt()["scan stamp offset"][:-2]) == pytest.approx(-offset, abs=0.03)
    assert miss(run.end, room) < 0.08


def test_a_cloud_is_cut_to_its_height_band():
    recording = record(lap(laser=Laser(sweep=0.0)))

    def to_cloud(scan):
        angles = scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
        ring = np.column_stack((np.cos(angles), np.sin(angles), 0 * angles))
        walls = [ring * scan.ranges[:, None] + (0, 0, z) for z in (0.0, 0.5)]
        floor, ceiling = 0.6 * ring - (0, 0, 0.2), 0.5 * ring + (0, 0, 2.0)
        return PointCloud(scan.t, scan.frame, np.vstack((*walls, floor, ceiling, ring * np.nan)))

    assert miss(drive(recording, on_scans(to_cloud)).end, recording) < 0.04


def test_the_paper_s_matcher(room):
    assert miss(drive(room, scan_matcher="point_to_point").end, room) < 0.15


@pytest.mark.parametrize("imu", [None, ImuSensor()], ids=["alone", "with an IMU"])
def test_a_laser_needs_no_wheels(imu):
    recording = record(lap(encoders=None, imu=imu))
    assert miss(drive(recording).end, recording) < 0.1


def test_the_laser_carries_on_while_the_wheels_are_silent(room):
    def silence(sample):
        return None if isinstance(sample, Joints) and 3 < sample.t - START_TIME < 8 else sample

    assert miss(drive(room, silence).end, room) < 0.15


@pytest.mark.parametrize("fault", ["noise", "another place", "empty", "frozen", "silent"])
def test_failed_matches_fall_back_on_odometry(room, fault):
    rng, last = np.random.default_rng(0), []

    def spoil(scan):
        if not 2.0 < scan.t - START_TIME < 4.5:
            last[:] = [scan]
            return scan
        ranges = {
            "noise": rng.uniform(0.3, 5.0, 360),
            "another place": np.roll(scan.ranges, rng.integers(60, 300)) * rng.uniform(0.3, 0.7),
            "empty": np.empty(0),
            "frozen": last[0].ranges,
        }
        return scan._replace(ranges=ranges[fault]) if fault in ranges else None

    run = drive(room, on_scans(spoil))
    assert miss(run.end, room) < 0.1
    assert np.abs(np.diff(run.path()[:, 1:3], axis=0)).max() < 0.1
    assert ("frozen" in run.stage.health.ever) == (fault == "frozen")


def test_parked_among_people_the_pose_does_not_creep():
    crowd = [Walker((0.6 + 0.3 * n, -1.2), (0.5, 0.6), 0.2 + 0.2 * n) for n in range(4)]
    world = replace(scenarios.ROOM, walkers=tuple(crowd))
    run = drive(record(Scenario(WORN, world, (Drive(15.0),))))
    assert len(run.given["ScanMotion"]) > 30
    assert np.abs(run.path()[:, 1:]).max() < 1e-5


def test_spinning_wheels_do_not_fool_the_scene():
    recording = record(Scenario(WORN, scenarios.ROOM, (Drive(1.0), Drive(9.0, 0.9))))
    run = drive(recording)
    stuck = [step for step in run.given["ScanMotion"] if recording.truth_at(step.t - 0.5).stuck]
    assert len(stuck) > 10
    assert max(abs(step.scene_speed) for step in stuck) < 0.1
    assert max(step.scene_speed_variance for step in stuck) < 0.1**2
    assert miss(run.end, recording) < 0.25


def test_along_a_plain_corridor_the_wheels_keep_the_distance():
    scenario = scenarios.corridor()
    scenario = replace(scenario, robot=replace(scenario.robot, imu=None))
    recording = record(scenario)
    run, truth = drive(recording), recording.truths[-1]
    wheels = drive(recording, on_scans(lambda _: None)).path()
    rolled = np.hypot(*np.diff(wheels[:, 1:3], axis=0).T).sum()
    assert abs(run.end.position[0] - truth.x) <= abs(rolled - truth.distance) + 0.02
    assert abs(run.end.position[1] - truth.y) < 0.1
    (along, _, _), (_, across, _), _ = run.end.covariance
    assert along > 4 * across
    assert (run.end.position[0] - truth.x) ** 2 < 9 * along
    assert run.share_led_by("dvdl") > 0.8
    print(f"off by {run.end.position[0] - truth.x:.3f} m, wheels {rolled - truth.distance:.3f} m")
    print(f"deviation along {along**0.5:.2f} m, across {across**0.5:.2f} m")
    assert {step.scene_speed_variance for step in run.given["ScanMotion"]} == {UNKNOWN_VARIANCE}


def test_someone_who_keeps_pace_does_not_make_the_robot_look_still():
    people = (Walker((1.5, 0.2), (40.0, 0.2), 0.5), Walker((-1.0, -0.3), (40.0, -0.3), 0.5))
    world = replace(scenarios.corridor().world, walkers=people)
    recording = record(Scenario(WORN, world, (GoTo(8.0, 0.0, 0.5),)))
    run = drive(recording)
    assert miss(run.end, recording) < 0.4
    assert {step.scene_speed_variance for step in run.given["ScanMotion"]} == {UNKNOWN_VARIANCE}


def test_a_missing_mount_is_named_with_its_remedy(room):
    def no_tf(sample):
        return None if isinstance(sample, Transform) else sample

    run = drive(room, no_tf)
    assert "scan_mount" in run.stage.health.current["mount"].message
    assert not run.given["ScanMotion"]
    assert miss(drive(room, no_tf, scan_mount=[0.1, 0, 0.2, 0, 0, 0]).end, room) < 0.03


def test_a_tilted_laser_is_not_used(room):
    run = drive(room, scan_mount=[0.1, 0, 0.2, 0, 0.5, 0])
    assert "29 degrees" in run.stage.health.current["tilt"].message
    assert not run.given["ScanMotion"]


@pytest.mark.filterwarnings("error")
def test_nonsense_in_a_scan_s_header_does_no_harm(room):
    rng = np.random.default_rng(0)

    def spoil(scan):
        field = str(rng.choice(scan._fields[2:7]))
        value = float(rng.choice([math.nan, math.inf, 0.0, -1e30]))
        return scan._replace(**{field: value}) if rng.random() < 0.3 else scan

    assert miss(drive(room, on_scans(spoil)).end, room) < 0.1


def test_an_oversized_scan_is_refused(room):
    run = drive(room, on_scans(lambda scan: scan._replace(ranges=np.ones(MAX_BEAMS + 1))))
    assert "limit" in run.stage.health.current["size"].message
    assert not run.given["ScanMotion"]

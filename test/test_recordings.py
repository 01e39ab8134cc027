"""The targets for wheels, IMU and slip on real robots, with the default parameters."""

import json
import math

import numpy as np
import pytest

from deadreck_ros.cli.main import main

FLEET = (
    *("f1tenth_1", "f1tenth_3", "f1tenth_4", "lego_tracks"),
    *("mbot_bump", "mbot_rplidar", "mbot_sweep", "plaza_2"),
)


@pytest.fixture
def replay(tmp_path):
    def run(folder, *settings):
        bag = next(path for path in (folder / "bag", folder / "drive.bag") if path.exists())
        robot = [f"--params={path}" for path in folder.glob("robot.yaml")]
        options = ["--no-report", *robot, *(f"--set={each}" for each in settings)]
        assert main(["replay", str(bag), "--out", str(tmp_path), *options]) == 0
        return np.genfromtxt(tmp_path / "states.csv", delimiter=",", names=True)

    return run


def path_at(states, times):
    return np.interp(times, states["t"], states["x"] + 1j * states["y"])


def path_length(states):
    """From one place a second, so that jitter does not count."""
    return np.abs(np.diff(path_at(states, np.arange(*states["t"][[0, -1]])))).sum()


def path_error(states, folder):
    """The RMS distance from the truth, after the best rotation and shift."""
    t, x, y = np.loadtxt(folder / "truth.tum").T[:3]
    own, true = (path - path.mean() for path in (path_at(states, t), x + 1j * y))
    return np.std(own * np.exp(1j * np.angle(np.vdot(own, true))) - true)


def peers_of(folder):
    peers = json.loads((folder.parents[1] / "peers.json").read_text())
    found = peers[f"{folder.parent.name}/{folder.name}"]
    return {name: figures["ate_m"] for name, figures in found.items() if "ate_m" in figures}


def test_the_warthog_beats_robot_localization(recordings, replay):
    ratios = []
    for folder in recordings.glob("inertial/*"):
        states = replay(folder)
        ratios.append(path_error(states, folder) / peers_of(folder)["robot_localization"])
        assert not states["stuck"].any()
    assert max(ratios) < 1.05 and math.prod(ratios) ** (1 / len(ratios)) < 0.8


def test_learning_the_warthog_s_wheel_scale_and_latency_each_pays(recordings, replay):
    folder = recordings / "inertial/warthog_asphalt"
    error = path_error(replay(folder), folder)
    for setting in ("wheel_scale_uncertainty=0.0", "wheel_latency_uncertainty=0.0"):
        assert error < 0.8 * path_error(replay(folder, setting), folder), setting


@pytest.mark.parametrize("name", FLEET)
def test_no_robot_of_the_fleet_is_much_worse_than_simple_odometry(recordings, replay, name):
    folder = recordings / "fleet" / name
    states, peers = replay(folder), peers_of(folder)
    best = min(peers["wheels only"], peers.get("plain reckoning", math.inf))
    assert path_error(states, folder) <= 1.2 * best
    assert not states["stuck"].any()


def test_odometry_that_stalls_in_a_fast_turn(recordings, replay):
    folder = recordings / "stalls/csail"
    states = replay(folder)
    assert path_error(states, folder) <= 0.5
    assert not states["stuck"].any()


def test_the_turtlebot_s_twist_is_the_motion_of_its_pose(recordings, replay):
    states, window = replay(recordings / "as_found/turtlebot3_full"), 0.5
    t, velocity = states["t"], (states["v"] + 1j * states["vy"]) * np.exp(1j * states["yaw"])
    marks = np.arange(t[0], t[-1], window)
    by_twist = np.interp(marks, t, np.r_[0, np.cumsum(velocity[1:] * np.diff(t))])
    gaps = np.abs(np.diff(by_twist - path_at(states, marks))) / window
    grips = np.diff(np.interp(marks, t, np.cumsum(states["slip"] + states["stuck"]))) == 0
    assert grips.mean() > 0.9
    assert np.sqrt(np.mean(gaps[grips] ** 2)) <= 0.01


def test_the_kobuki_s_narrow_scan_adds_no_distance(recordings, replay):
    """Its own odometry says 1.5 m."""
    assert 1.2 <= path_length(replay(recordings / "as_found/kobuki_depth_camera")) <= 1.8


def test_the_husky_with_its_imu_on_its_side(recordings, replay, capsys):
    states = replay(recordings / "as_found/husky_ros1")
    assert path_length(states) == pytest.approx(359, rel=0.02)
    assert "gravity" in capsys.readouterr().err
    assert not states["stuck"].any()


@pytest.mark.parametrize("name", ["husky_flooring_7", "husky_ice_10", "husky_sandy_loam_10"])
def test_a_rolling_husky_raises_no_alarm(recordings, replay, name):
    assert not replay(recordings / "rolling" / name)["stuck"].any()


def test_every_stuck_robot_is_caught_and_its_pose_stays(recordings, replay):
    delays, phantoms, verdicts, faults = [], [], [], []
    for folder in sorted(recordings.glob("stuck/*")):
        states = replay(folder)
        labels = np.genfromtxt(folder / "labels.csv", delimiter=",", names=True)
        t, is_stuck, is_normal = labels["t"], labels["label"] == 1, labels["label"] == -1
        said = np.append(0, states["stuck"])[np.searchsorted(states["t"], t + 1e-3)] > 0
        verdicts += list((said == is_stuck)[is_stuck | is_normal])
        top, wheels = np.abs(states["v"]).max(), np.abs(labels["wheel_speed"]).max()
        if wheels > 0.5 and top > 1.3 * wheels:
            faults.append(f"{folder.name}: {top / wheels:.2f} times the wheels' top speed")
        if (said & is_normal).any():
            faults.append(f"{folder.name}: a false alarm")
        if is_stuck.sum() >= 10 and not (said & is_stuck).any():
            faults.append(f"{folder.name}: not caught")
        elif is_stuck.sum() >= 10:
            delays.append(t[said & is_stuck][0] - t[is_stuck][0])
            claimed = (labels["wheel_speed"] * np.gradient(t))[is_stuck].sum()
            if claimed > 0.5:
                phantoms.append(np.abs(np.gradient(path_at(states, t)))[is_stuck].sum() / claimed)
    assert not faults, "; ".join(faults)
    assert len(delays) >= 10 and np.median(delays) <= 0.5
    assert np.mean(verdicts) >= 0.96 and np.mean(phantoms) <= 0.25

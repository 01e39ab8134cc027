"""The targets for wheels, IMU and slip on real robots, with the default parameters."""

import json
import math

import numpy as np
import pytest

from deadreck_ros.cli.main import main


@pytest.fixture
def replay(tmp_path):
    def run(folder):
        bag = next(path for path in (folder / "bag", folder / "drive.bag") if path.exists())
        robot = [f"--params={path}" for path in folder.glob("robot.yaml")]
        assert main(["replay", str(bag), "--out", str(tmp_path), "--no-report", *robot]) == 0
        return np.genfromtxt(tmp_path / "states.csv", delimiter=",", names=True)

    return run


def path_at(states, times):
    return np.interp(times, states["t"], states["x"] + 1j * states["y"])


def episodes(flags):
    return np.count_nonzero(np.diff(flags.astype(int), prepend=0) == 1)


def test_the_warthog_beats_robot_localization(recordings, replay):
    peers, ratios = json.loads((recordings / "peers.json").read_text()), []
    for folder in recordings.glob("inertial/*"):
        states, (t, x, y) = replay(folder), np.loadtxt(folder / "truth.tum").T[:3]
        own, true = (path - path.mean() for path in (path_at(states, t), x + 1j * y))
        error = np.std(own * np.exp(1j * np.angle(np.vdot(own, true))) - true)
        ratios.append(error / peers[f"inertial/{folder.name}"]["robot_localization"]["ate_m"])
        assert not states["stuck"].any()
    assert max(ratios) < 1.05 and math.prod(ratios) ** (1 / len(ratios)) < 0.8


def test_the_husky_with_its_imu_on_its_side(recordings, replay, capsys):
    states = replay(recordings / "as_found/husky_ros1")
    path = path_at(states, np.arange(*states["t"][[0, -1]]))
    assert np.abs(np.diff(path)).sum() == pytest.approx(359, rel=0.02)
    assert "gravity" in capsys.readouterr().err
    assert not states["stuck"].any()


@pytest.mark.parametrize("name", ["husky_flooring_7", "husky_ice_10", "husky_sandy_loam_10"])
def test_a_rolling_husky_raises_no_alarm(recordings, replay, name):
    assert not replay(recordings / "rolling" / name)["stuck"].any()


def test_every_stuck_robot_is_caught_and_its_pose_stays(recordings, replay):
    delays, phantoms, verdicts, false_alarms = [], [], [], 0
    for folder in recordings.glob("stuck/*"):
        states = replay(folder)
        labels = np.genfromtxt(folder / "labels.csv", delimiter=",", names=True)
        t, is_stuck, is_normal = labels["t"], labels["label"] == 1, labels["label"] == -1
        said = np.append(0, states["stuck"])[np.searchsorted(states["t"], t + 1e-3)] > 0
        verdicts += list((said == is_stuck)[is_stuck | is_normal])
        false_alarms += episodes(said & is_normal)
        if is_stuck.sum() >= 10:
            assert (said & is_stuck).any(), folder.name
            delays.append(t[said & is_stuck][0] - t[is_stuck][0])
            claimed = (labels["wheel_speed"] * np.gradient(t))[is_stuck].sum()
            if claimed > 0.5:
                phantoms.append(np.abs(np.gradient(path_at(states, t)))[is_stuck].sum() / claimed)
    assert len(delays) >= 10 and np.median(delays) <= 0.5
    assert np.mean(verdicts) >= 0.96 and false_alarms <= 2 and np.mean(phantoms) <= 0.25

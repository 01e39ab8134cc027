"""Replay against the other estimates in a bag, as an owner would run it."""

import csv
import json
import math
import re
from functools import partial

import numpy as np
import pytest
from bag_making import START, make_bag

from deadreck_ros.cli.main import main
from deadreck_ros.core.geometry import GRAVITY, Pose2, from_yaw
from deadreck_ros.core.samples import BaseOdometry, Fix, Imu, LaserScan, Transform

SECONDS, STEP = 30.0, 0.05
T = np.arange(0.0, SECONDS + STEP, STEP)
SPEED = np.where(T < 2, 0.0, 0.4 + 0.2 * np.sin(0.9 * T) + 0.1 * np.sin(0.37 * T))
SPEED *= np.clip(T - 2, 0, 1)
TURN_RATE = SPEED * (0.45 + 0.5 * np.sin(0.5 * T))
NOISE = np.random.default_rng(0).normal(size=(len(T), 6))
BEAMS = np.arange(-math.pi, math.pi, math.pi / 90)


def integral(rates):
    return np.r_[0, np.cumsum((rates[1:] + rates[:-1]) / 2 * STEP)]


def drive(turning=1.0):
    yaw = integral(turning * TURN_RATE)
    return integral(SPEED * np.exp(1j * yaw)), yaw


def odometry(turning, frame="odom", start=(0.0, 0.0, 0.0)):
    """An estimate whose turns are `turning` times the true ones."""
    place, yaw = drive(turning)

    def at(t):
        i = round(t / STEP)
        pose = Pose2(*start).then(Pose2(place[i].real, place[i].imag, yaw[i]))
        return BaseOdometry(START + t, pose, SPEED[i], turning * TURN_RATE[i], frame)

    return at


def on_tf(estimate, parent, child):
    def at(t):
        x, y, yaw = estimate(t).pose
        return Transform(START + t, parent, child, (x, y, 0.0), from_yaw(yaw))

    return at


def imu(t):
    i = round(t / STEP)
    force = (np.gradient(SPEED, STEP)[i], SPEED[i] * TURN_RATE[i], GRAVITY) + 0.02 * NOISE[i, :3]
    rate = (0, 0, TURN_RATE[i]) + 0.002 * NOISE[i, 3:]
    return Imu(START + t, "base_link", tuple(rate), tuple(force))


TRUE = odometry(1.0)
ROBOT = {"odom": odometry(1.15), "imu": imu}


def scan(t):
    """In a room of 14 by 14 m."""
    x, y, yaw = TRUE(t).pose
    c, s = np.cos(yaw + BEAMS + 1e-9), np.sin(yaw + BEAMS + 1e-9)
    ranges = np.minimum((7 * np.sign(c) - x) / c, (7 * np.sign(s) - y) / s)
    return LaserScan(START + t, "base_link", -math.pi, math.pi / 90, 0.0, 0.1, 20.0, ranges)


def fix(t):
    x, y, _ = TRUE(t).pose
    return Fix(START + t, "base_link", 45 + y / 111_132, 9 + x / 78_847, 0.0, variance=0.01)


def truth_file(path, change=lambda rows: rows):
    place, yaw = drive()
    rows = np.column_stack((START + T, place.real, place.imag, yaw))
    rows = change(rows)
    header = "t,x,y,yaw" if rows[:, 2].any() else "t,x,y,z"
    np.savetxt(path, rows, delimiter=",", header=header, comments="")
    return path


@pytest.fixture
def replay(tmp_path):
    def run(topics, *options):
        if topics:
            make_bag(tmp_path / "bag", topics, SECONDS)
        words = ["replay", tmp_path / "bag", "--out", tmp_path / "out", *options]
        assert main([str(each) for each in words]) == 0
        return json.loads((tmp_path / "out/summary.json").read_text())

    return run


@pytest.fixture
def quickly(replay):
    return lambda topics, *options: replay(topics, "--no-report", *options)


def errors(summary):
    return {name: each["scores"]["position_error"] for name, each in summary["estimates"].items()}


def test_the_other_estimates_are_found_and_each_is_aligned_alike(replay, tmp_path, capsys):
    filtered = odometry(1.05, start=(40.0, -7.0, 2.0))
    topics = ROBOT | {"odometry/filtered": filtered, "tf": on_tf(filtered, "odom", "base_link")}
    summary = replay(topics | {"mocap": odometry(1.0, "world")}, "--truth", "/mocap")
    found = errors(summary)
    assert found.keys() == {"deadreck", "/odom", "/odometry/filtered", "wheels only"}
    assert found["deadreck"] < 0.05 < found["/odometry/filtered"] < 0.5 * found["/odom"]
    assert summary["estimates"]["/odometry/filtered"]["same_as"] == ["tf odom -> base_link"]
    verdict = summary["verdict"]
    assert (verdict["outcome"], verdict["rival"]) == ("better", "/odometry/filtered")
    assert "turn rate is better than that of /odometry/filtered" in verdict["text"]
    headline = "deadreck beats /odometry/filtered on this bag."
    assert headline in capsys.readouterr().out
    page = (tmp_path / "out/report.html").read_text()
    assert re.search("<h2>(.*?)</h2>", page)[1] == headline
    assert "named as an output" not in page


def test_it_says_so_when_it_loses(quickly, tmp_path):
    topics = {"odom": odometry(1.15), "odometry/filtered": odometry(1.01)}
    verdict = quickly(topics, "--truth", truth_file(tmp_path / "truth.csv"))["verdict"]
    assert verdict["outcome"] == "worse"
    assert verdict["text"].startswith("deadreck loses to /odometry/filtered")


def test_a_truth_may_be_a_tf_frame_and_a_rival_a_file(quickly, tmp_path):
    theirs = truth_file(tmp_path / "theirs.csv", lambda rows: rows * (1, 1.2, 1.2, 1))
    topics = ROBOT | {"tf": on_tf(TRUE, "world", "marker")}
    found = errors(quickly(topics, "--truth", "marker", "--compare", theirs))
    assert found["deadreck"] < 0.05
    assert found[str(theirs)] == pytest.approx(0.2 * np.std(drive()[0]), rel=0.02)


def test_the_truth_is_never_an_input(quickly):
    summary = quickly({"odom": TRUE, "base/odom": odometry(1.15)}, "--truth", "/odom")
    assert summary["topics"]["odom"] == "/base/odom"
    assert errors(summary)["deadreck"] > 0.2


def test_with_nothing_to_judge_by_it_cannot_tell(quickly):
    verdict = quickly(ROBOT)["verdict"]
    assert (verdict["outcome"], verdict["measure"]) == ("unknown", None)
    assert "cannot tell" in verdict["text"] and "give --truth" in verdict["text"]


def test_scans_judge_where_there_is_no_truth_and_it_says_who_used_them(quickly):
    summary = quickly(ROBOT | {"scan": scan}, "--without", "scan")
    assert (summary["verdict"]["outcome"], summary["verdict"]["measure"]) == ("better", "map_area")
    assert summary["estimates"]["deadreck"]["used_scans"] is False
    summary = quickly(None, "--duration", 12)
    assert summary["estimates"]["deadreck"]["used_scans"] is True
    assert "used those scans, which favours it" in summary["verdict"]["text"]


def test_fixes_judge_only_the_odometry_and_with_a_truth_the_map_pose_is_the_headline(
    quickly, tmp_path, capsys
):
    topics = {"odom": odometry(1.15), "odometry/filtered": odometry(1.01), "fix": fix}
    verdict = quickly(topics, "--set", "datum=[45,9,0]")["verdict"]
    assert (verdict["outcome"], verdict["measure"]) == ("worse", "fix_distance")
    capsys.readouterr()
    summary = quickly(None, "--set", "datum=[45,9,0]", "--truth", truth_file(tmp_path / "t.csv"))
    found = errors(summary)
    assert found["deadreck on the map"] < 0.3 * found["deadreck"]
    assert f"position error (RMS): {found['deadreck on the map']:.3f} m" in capsys.readouterr().out
    assert summary["peak_uncertainty"] > summary["end_uncertainty"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda rows: rows[:48], "covers only 8 % of the run"),
        (partial(np.add, (4.0, 0, 0, 0)), r"clock seems to be (4\.0|3\.9)\d s ahead"),
        (partial(np.multiply, (1, 1, -1, -1)), "mirror image"),
        (lambda rows: np.insert(rows[:, :3], 2, 0.0, axis=1), "y axis seems to point up"),
        (partial(np.multiply, (1, 1000, 1000, 1)), "millimetres"),
    ],
)
def test_a_truth_that_cannot_judge_gives_its_fault_and_no_figure(
    quickly, tmp_path, capsys, change, words
):
    summary = quickly(ROBOT, "--truth", truth_file(tmp_path / "truth.csv", change))
    assert summary["verdict"]["outcome"] == "unknown"
    printed = capsys.readouterr()
    assert re.search(words, printed.err) and "position error (RMS): not measured" in printed.out


def test_start_and_duration_choose_a_part(quickly, tmp_path):
    summary = quickly(ROBOT, "--start", 10, "--duration", 5)
    stamps = np.loadtxt(tmp_path / "out/trajectory.tum")[:, 0] - START
    assert (stamps[0], stamps[-1]) == pytest.approx((10, 15), abs=0.2)
    assert summary["duration"] == pytest.approx(5, abs=0.2)


def test_a_folder_of_bags_gives_one_table_and_a_bad_bag_stops_nothing(tmp_path, capsys):
    bags = tmp_path / "bags"
    bags.mkdir()
    (bags / "a_broken.mcap").write_text("not a bag")
    for name, topics in (("good", ROBOT), ("no_imu", {"odom": odometry(1.15)})):
        truth_file(make_bag(bags / name, topics, SECONDS) / "truth.csv")
    options = ("--out", str(tmp_path / "out"), "--no-report", "--truth", "truth.csv")
    assert main(["replay", str(bags), *options]) == 1
    with (tmp_path / "out/summary.csv").open() as file:
        outcomes = {row["bag"]: row["outcome"] for row in csv.DictReader(file)}
    assert outcomes == {"a_broken.mcap": "failed", "good": "better", "no_imu": "level"}
    printed = capsys.readouterr()
    assert re.search(r"good +better +position error", printed.out) and "a_broken" in printed.err
    assert (tmp_path / "out/no_imu/summary.json").exists()


def test_a_failed_summary_does_not_cost_the_trajectory(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("deadreck_ros.compare.summary.judge", None)
    (tmp_path / "summary.json").write_text("of an earlier run")
    assert main(["replay", str(make_bag(tmp_path / "bag", ROBOT)), "--out", str(tmp_path)]) == 0
    assert "the summary failed" in capsys.readouterr().err
    assert (tmp_path / "trajectory.tum").exists() and not (tmp_path / "summary.json").exists()

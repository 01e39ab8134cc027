import base64
import math
import os
import re
import subprocess
import sys

import numpy as np
import pytest
from bag_making import START, imu, joints, make_bag, odometry

from deadreck_ros.bags.bag import Bag
from deadreck_ros.bags.bag_writer import BagWriter
from deadreck_ros.bags.tum import read_tum
from deadreck_ros.cli.main import main
from deadreck_ros.core.limits import MAX_BEAMS
from deadreck_ros.core.samples import LaserScan

GEOMETRY = ("--set", "wheel_radius=0.1", "--set", "wheel_separation=0.4")


def replay(bag, out, *options):
    return main(["replay", str(bag), "--out", str(out), *map(str, options)])


def files(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def huge_scan(t):
    return LaserScan(
        START + t, "laser", 0.0, 1e-5, 0.0, 0.1, 10.0, np.ones(1 + MAX_BEAMS * (t > 0))
    )


@pytest.fixture
def straight(tmp_path):
    return make_bag(tmp_path / "straight", {"base/odom": odometry, "imu/data": imu})


def test_it_says_what_it_chose_and_keeps_the_contract(straight, tmp_path, capsys):
    assert replay(straight, tmp_path / "out", "--no-report") == 0
    printed = capsys.readouterr().out
    assert re.search(r"imu +/imu/data\nodom +/base/odom\n", printed)
    assert sorted(map(str, files(tmp_path / "out"))) == [
        "states.csv",
        "summary.json",
        "trajectory.tum",
    ]
    trajectory = np.loadtxt(tmp_path / "out/trajectory.tum")
    states = np.genfromtxt(tmp_path / "out/states.csv", delimiter=",", names=True)
    assert ",".join(states.dtype.names).startswith(
        "t,x,y,yaw,v,w,var_x,var_y,cov_xy,var_yaw,slip,stuck,vy,"
    )
    assert trajectory[-1, :3] == pytest.approx((START + 2.95, 1.475, 0.0), abs=0.05)
    assert np.array_equal(trajectory[:, 0], states["t"]) and len(states) >= 59
    assert {*states["slip"], *states["stuck"]} <= {0, 1}


def test_a_terminal_with_only_ascii_gets_the_figures(straight, tmp_path):
    words = (sys.executable, "-m", "deadreck_ros", "replay", straight, "--out", tmp_path)
    run = subprocess.run(words, env=os.environ | {"PYTHONIOENCODING": "ascii"}, capture_output=True)
    assert run.returncode == 0 and re.search(rb"peak uncertainty: . \d", run.stdout)


def test_the_same_input_gives_the_same_bytes(recordings, tmp_path):
    bag = recordings / "as_found/neato/bag"
    assert replay(bag, tmp_path / "a", "--write-bag") == 0
    first = files(tmp_path / "a")
    assert replay(bag, tmp_path / "a", "--write-bag") == 0
    assert files(tmp_path / "a") == first and len(first) == 6
    page = (tmp_path / "a/report.html").read_text()
    assert re.findall(r'alt="(.*?)"', page) == [
        "Path",
        "Map",
        "Time line",
        "Uncertainty",
        "Test ratios",
    ]
    assert not re.search(r'(src|href)="(?!data:)|<script|<link', page)


def test_the_written_bag_holds_the_trajectory(straight, tmp_path):
    assert replay(straight, tmp_path, "--no-report", "--write-bag") == 0
    with Bag(tmp_path / "replay_bag") as bag:
        assert {"/odometry/wheels", "/imu/calibrated", "/tf"} <= set(bag.topics)
        xs = [r.message.pose.pose.position.x for r in bag.read(["/odometry/filtered"])]
    assert xs == pytest.approx(np.loadtxt(tmp_path / "trajectory.tum")[:, 1], abs=1e-6)
    assert replay(tmp_path / "replay_bag", tmp_path, "--write-bag") == 1


def test_humble_gets_a_bag_that_it_can_read(straight, tmp_path, monkeypatch):
    def stored(*options):
        assert replay(straight, tmp_path, "--write-bag", "--no-report", *options) == 0
        with Bag(tmp_path / "replay_bag") as bag:
            assert bag.duration > 1
        return sorted(each.suffix for each in (tmp_path / "replay_bag").iterdir())

    monkeypatch.setenv("ROS_DISTRO", "humble")
    assert stored() == [".db3", ".yaml"]
    assert stored("--storage", "mcap") == [".mcap", ".yaml"]


@pytest.mark.parametrize("when", ["drawing", "listening"])
def test_a_failed_report_does_not_cost_the_trajectory(
    straight, tmp_path, capsys, monkeypatch, when
):
    assert replay(straight, tmp_path / "sound", "--no-report") == 0
    if when == "drawing":
        monkeypatch.setattr("matplotlib.figure.Figure.savefig", None)
    else:
        monkeypatch.setattr("deadreck_ros.report.series.Series.add", None)
    (tmp_path / "out").mkdir()
    (tmp_path / "out/report.html").write_text("of an earlier run")
    assert replay(straight, tmp_path / "out") == 0
    written, sound = files(tmp_path / "out"), files(tmp_path / "sound")
    assert written.keys() == sound.keys()
    assert all(written[name] == sound[name] for name in sound if name.suffix != ".json")
    printed = capsys.readouterr()
    assert "the report failed" in printed.err and "report.html" not in printed.out


def test_a_truth_in_another_frame_is_fitted(straight, tmp_path, capsys):
    t = np.arange(0.0, 3.0, 0.1)
    sideways = 0.1 * (-1) ** np.arange(len(t))
    truth = np.column_stack((START + t, 7 + sideways, 0.5 * t, np.tile((0, 0, 0, 0, 1), (30, 1))))
    np.savetxt(tmp_path / "truth.tum", truth)
    assert replay(straight, tmp_path, "--no-report", "--truth", tmp_path / "truth.tum") == 0
    error = re.search(r"position error \(RMS\): (\S+) m", capsys.readouterr().out)
    assert float(error[1]) == pytest.approx(0.1, abs=0.01)
    np.savetxt(tmp_path / "truth.tum", truth * (1e9, *[1] * 7))
    assert replay(straight, tmp_path, "--no-report", "--truth", tmp_path / "truth.tum") == 0
    assert re.search("shares no time with the run|in nanoseconds", capsys.readouterr().err)


def test_names_stay_text_in_the_report_and_on_the_terminal(tmp_path, capsys):
    name = "<b>$\\frac{&\x1b[2J"
    bag = make_bag(tmp_path / "<b>", {f"{name}imu": lambda t: imu(t, name)})
    assert replay(bag, tmp_path) == 0
    assert "\x1b" not in "".join(capsys.readouterr())
    page = (tmp_path / "report.html").read_text()
    assert "<b>$" not in page and "/<b>" not in page and page.count("&lt;b&gt;$") >= 2
    (picture,) = re.findall(r'alt="Attitude" src="data:image/svg\+xml;base64,(.*?)"', page)
    assert b"<svg" in base64.b64decode(picture)


@pytest.mark.parametrize(
    ("topics", "options", "words"),
    [
        (None, (), "there is no bag"),
        ({"ground_truth": odometry}, (), "no usable topic"),
        ({"imu": imu}, ("--without", "imu"), "no usable topic"),
        ({"joint_states": joints, "imu": imu}, (), "set wheel_radius and wheel_separation"),
        ({"joint_states": lambda t: joints(t, ("a", "b"))}, GEOMETRY, "set left_wheel_joints"),
        ({"imu": lambda t: imu(t)._replace(rate=(math.nan,) * 3)}, (), "gave no pose: .*NaN"),
        ({"odom": odometry, "scan": huge_scan}, ("--write-bag",), "over the limit of 100,000"),
        ({"odom": odometry}, ("--without", "imu,sacn"), "did you mean scan"),
        ({"odom": odometry}, ("--set", "wheel_raduis=1"), "did you mean wheel_radius"),
        ({"odom": odometry}, ("--set", "wheel_radius=33"), "out of range"),
        ({"odom": odometry}, ("--truth", "absent.tum"), "cannot read absent.tum"),
        ({"odom": odometry}, ("--compare", "/ekf"), "cannot read /ekf.* give one of /odom"),
        ({"odom": odometry}, ("--start", "60"), "past the end"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_earlier_output_whole(
    straight, tmp_path, capsys, topics, options, words
):
    assert replay(straight, tmp_path / "out", "--no-report", "--write-bag") == 0
    before = files(tmp_path / "out")
    capsys.readouterr()
    if topics:
        make_bag(tmp_path / "bad", topics, 0.1 if "scan" in topics else 2.0)
    assert replay(tmp_path / "bad", tmp_path / "out", *options) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert re.search(words, line)
    assert files(tmp_path / "out") == before


def test_a_rate_beyond_the_limit_is_refused(tmp_path, capsys):
    with BagWriter(tmp_path / "bag") as bag:
        for step in range(5100):
            bag.write("joint_states", joints(step * 1e-4))
    assert replay(tmp_path / "bag", tmp_path / "out", *GEOMETRY) == 1
    assert "over the limit of 5,000 Hz" in capsys.readouterr().err


def test_an_output_folder_that_cannot_be_made_is_named(straight, tmp_path, capsys):
    (tmp_path / "file").touch()
    assert replay(straight, tmp_path / "file") == 1
    assert "cannot write" in capsys.readouterr().err


def test_stamps_keep_rising_when_the_clock_jumps_back(tmp_path, capsys):
    looping = {"odom": lambda t: odometry(t % 4), "imu": lambda t: imu(t % 4)}
    assert replay(make_bag(tmp_path / "bag", looping, 12.0), tmp_path) == 0
    assert "clock jumped back" in capsys.readouterr().err
    trajectory = np.loadtxt(tmp_path / "trajectory.tum")
    assert np.diff(trajectory[:, 0]).min() > 0
    assert trajectory[-1, :2] == pytest.approx((START + 12, 6.0), abs=0.4)
    assert np.array_equal(read_tum(tmp_path / "trajectory.tum"), trajectory)


def test_a_laser_alone_gives_a_path_and_a_map(recordings, tmp_path, capsys):
    assert replay(recordings / "as_found/neato/bag", tmp_path, "--without", "odom") == 0
    assert "the laser alone gives the position" in capsys.readouterr().err
    page = (tmp_path / "report.html").read_text()
    assert 'alt="Path"' in page and 'alt="Map"' in page

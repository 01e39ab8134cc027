"""The targets on real robots. The long logs are thinned or cut, to keep the tests short."""

import json
import math

import numpy as np
import pytest
from scan_rig import Run

from deadreck_ros.bags.bag import Bag
from deadreck_ros.bags.recording import choose_topics, read_samples
from deadreck_ros.cli.main import main
from deadreck_ros.core.geometry import Pose2
from deadreck_ros.core.samples import LaserScan, Sonar
from deadreck_ros.graph import load_settings, make_settings
from deadreck_ros.wheels.settings import WheelSettings


def read(folder, every=1):
    """With only every so many scans and odometry messages."""
    with Bag(folder / "bag") as bag:
        arrivals = list(read_samples(bag, choose_topics(bag, make_settings())))
    stamps = set([sample.t for sample, _ in arrivals if isinstance(sample, LaserScan)][::every])
    return [a for n, a in enumerate(arrivals) if every == 1 or n == 0 or a[0].t in stamps]


def without(arrivals, *kinds, after=-math.inf):
    return [a for a in arrivals if not (isinstance(a[0], kinds) and a[0].t > after)]


def error(path, truth):
    """RMS distance after the best rotation and shift."""
    own = np.interp(truth[:, 0], path[:, 0], path[:, 1] + 1j * path[:, 2])
    true = truth[:, 1] + 1j * truth[:, 2]
    own, true = own - own.mean(), true - true.mean()
    return math.sqrt(np.mean(np.abs(own * np.exp(1j * np.angle(np.vdot(own, true))) - true) ** 2))


def test_freiburg_at_a_fifth_of_its_rate(recordings):
    folder = recordings / "laser/freiburg_079"
    arrivals, truth = read(folder, 5), np.loadtxt(folder / "truth.tum")
    path = Run(arrivals[: len(arrivals) // 3]).path()
    assert error(path, truth[truth[:, 0] < path[-1, 0]]) < 0.3


def test_the_atrium_closes_as_well_as_its_own_odometry(recordings):
    folder = recordings / "closure/turtlebot3_atrium"
    start, end, *step = np.loadtxt(folder / "closure.txt")
    run = Run(read(folder))
    first, last = (Pose2(*min(run.path(), key=lambda p: abs(p[0] - t))[1:]) for t in (start, end))
    x, y, yaw = Pose2(*step).step_to(first.step_to(last))
    assert math.hypot(x, y) < 0.5
    assert abs(math.degrees(yaw)) < 3
    assert float(run.stage.learnt()["scan sweep"].split()[0]) == pytest.approx(-0.2, abs=0.03)


def test_the_pioneer_beats_its_wheels(recordings):
    folder = recordings / "laser/pioneer_0"
    arrivals, truth = read(folder), np.loadtxt(folder / "truth.tum")
    wheels = Run(without(arrivals, LaserScan)).path()
    assert error(Run(arrivals).path(), truth) < 0.8 * error(wheels, truth)


def test_blinded_halfway_through_intel_the_calibrated_wheels_drift_less(recordings):
    folder = recordings / "laser/intel"
    arrivals, truth = read(folder, 4), np.loadtxt(folder / "truth.tum")
    halfway = arrivals[len(arrivals) // 2][0].t
    blinded = Run(without(arrivals, LaserScan, after=halfway))
    seen, unseen = truth[truth[:, 0] < halfway], truth[truth[:, 0] > halfway]
    assert error(blinded.path(), seen) < 0.5
    assert blinded.given["Leader"][-1].name == "encoders"
    calibrated = error(blinded.path(), unseen)
    uncalibrated = error(Run(without(arrivals, LaserScan)).path(), unseen)
    print(f"calibrated {calibrated:.2f} m, uncalibrated {uncalibrated:.2f} m")
    assert calibrated < 0.5 * uncalibrated


@pytest.mark.parametrize("name", ["corridor_1", "corridor_2", "corridor_4"])
def test_sonar_headings(recordings, name):
    arrivals = read(recordings / "sonar" / name)
    laser = Run(arrivals).path()

    def gap(*dropped):
        path = Run(without(arrivals, *dropped)).path()
        gaps = np.interp(laser[:, 0], path[:, 0], np.unwrap(path[:, 3])) - np.unwrap(laser[:, 3])
        return math.degrees(math.sqrt(np.mean(gaps**2)))

    sonar, wheels = gap(LaserScan), gap(LaserScan, Sonar)
    assert sonar <= (0.7 * wheels if name == "corridor_1" else wheels + 0.01)


@pytest.mark.parametrize(
    ("name", "metres"), [("neato", 3.6), ("turtlebot3_full", 4.4), ("turtlebot3_lab", 1.5)]
)
def test_cheap_lasers_keep_the_distance(recordings, name, metres):
    """The Neato's is noisy and late. The last robot is picked up after 43 s."""
    t, x, y, _ = Run(read(recordings / "as_found" / name)).path().T
    path = np.interp(np.arange(t[0], t[0] + 43 if "lab" in name else t[-1]), t, x + 1j * y)
    assert np.abs(np.diff(path)).sum() == pytest.approx(metres, abs=0.25)


def calibrate(*words):
    return main(["calibrate", "wheels", *map(str, words)])


def test_calibrate_wheels_matches_least_squares(recordings, tmp_path, capsys):
    folder, out = recordings / "encoders", tmp_path / "wheels.yaml"
    drives, robot = sorted(folder.glob("calibration_drives/*")), folder / "mocap_0/robot.yaml"
    assert calibrate(*drives, "--params", robot, "--reference", "/reference", "--out", out) == 0
    assert capsys.readouterr().out.count("+-") == 6
    peers, ratios = json.loads((recordings / "peers.json").read_text()), []
    for run in sorted(folder.glob("mocap_*")):
        path = Run(read(run), **load_settings([out]).given).path()
        theirs = peers[f"encoders/{run.name}"]["least squares"]["calibrated_ate_m"]
        ratios.append(error(path, np.loadtxt(run / "truth.tum")) / theirs)
    assert math.prod(ratios) ** (1 / 3) < 1.1


def test_calibrate_wheels_from_scans_on_a_base_that_gives_only_odometry(recordings, tmp_path):
    out = tmp_path / "wheels.yaml"
    assert calibrate(recordings / "laser/pioneer_0/bag", "--out", out) == 0
    wheels = load_settings([out]).of(WheelSettings)
    assert wheels.wheel_radius == 0
    assert 1.0 < wheels.left_wheel_radius_multiplier < 1.03


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        (["--set", "wheel_radius=0.04", "--set", "wheel_separation=0.2"], "--reference"),
        (["--reference", "/mocap"], "give one of /reference"),
        (["--reference", "/reference"], "wheel_radius"),
    ],
)
def test_calibrate_wheels_names_what_it_lacks(recordings, tmp_path, capsys, options, remedy):
    bag, out = recordings / "encoders/calibration_drives/drive_00", tmp_path / "wheels.yaml"
    assert calibrate(bag, *options, "--out", out) == 1
    assert remedy in capsys.readouterr().err
    assert not out.exists()

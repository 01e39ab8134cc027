"""The manual's own code, from a bag through replay to a pose that it has corrected."""

import csv
import math
import subprocess
import sys

import pytest
from bag_making import START, odometry
from sensor_recipe import MESSAGE, add_radar, radar

from deadreck_ros.bags.bag_writer import BagWriter

SECONDS, BY_WHEELS, TRUE_SPEED = 20, 0.5, 0.47


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    return add_radar(tmp_path_factory.mktemp("copy"))


def replay(copy, folder, topic, *words):
    """The last row of states.csv, and all that was printed."""
    with BagWriter(folder / "bag") as bag:
        for step in range(SECONDS * 20 + 1):
            t = START + step / 20
            bag.write("odom", odometry(step / 20))
            bag.write_fields(topic, MESSAGE, radar(t, math.nan if step == 99 else TRUE_SPEED), t)
    command = (sys.executable, "-m", "deadreck_ros", "replay", folder / "bag", "--no-report")
    done = subprocess.run(
        (*command, "--out", folder, *words), cwd=copy, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    rows = list(csv.DictReader((folder / "states.csv").read_text().splitlines()))
    return rows[-1], done.stdout + done.stderr


@pytest.mark.parametrize(
    ("topic", "words"), [("radar/velocity", ()), ("doppler", ("--set=radar_topic=doppler",))]
)
def test_the_radar_corrects_the_pose_and_has_a_status(copy, tmp_path, topic, words):
    last, said = replay(copy, tmp_path, topic, *words)
    assert float(last["x"]) == pytest.approx(SECONDS * TRUE_SPEED, abs=0.1)
    assert list(last)[-2:] == ["radar_status", "radar_ratio"] and last["radar_status"] == "1"
    assert f"skipped damaged messages: 1 on /{topic}" in " ".join(said.split())


@pytest.mark.parametrize(
    ("topic", "words"), [("radar/velocity", ("--without=radar",)), ("wind", ())]
)
def test_it_can_be_left_out_and_takes_no_other_topic_of_its_type(copy, tmp_path, topic, words):
    last, _ = replay(copy, tmp_path, topic, *words)
    assert float(last["x"]) == pytest.approx(SECONDS * BY_WHEELS, abs=0.05)
    assert last["radar_status"] == "0"

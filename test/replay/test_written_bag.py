"""What --write-bag saves, against the manual's list of topics."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest
from bag_making import START, imu, make_bag, odometry

from deadreck_ros.bags.bag import Bag
from deadreck_ros.bags.simulated import write_drive
from deadreck_ros.cli.main import main
from deadreck_ros.core.samples import Transform
from deadreck_ros.messages.decode import stamp_of
from deadreck_ros.sim.inertial import Compass
from deadreck_ros.sim.rangers import Laser
from deadreck_ros.sim.receiver import Receiver
from deadreck_ros.sim.route import Drive
from deadreck_ros.sim.situations import snag
from deadreck_ros.sim.world import World

MANUAL = Path(__file__).parents[2] / "docs/nodes.md"


def written(bag, out, *options):
    assert main(["replay", str(bag), f"--out={out}", "--no-report", "--write-bag", *options]) == 0
    messages = defaultdict(list)
    with Bag(out / "replay_bag") as saved:
        for record in saved.read(list(saved.topics)):
            messages[record.topic].append(record.message)
        return dict(messages), saved.duration


def parents_in(messages):
    parents = defaultdict(set)
    for message in (*messages["/tf"], *messages.get("/tf_static", ())):
        for edge in message.transforms:
            parents[edge.child_frame_id].add(edge.header.frame_id)
    assert all(len(each) == 1 for each in parents.values()), parents
    return {child: parent for child, (parent,) in parents.items()}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("snag")


@pytest.fixture(scope="module")
def messages(out):
    """A robot with every sensor drives, is snagged, and backs away."""
    scenario = snag()
    robot = replace(
        scenario.robot,
        laser=Laser(rate=5.0, beams=180),
        compass=Compass(),
        receiver=Receiver(error=0.02, noise=0.005, status=2),
    )
    x = 2.0 + robot.chassis.bumper_radius
    world = World(walls=scenario.world.walls, snags=(((x, -1.5), (x, 1.5)),))
    route = (Drive(1.5), Drive(6.5, 0.5), Drive(0.5), Drive(2.0, -0.3), Drive(1.0))
    write_drive(replace(scenario, robot=robot, world=world, route=route), out)
    return written(out / "bag", out, f"--params={out}/robot.yaml")[0]


def test_every_topic_of_the_manual_has_messages(messages):
    table = MANUAL.read_text().split("\n## Outputs\n")[1].split("\n#")[0]
    cells = re.findall(r"^\| (`.*?) \|", table, re.MULTILINE)
    public = ["/" + name.lstrip("/") for cell in cells for name in re.findall("`(.*?)`", cell)]
    assert {"/stuck", "/traction", "/diagnostics", "/path/filtered"} < {*public}
    found = {re.sub(r"(?<=as_battery/).*", "*", topic) for topic in messages}
    assert found == {*public, "/scan", "/tf_static"}


def test_the_topics_tell_what_the_files_do(messages, out):
    states = np.genfromtxt(out / "states.csv", delimiter=",", names=True)
    stuck = [key for key, _ in groupby(each.data for each in messages["/stuck"])]
    assert stuck == [key for key, _ in groupby(states["stuck"])] == [False, True, False]
    assert "stuck" in [each.data for each in messages["/traction"]]
    end = messages["/path/filtered"][-1].poses[-1].pose.position
    assert (end.x, end.y) == pytest.approx((states["x"][-1], states["y"][-1]), abs=0.05)
    values = {v.key: v.value for s in messages["/diagnostics"][-1].status for v in s.values}
    assert values["gyro status"].startswith("fused")


def test_a_viewer_can_place_every_message(messages):
    parents = parents_in(messages)
    stamps = [stamp_of(each) for each in messages["/odometry/filtered"]]
    for topic, found in messages.items():
        for each in found if hasattr(found[0], "header") else ():
            assert stamps[0] - 1 < stamp_of(each) < stamps[-1] + 1, topic
            frame = each.header.frame_id or "map"
            while frame in parents:
                frame = parents[frame]
            assert frame == "map", topic


def test_the_tree_stays_one_when_the_base_is_not_its_top(tmp_path):
    def mount(t):
        return Transform(START, "chassis", "base_link", (0.2, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0))

    def own(t):
        return Transform(START + t, "odom", "chassis", (0.5 * t - 0.2, 0, 0), (0, 0, 0, 1))

    bag = make_bag(tmp_path / "bag", {"tf_static": mount, "tf": own, "odom": odometry, "imu": imu})
    options = ("--set=base_frame=base_link", "--set=parent_frame=fused")
    messages, _ = written(bag, tmp_path, *options)
    assert parents_in(messages) == {"chassis": "base_link", "base_link": "odom", "odom": "fused"}
    assert messages["/tf_static"][-1].transforms[0].transform.translation.x == pytest.approx(-0.2)


def test_an_imu_on_another_clock_does_not_stretch_the_bag(tmp_path):
    def ahead(t):
        return imu(t)._replace(t=START + 1e6 + t)

    bag = make_bag(tmp_path / "bag", {"imu": ahead, "odom": odometry})
    assert written(bag, tmp_path)[1] == pytest.approx(3.0, abs=0.5)

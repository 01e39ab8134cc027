"""GNSS through the whole suite."""

import json
from dataclasses import replace

import numpy as np
import pytest

from deadreck_ros.bags.simulated import write_drive
from deadreck_ros.cli.main import main
from deadreck_ros.core.samples import Traction
from deadreck_ros.graph import make_settings
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.sim.encoders import Encoders
from deadreck_ros.sim.inertial import ImuSensor
from deadreck_ros.sim.receiver import DATUM, Receiver, Spell
from deadreck_ros.sim.route import Drive
from deadreck_ros.sim.simulator import Robot, Scenario, Simulator
from deadreck_ros.sim.traction import MUD
from deadreck_ros.sim.world import World

RTK = Receiver(error=0.02, noise=0.005, status=2)
ROBOT = Robot(encoders=Encoders(rate=20.0), imu=ImuSensor(rate=20.0), receiver=RTK)


def test_replay_writes_the_map_files_only_when_gnss_is_on(tmp_path, capsys):
    robot = replace(ROBOT, receiver=replace(RTK, spells=(Spell(8, 10, 50j), Spell(10, 16))))
    write_drive(Scenario(robot, route=(Drive(1.0), Drive(19.0, 1.0, 0.05))), tmp_path)
    out = tmp_path / "out"
    replay = ["replay", f"{tmp_path}/bag", f"--params={tmp_path}/robot.yaml", f"--out={out}"]
    assert main([*replay, "--write-bag"]) == 0
    assert "track.geojson, trajectory_map.tum" in capsys.readouterr().out
    ours, truth = np.loadtxt(out / "trajectory_map.tum"), np.loadtxt(tmp_path / "truth.tum")
    assert ours[-1, 1:3] == pytest.approx(truth[-1, 1:3], abs=0.15)
    line = json.loads((out / "track.geojson").read_text())["geometry"]["coordinates"]
    assert line[0] == pytest.approx([DATUM.longitude, DATUM.latitude], abs=1e-5)
    assert "and 2 refused. Odometry bridged" in (out / "report.html").read_text()

    assert main([*replay, "--no-report", "--set=fix_topic="]) == 0
    assert not (out / "trajectory_map.tum").exists()


def test_good_fixes_reveal_wheels_that_spin_up_too_gently_for_the_accelerometer():
    creep = [Drive(0.5, 0.02 * step) for step in range(30)]
    robot = replace(ROBOT, imu=ImuSensor(rate=50.0))
    pipeline, tractions = Pipeline(make_settings(robot.parameters())), []
    pipeline.listen(Traction, tractions.append)
    scenario = Scenario(robot, World(MUD), (Drive(2.0), *creep, Drive(6.0, 0.6)))
    for sample, arrival in Simulator(scenario).run():
        pipeline.feed(sample, arrival)
    assert tractions[-1].stuck

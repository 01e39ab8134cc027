"""GNSS through the whole suite."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from rosbags.rosbag2 import Reader, Writer
from rosbags.typesys import Stores, get_typestore

from deadreck_ros.bags.bag_writer import BagWriter
from deadreck_ros.bags.simulated import write_drive
from deadreck_ros.cli.main import main
from deadreck_ros.core.geometry import Pose2, from_yaw, yaw_of
from deadreck_ros.core.samples import (
    Fix,
    Imu,
    Joints,
    MapEstimate,
    Orientation,
    Traction,
    Transform,
)
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.graph import make_settings
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.sim.encoders import Encoders
from deadreck_ros.sim.inertial import ImuSensor
from deadreck_ros.sim.receiver import DATUM, Receiver, Spell
from deadreck_ros.sim.route import Drive
from deadreck_ros.sim.simulator import START_TIME, Robot, Scenario, record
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


def through_the_suite(scenario, change=lambda sample: sample):
    pipeline = Pipeline(make_settings(scenario.robot.parameters()))
    tractions, poses = [], []
    pipeline.listen(Traction, tractions.append)
    pipeline.listen(MapEstimate, poses.append)
    drive = record(scenario)
    for sample, arrival in drive.arrivals:
        pipeline.feed(change(sample), arrival)
    assert not any(traction.stuck for traction in tractions)
    error = math.dist(poses[-1].position[:2], drive.truth_at(poses[-1].t).pose[:2])
    return error, " ".join(f.message for h in pipeline.healths().values() for f in h.ever.values())


def test_fixes_that_stop_unfelt_are_rejected_and_the_robot_is_not_stuck():
    held, rng = [], np.random.default_rng(0)

    def freeze(sample):
        if not isinstance(sample, Fix) or sample.t < START_TIME + 15:
            return sample
        held.append(sample)
        return held[0]._replace(t=sample.t, latitude=held[0].latitude + rng.normal(0, 1e-7))

    robot = replace(ROBOT, imu=ImuSensor(rate=50.0))
    error, said = through_the_suite(Scenario(robot, route=(Drive(2.0), Drive(25.0, 0.8))), freeze)
    assert error < 1.0
    assert "fix is rejected: it stands still while the wheels and the IMU agree" in said


def test_wheels_that_spin_up_too_gently_for_the_imu_leave_the_map_pose_with_the_fixes():
    creep = [Drive(0.5, 0.02 * step) for step in range(30)]
    robot = replace(ROBOT, imu=ImuSensor(rate=50.0))
    scenario = Scenario(robot, World(MUD), (Drive(2.0), *creep, Drive(6.0, 0.6)))
    error, said = through_the_suite(scenario)
    assert error < 0.3
    assert "check whether the wheels spin" in said


@pytest.mark.parametrize("topic", ["imu", "compass", "dual"])
def test_replay_takes_the_heading_from_either_type_and_from_the_imus_own_topic(tmp_path, topic):
    drive = record(Scenario(ROBOT, route=(Drive(6.0),), start=Pose2(yaw=2.0)))
    store, facing = get_typestore(Stores.LATEST), from_yaw(1.5)
    with BagWriter(tmp_path / "one", CommonSettings()) as bag:
        for sample, _ in drive.arrivals:
            if isinstance(sample, Imu):
                bag.write("/imu", sample._replace(orientation=facing))
                bag.write("/compass", Orientation(sample.t, "", sample.frame, facing))
            elif name := {Fix: "/fix", Joints: "/joint_states", Transform: "/tf"}.get(type(sample)):
                bag.write(name, sample)
    kind = "geometry_msgs/msg/QuaternionStamped"
    with Reader(tmp_path / "one") as reader, Writer(tmp_path / "bag", version=8) as writer:
        copies = {
            c.id: writer.add_connection(c.topic, c.msgtype, typestore=store)
            for c in reader.connections
        }
        dual = writer.add_connection("/dual", kind, typestore=store)
        for connection, t, data in reader.messages():
            writer.write(copies[connection.id], t, data)
            if connection.topic == "/compass":
                imu = store.deserialize_cdr(data, connection.msgtype)
                writer.write(
                    dual,
                    t,
                    store.serialize_cdr(store.types[kind](imu.header, imu.orientation), kind),
                )
    given = ROBOT.parameters() | {"heading_topic": topic, "heading_offset": 0.5, "fix_topic": "fix"}
    options = [f"--set={name}={value}" for name, value in given.items()]
    assert main(["replay", f"{tmp_path}/bag", f"--out={tmp_path}", "--no-report", *options]) == 0
    assert yaw_of(np.loadtxt(tmp_path / "trajectory_map.tum")[-1, 4:]) == pytest.approx(2, abs=0.03)
    last = np.genfromtxt(tmp_path / "states.csv", delimiter=",", names=True)[-1]
    columns = ("gyro", "fixes", "heading", "poses", "outside")
    assert [last[f"{name}_status"] for name in columns] == [1, 1, 1, 0, 0]

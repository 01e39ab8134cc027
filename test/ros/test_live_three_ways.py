"""One run with a snag, through separate nodes, one process and replay, on every public topic."""

import time
from collections import defaultdict
from dataclasses import replace
from itertools import groupby

from live_drives import SENSORS
from pytest import approx

from deadreck_ros import graph
from deadreck_ros.core.health import Health
from deadreck_ros.core.samples import Estimate, LaserScan, MagneticField, Transform
from deadreck_ros.messages.decode import DECODERS, planar_pose
from deadreck_ros.messages.encode import encode, transforms
from deadreck_ros.messages.tf_edges import OwnEdge
from deadreck_ros.nav2.outlets import KINDS
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.ros.topics import LATCHED, fill, message_class
from deadreck_ros.sim.inertial import Compass
from deadreck_ros.sim.rangers import Laser
from deadreck_ros.sim.route import Drive
from deadreck_ros.sim.simulator import record
from deadreck_ros.sim.situations import snag
from deadreck_ros.sim.world import World

PORTS = {topic: port for kind in KINDS for topic, port in kind.ports.items()}
STREAMS = {
    stream.topic: stream
    for stream in map(graph.STREAMS.get, graph.given_by(graph.STAGES))
    if stream.topic and not stream.topic.startswith("deadreck/")
}
MESSAGES = {topic: each.message for topic, each in (STREAMS | PORTS).items()}
MESSAGES["tf"] = "tf2_msgs/TFMessage"
DISPLAYS = {  # replay has none
    "path/filtered": "nav_msgs/Path",
    "path/wheels": "nav_msgs/Path",
    "scan_localizer/map": "sensor_msgs/PointCloud2",
}


def changes(value):
    return lambda messages: [key for key, _ in groupby(map(value, messages))]


def extent(clouds):
    points = DECODERS["points"](clouds[-1])[0].points
    return [*points.min(axis=0), *points.max(axis=0)] if len(points) else []


def xyz(vector):
    return [vector.x, vector.y, vector.z]


def end_pose(messages):
    return planar_pose(messages[-1].pose.pose)


# What must agree on a topic, by its type: a summary of its messages, and the tolerance.
SUMMARIES = {
    "nav_msgs/Odometry": (end_pose, 0.05),
    "nav_msgs/Path": (lambda ms: planar_pose(ms[-1].poses[-1].pose), 0.1),
    "tf2_msgs/TFMessage": (lambda ms: xyz(ms[-1].transforms[0].transform.translation), 0.05),
    "sensor_msgs/Imu": (lambda ms: xyz(ms[-1].linear_acceleration), 0.05),
    "sensor_msgs/MagneticField": (lambda ms: xyz(ms[-1].magnetic_field), 1e-6),
    "sensor_msgs/JointState": (lambda ms: list(ms[-1].position), 0.1),
    "sensor_msgs/PointCloud2": (extent, 0.1),
    "sensor_msgs/BatteryState": (changes(lambda m: m.percentage), 0),
    "geometry_msgs/TwistStamped": (lambda ms: max(m.twist.linear.x for m in ms), 0.05),
    "std_msgs/Bool": (changes(lambda m: m.data), 0),
    "std_msgs/Float32": (lambda ms: max(m.data for m in ms), 0.1),
    "std_msgs/String": (lambda ms: ["stuck" in (m.data for m in ms), ms[-1].data], 0),
    "visualization_msgs/Marker": (
        lambda ms: [max(m.color.r for m in ms) > 0.8, ms[-1].color.g > 0.5],
        0,
    ),
}


class Replay:
    def __init__(self, settings, arrivals):
        self.messages = defaultdict(list)
        pipeline = Pipeline(settings)
        outlets, own = (
            [kind(settings, pipeline, self) for kind in KINDS],
            OwnEdge(pipeline, Health()),
        )
        for topic, stream in STREAMS.items():
            pipeline.listen(
                stream.sample, lambda s, t=topic: self.send(t, encode(s, pipeline.frames))
            )
        pipeline.listen(Estimate, lambda pose: self.send("tf", transforms([own.at(pose)])))
        for sample, arrival in arrivals:
            pipeline.feed(sample, arrival)
        for outlet in outlets:
            outlet.repeat()
        self.learnt = pipeline.stages["ins_odometry"].learnt()

    def wants(self, topic):
        return True

    def send(self, topic, fields):
        self.messages[topic].append(fill(message_class(MESSAGES[topic])(), fields))


def statuses(values):
    return {key: value.split()[0] for key, value in values if key.endswith(" status")}


def test_the_three_ways_to_run_agree_on_every_public_topic(ros):
    scenario = snag()
    robot = replace(scenario.robot, laser=Laser(rate=5.0, beams=180), compass=Compass())
    x = 1.0 + robot.chassis.bumper_radius
    world = World(walls=scenario.world.walls, snags=(((x, -1.5), (x, 1.5)),))
    route = (Drive(1.5), Drive(4.5, 0.5), Drive(0.5), Drive(2.0, -0.3), Drive(2.0))
    arrivals = record(replace(scenario, robot=robot, world=world, route=route)).arrivals
    replay = Replay(graph.make_settings(robot.parameters()), arrivals)
    assert extent(replay.messages["stuck/contacts"]) and statuses(replay.learnt.items())

    ways = {"/apart": list(graph.STAGES), "/together": [",".join(graph.STAGES)]}
    options = [f"--set={name}={value}" for name, value in robot.parameters().items()]
    robots, heard, nodes = {way: ros.robot(way) for way in ways}, {}, []
    for way, groups in ways.items():
        for topic, message in (MESSAGES | DISPLAYS).items():
            is_latched = (topic in PORTS and PORTS[topic].is_latched) or topic.endswith("leader")
            heard[way, topic] = ros.listen(
                f"{way}/{topic}", message, LATCHED if is_latched else None
            )
        remaps = ("--ros-args", "-r", f"__ns:={way}", "-r", "/tf:=tf")
        nodes += [ros.deadreck("run", "--nodes", group, *options, *remaps) for group in groups]
    reporters = ("apart/ins_odometry: ins_odometry", "together/deadreck: ins_odometry")
    names = (*reporters, *(f"apart/{name}: node" for name in graph.STAGES))
    ros.until(lambda: all(map(ros.status, names)), *nodes)
    for way, each in robots.items():
        each.connect(*SENSORS, LaserScan, MagneticField)
        published = {
            name.removeprefix(way + "/")
            for name, _ in ros.node.get_topic_names_and_types()
            if name.startswith(way + "/") and "/deadreck/" not in name
            if any(p.node_namespace == way for p in ros.node.get_publishers_info_by_topic(name))
        }
        assert published == {*MESSAGES, *DISPLAYS}

    each.static.send(transforms(s for s, _ in arrivals if isinstance(s, Transform)))
    each.settle()
    for _, tick in groupby(arrivals, lambda pair: int(pair[1] / 0.05)):
        samples = [sample for sample, _ in tick if not isinstance(sample, Transform)]
        for each in robots.values():
            for sample in samples:
                each.outputs[type(sample)].publish(sample)
        time.sleep(0.05)
        for each in heard.values():
            each.last  # noqa: B018, as a latched topic keeps only one
    end = arrivals[-1][0].t - 0.5
    ros.until(lambda: all(heard[way, "stuck/contacts"].t > end for way in ways), *nodes)

    for topic, message in (MESSAGES | DISPLAYS).items():
        summary, tolerance = SUMMARIES[message]
        expected = summary(replay.messages[topic] or heard["/together", topic].messages)
        for way in ways:
            found = summary(heard[way, topic].messages)
            assert found == (approx(expected, abs=tolerance) if tolerance else expected), (
                way,
                topic,
            )
    ros.forget_statuses()
    for name in reporters:
        values = ros.until(lambda: ros.status(name)).values  # noqa: B023
        assert statuses((v.key, v.value) for v in values) == statuses(replay.learnt.items()), name

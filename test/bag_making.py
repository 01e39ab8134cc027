"""Small bags for tests."""

from rosbags.rosbag2 import Reader, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from deadreck_ros.bags.bag import Bag
from deadreck_ros.bags.bag_writer import BagWriter
from deadreck_ros.core.geometry import GRAVITY, Pose2
from deadreck_ros.core.samples import BaseOdometry, Imu, Joints

START = 1000.0
WHEELS = ("left_wheel_joint", "right_wheel_joint")


def odometry(t, frame="odom"):
    """Straight ahead at 0.5 m/s."""
    return BaseOdometry(START + t, Pose2(0.5 * t, 0.0, 0.0), 0.5, 0.0, frame)


def joints(t, names=WHEELS):
    return Joints(START + t, names, (5 * t, 5 * t))


def imu(t, frame="base_link"):
    wobble = 1e-3 * (-1) ** round(t * 20)
    return Imu(START + t, frame, (0.0, 0.0, wobble), (wobble, 0.0, GRAVITY))


def make_bag(path, topics, seconds=3.0):
    """`topics` holds, for each name, a function of time that gives a sample."""
    with BagWriter(path) as bag:
        for step in range(round(seconds * 20)):
            for name, sample_at in topics.items():
                bag.write(name, sample_at(step / 20), START + step / 20)
    return path


def rewrite(source, target, storage=StoragePlugin.SQLITE3, compression=None, change=None):
    """The same messages in another form. `change(index, data)` may alter one, or give None."""
    writer = Writer(target, version=8, storage_plugin=storage)
    if compression:
        writer.set_compression(*compression)
    types = get_typestore(Stores.ROS2_JAZZY)
    with Reader(source) as reader, writer:
        connections = {
            each.id: writer.add_connection(each.topic, each.msgtype, typestore=types)
            for each in reader.connections
        }
        for index, (connection, arrival, data) in enumerate(reader.messages()):
            data = change(index, data) if change else data
            if data is not None:
                writer.write(connections[connection.id], arrival, data)
    return target


def contents(path, topics):
    """Each message's topic, arrival and stamp, and the keys of the bag's findings."""
    with Bag(path) as bag:
        records = [(r.topic, r.arrival, r.message.header.stamp.nanosec) for r in bag.read(topics)]
    return records, set(bag.health.ever)

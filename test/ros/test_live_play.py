"""deadreck play, on bags as their owners saved them."""

import pytest
from rclpy.serialization import deserialize_message, serialize_message

from deadreck_ros.bags.bag import Bag
from deadreck_ros.messages.decode import DECODERS
from deadreck_ros.ros.player import Player
from deadreck_ros.ros.topics import fill, message_class


@pytest.mark.parametrize(
    "name", ["husky_ros1/drive.bag", "neato/bag", "turtlebot3_full/bag", "turtlebot3_lab/bag"]
)
def test_every_topic_of_an_installed_type_can_be_published(ros, recordings, name):
    with Bag(recordings / "as_found" / name) as bag:
        player = Player(ros.session, bag)
        assert not any(bag.topics[t].message.startswith("sensor_msgs") for t in player.skipped)
        for topic in player.topics:
            kind, recorded = message_class(bag.topics[topic].message), bag.first(topic)
            sent = deserialize_message(serialize_message(fill(kind(), recorded)), kind)
            if bag.topics[topic].message == "nav_msgs/Odometry":
                assert DECODERS["odom"](sent) == DECODERS["odom"](recorded)


def test_a_ros1_bag_reaches_the_nodes_under_their_topic_names(ros, recordings):
    poses = ros.listen("odometry/filtered", "nav_msgs/Odometry")
    node = ros.run()
    bag = recordings / "as_found/husky_ros1/drive.bag"
    player = ros.deadreck("play", bag, "--inputs-only", "--rate", "10", "--delay", "1")
    ros.until(lambda: poses.last and abs(poses.last.pose.pose.position.x) > 1, node, player)
    count = ros.node.count_publishers  # the nodes may discover the player before this one does
    ros.until(lambda: count("/imu") == count("/odom") == 1, node, player)
    assert player.end() == 0


def test_no_such_bag(ros):
    player = ros.deadreck("play", "nothing")
    assert player.wait(60) == 1 and "there is no bag at nothing" in player.text

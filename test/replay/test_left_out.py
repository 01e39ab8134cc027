from types import SimpleNamespace

from deadreck_ros.bags.topics import Topic
from deadreck_ros.graph import make_settings
from deadreck_ros.replay.left_out import left_out

TYPES = {
    "/imu": "sensor_msgs/Imu",
    "/camera/imu": "sensor_msgs/Imu",
    "/mag": "sensor_msgs/MagneticField",
    "/scan": "sensor_msgs/LaserScan",
    "/joint_states": "sensor_msgs/JointState",
    "/odom": "nav_msgs/Odometry",
    "/odometry/filtered": "nav_msgs/Odometry",
    "/cliff": "sensor_msgs/Range",
    "/cmd_vel": "geometry_msgs/TwistStamped",
    "/battery": "sensor_msgs/BatteryState",
}


def test_each_unused_sensor_topic_gets_its_reason():
    bag = SimpleNamespace(topics={name: Topic(kind, 1) for name, kind in TYPES.items()})
    chosen = {"/imu": "imu", "/joint_states": "joint_states", "/odom": "odom"}
    reasons = left_out(bag, chosen, make_settings({"mag_topic": ""}), ["scan"], "joint_states")
    expected = {
        "/camera/imu": "passed over for /imu",
        "/mag": "mag_topic is empty",
        "/scan": "--without",
        "/odom": "read from /joint_states",
        "/odometry/filtered": "an output",
        "/cliff": "sonar_topics",
    }
    assert reasons.keys() == expected.keys()
    for topic, words in expected.items():
        assert words in reasons[topic]

from functools import partial

import numpy as np
import pytest
from bag_making import START, imu, joints, make_bag, odometry

from deadreck_ros.bags.bag import Bag
from deadreck_ros.bags.recording import choose_inputs, read_samples
from deadreck_ros.bags.topics import choose_topics, require_motion
from deadreck_ros.core.errors import BagError
from deadreck_ros.core.samples import BaseOdometry, LaserScan, PointCloud, Sonar, Transform
from deadreck_ros.graph import make_settings

arm = partial(joints, names=("left_finger_joint", "right_finger_joint"))


def scan(t):
    return LaserScan(START + t, "laser", 0.0, 0.1, 0.0, 0.1, 10.0, np.ones(10))


def cloud(t):
    return PointCloud(START + t, "lidar", np.ones((4, 3)))


def sonar(t):
    return Sonar(START + t, "sonar", 1.0, 0.3, 0.1, 5.0)


def tf(t):
    return Transform(START + t, "base_link", "laser", (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0))


@pytest.fixture
def choose(tmp_path_factory):
    def choose(topics, without=(), **parameters):
        with Bag(make_bag(tmp_path_factory.mktemp("choice") / "bag", topics, 0.1)) as bag:
            chosen = choose_topics(bag, make_settings(parameters), without)
            require_motion(bag, chosen)
            return {name.lstrip("/") for name in chosen}

    return choose


@pytest.mark.parametrize(
    ("wanted", "others"),
    [
        (
            {"diff_drive_controller/odom": odometry, "imu/data_raw": imu},
            dict.fromkeys(
                (
                    "odometry/filtered",
                    "odometry/wheels",
                    "ground_truth/odom",
                    "odom_gt",
                    "zed/odom",
                ),
                odometry,
            )
            | {"pose": partial(odometry, frame="map"), "odom_combined": odometry}
            | {"imu/calibrated": imu, "imu/data": imu},
        ),
        ({"base/joint_states": joints}, {"joint_states": arm, "arm/joint_states": arm}),
        ({"wheel/odometry": odometry}, {"odom": odometry}),
        ({"um7/data": imu}, {"camera/imu": imu, "imu/filtered": imu}),
        (
            {"odom": odometry, "front/scan": scan},
            {"scan_filtered": scan, "rear/scan": scan, "points": cloud},
        ),
        ({"odom": odometry, "velodyne_points": cloud}, {"map_cloud": cloud, "depth/points": cloud}),
        ({"odom": odometry, "range_a": sonar, "range_b": sonar}, {"cliff_left": sonar}),
        (
            {"b/odom": odometry, "b/scan": scan, "b/joint_states": joints, "b/tf": tf, "tf": tf},
            {"a/odom": odometry, "a/imu": imu, "a/tf": tf},
        ),
        ({"odom": odometry, "sensors/imu": imu}, {"controller/odom": odometry}),
    ],
)
def test_the_robots_own_first_hand_topics_are_chosen(choose, wanted, others):
    assert choose(others | wanted) == set(wanted)


def test_naming_one_topic_chooses_its_robot(choose):
    topics = {"a/odom": odometry, "a/imu": imu, "b/odom": odometry, "b/imu": imu}
    assert choose(topics) == {"a/odom", "a/imu"}
    assert choose(topics, odom_topic="/b/odom") == {"b/odom", "b/imu"}


def test_parameters_overrule_the_choice(choose):
    topics = {"odometry/filtered": odometry, "imu": imu, "scan": scan, "cloud": cloud}
    assert choose(topics) == {"imu", "scan"}
    named = {"odom_topic": "odometry/filtered", "imu_topic": "", "points_topic": "cloud"}
    assert choose(topics, **named) == {"odometry/filtered", "cloud"}
    assert choose(topics, ["scan"], scan_topic="absent", mag_topic="mag") == {"imu"}


def test_a_topic_that_is_not_there_is_refused_with_those_that_are(choose):
    with pytest.raises(BagError, match="no sensor_msgs/Imu on imu/dta; set imu_topic to /imu/data"):
        choose({"imu/data": imu}, imu_topic="imu/dta")


def test_another_filters_output_is_not_taken_even_when_alone(choose):
    with pytest.raises(BagError, match=r"no usable topic.*set odom_topic=/odometry/filtered"):
        choose({"odometry/filtered": odometry, "tf": tf})


def test_each_laser_is_chosen_once(choose):
    def frame(name):
        return lambda t: scan(t)._replace(frame=name)

    topics = {"scan": scan, "scan_copy": scan, "rear/scan": frame("rear")}
    topics |= {"scan_merged": frame("base_link"), "camera/scan": frame("camera")}
    assert choose(topics) == {"scan", "rear/scan"}
    assert choose(topics, scan_topic="rear/scan") == {"rear/scan"}
    assert choose(topics, scan_mount=[0.0] * 6) == {"scan"}
    assert choose(topics, more_scan_topics=["camera/scan"]) == {"scan", "camera/scan"}


def test_odometry_is_told_from_that_of_other_things_by_its_frames(choose):
    def between(frame, child):
        return lambda t: odometry(t, frame)._replace(child_frame=child)

    box = {"imu": imu, "box/odom": between("world", "box_link")}
    assert choose(box) == {"imu"}
    assert choose(box | {"p3at/pose": between("p3at/odom", "p3at/chassis")}) == {"imu", "p3at/pose"}
    assert choose({"odom": between("world", "base_link")}) == {"odom"}


def test_an_imu_on_two_topics_is_taken_whole(choose):
    halves = {
        "d435/gyro": lambda t: imu(t)._replace(force=(0.0, 0.0, 0.0)),
        "d435/accel": lambda t: imu(t)._replace(rate_variance=-1.0),
    }
    assert choose(halves) == set(halves)


@pytest.mark.parametrize(("prefix", "speed"), [("", 0.5), ("b/", 0.5), ("", 0.0)])
def test_wheels_that_are_only_in_tf_are_read_if_they_move(tmp_path, prefix, speed):
    def edge(prefix, speed):
        frames = (prefix + "odom", prefix + "base_footprint")
        return lambda t: Transform(START + t, *frames, (speed * t, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0))

    topics = {"tf": edge(prefix, speed), prefix + "scan": scan}
    topics |= {"a/tf": edge("a/", 2.0)} if prefix else {}
    with Bag(make_bag(tmp_path / "bag", topics, 1.05)) as bag:
        samples = read_samples(bag, choose_inputs(bag, make_settings()))
        poses = [sample.pose.x for sample, _ in samples if type(sample) is BaseOdometry]
        assert "odom" not in choose_inputs(bag, make_settings(), ["odom"]).values()
    assert poses[-1:] == ([0.5] if speed else [])

import math

import pytest

from deadreck_ros.core import geometry
from deadreck_ros.core.mounts import Mounts
from deadreck_ros.core.samples import Transform


def edge(parent, child, x=0.0, yaw=0.0):
    return Transform(1.0, parent, child, (x, 0.0, 0.0), geometry.from_yaw(yaw))


def test_a_mount_is_found_through_the_tree_once_tf_has_it():
    mounts = Mounts()
    mounts.add(edge("base_footprint", "base_link", x=1.0))
    mounts.add(edge("mast", "laser", x=0.5))
    assert mounts.find("laser") is None
    assert mounts.missing == {"laser"}
    mounts.add(edge("base_footprint", "mast", yaw=math.pi / 2))
    assert mounts.find("laser").translation == pytest.approx((-1.0, 0.5, 0.0))
    assert not mounts.missing


def test_world_frames_loops_and_nan_give_no_mount():
    mounts = Mounts()
    for each in (
        *(edge("odom", "base_link"), edge("map", "odom"), edge("map", "camera")),
        *(edge("a", "b"), edge("b", "a"), edge("base_link", "imu", x=math.nan)),
    ):
        mounts.add(each)
    assert [mounts.find(frame) for frame in ("camera", "a", "imu")] == [None] * 3

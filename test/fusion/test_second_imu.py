"""A second IMU outvotes or replaces a broken first one, and does no harm when it is broken."""

import pytest
from two_imus import FAULTS, ORIENTATIONS, SECOND, absent, arrivals, drive, orientations, run, sound

from deadreck_ros.bags.bag_writer import BagWriter
from deadreck_ros.bags.recording import feed_bag
from deadreck_ros.core.samples import Imu, Joints, Transform

TOPICS = {Imu: "imu", Joints: "joint_states", Transform: "tf_static"}


@pytest.mark.parametrize(
    "fault", ["silent", "frozen", "frozen in a turn", "dies", "only noise", "wrong sign", "degrees"]
)
def test_it_replaces_a_broken_first_one(fault):
    assert drive(FAULTS[fault], sound).error < min(0.2, 0.6 * drive(FAULTS[fault]).error)


@pytest.mark.parametrize("fault", ["drifts", "large step"])
def test_it_outvotes_a_first_one_that_drifts(fault):
    helped = drive(FAULTS[fault], sound)
    assert helped.error < drive(FAULTS[fault]).error / 3 and "outvoted by the imu2" in helped.said


@pytest.mark.parametrize("fault", FAULTS)
def test_a_broken_one_does_no_harm_beside_the_first(fault):
    result = drive(sound, FAULTS[fault])
    assert result.error < drive().error + 0.005 and result.states["gyro"] == {"fused"}


@pytest.mark.parametrize("fault", ["dead", "dies", "drifts", "large step", "wrong sign", "degrees"])
def test_a_broken_one_with_no_first_is_no_worse_than_the_wheels(fault):
    result = drive(absent, FAULTS[fault])
    assert result.error < drive(absent).error + 0.05 and "unlike the wheels" in result.said


@pytest.mark.parametrize("kind", ORIENTATIONS)
def test_one_that_gives_only_an_orientation_steers_too(kind):
    result = drive(absent, ORIENTATIONS[kind])
    assert result.error < drive(absent).error / 5 and "rejected" not in result.states[SECOND]


def marked_absent(imus):
    return [imu._replace(rate_variance=-1.0, force_variance=-1.0) for imu in orientations(imus)]


@pytest.mark.parametrize(
    ("first", "second"),
    [(FAULTS["only noise"], sound), (FAULTS["frozen"], marked_absent), (marked_absent, absent)],
    ids=["a gyro", "an orientation", "an orientation as the first"],
)
def test_from_a_bag_with_its_mount_in_tf(tmp_path, first, second):
    with BagWriter(tmp_path / "bag") as bag:
        for sample, arrival, is_second in arrivals(first, second):
            bag.write(SECOND if is_second else TOPICS[type(sample)], sample, arrival or sample.t)

    def feed(pipeline, settings):
        feed_bag(tmp_path / "bag", pipeline, settings, progress=False)

    assert run(feed, motion_topics=[SECOND] * (second is not absent)).error < 0.15

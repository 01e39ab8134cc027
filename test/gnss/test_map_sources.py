"""Receivers and headings that are set up wrongly, and the status of each."""

import math

import numpy as np
import pytest
from map_rig import RTK, START, Outcome, changed, drive

from deadreck_ros.core import samples
from deadreck_ros.core.geometry import IDENTITY, ZERO, from_yaw
from deadreck_ros.sim.receiver import DATUM, Markers, Receiver, Spell

PLAIN = {"error": 1.5, "noise": 0.2}


def weaving(t):
    return 1.2 * min(t / 2, 1), 0.3 * math.sin(0.5 * t)


def parked_first(t):
    return weaving(t - 10) if t > 10 else (0.0, 0.0)


def with_heading(events, read=lambda t, yaw: yaw, frame="base_link", ahead=0.0):
    rng = np.random.default_rng(1)
    for sample, true in events:
        if isinstance(sample, samples.Estimate):
            facing = from_yaw(read(sample.t - START, true.yaw) + rng.normal(0, 0.005))
            yield samples.Orientation(sample.t + ahead, "/heading", frame, facing), true
        yield sample, true


def shifted(events, kind, offset):
    return changed(events, kind, lambda sample: sample._replace(t=sample.t + offset))


@pytest.mark.parametrize("offset", [-9.0, -4.3, -1.0, 1.0, 5.0, 9.5])
def test_a_receiver_on_another_clock_is_corrected_and_named(offset):
    run = Outcome(shifted(drive(45, twist=weaving), samples.Fix, offset))
    assert run.worst(25) < 0.2
    assert float(run.said("fix clock").split()[3]) == pytest.approx(offset, abs=0.15)
    assert not {"fix mirror", "fix mount"} & run.stage.health.current.keys()


@pytest.mark.parametrize("offset", [-900.0, 18.0, 37.0])
def test_a_clock_that_is_far_off_never_becomes_the_suites(offset):
    run = Outcome(shifted(drive(30, twist=weaving), samples.Fix, offset))
    assert run.worst(15) < 0.3 and run.t[-1] == pytest.approx(29.8)


def test_poses_on_another_clock_are_corrected_too():
    events = shifted(drive(45, Markers(), weaving), samples.MapPose, -2.0)
    run = Outcome(events, {"pose_topics": ["marker_pose"]})
    assert run.worst(35) < 0.25 and run.said("marker_pose clock")


@pytest.mark.parametrize("quality", [RTK, PLAIN])
@pytest.mark.parametrize("delay", [0.0, 3.0])
def test_nothing_is_said_of_sound_sensors_even_if_they_are_late(quality, delay):
    run = Outcome(with_heading(drive(90, Receiver(**quality), parked_first, delay=delay)))
    assert not run.warnings()
    assert run.states("fixes") == run.states("heading") == ["fused"]


def test_a_status_that_is_left_unknown_is_a_fix():
    assert Outcome(drive(20, Receiver(status=-2, **RTK))).worst(10) < 0.1
    assert not Outcome(drive(5, Receiver(status=-1, **RTK))).t.size


def test_a_mirrored_track_is_named():
    def mirror(fix):
        return fix._replace(longitude=2 * DATUM.longitude - fix.longitude)

    assert Outcome(changed(drive(30, twist=weaving), samples.Fix, mirror)).said("fix mirror")


def test_an_antenna_that_tf_misplaces_is_named():
    events = drive(40, Receiver(position=(0.5, 0.0, 0.0), **RTK), weaving)
    run = Outcome(changed(events, samples.Transform, lambda edge: edge._replace(translation=ZERO)))
    assert "+0.5 m forward" in run.said("fix mount") and not run.said("fix clock")


def test_the_status_follows_a_leap_and_an_outage():
    run = Outcome(drive(45, Receiver(spells=(Spell(20, 24, 30j), Spell(30, 40)), **RTK)))
    assert run.states("fixes") == ["fused", "rejected", "fused", "silent", "fused"]
    worst = max(run.given[samples.SourceStatus], key=lambda status: status.test_ratio)
    assert worst.innovation == pytest.approx(30, abs=0.5) and worst.test_ratio > 1
    assert worst.since - START == pytest.approx(20.5, abs=0.6) and "too far" in worst.reason
    assert run.stage.learnt()["fixes status"].startswith("fused for")


def test_a_position_that_repeats_while_driving_is_named():
    def freeze(fix):
        return fix._replace(latitude=DATUM.latitude, longitude=DATUM.longitude)

    run = Outcome(changed(drive(30), samples.Fix, freeze, 20))
    assert "repeats" in run.said("repeats") and run.states("fixes") == ["fused", "rejected"]


@pytest.mark.parametrize("yaw", [-3.0, 0.4, 2.0])
def test_the_heading_is_known_while_parked_through_a_mount_and_an_offset(yaw):
    mount = samples.Transform(START, "base_link", "dual", ZERO, from_yaw(1.0))
    events = with_heading(drive(9, twist=parked_first, yaw=yaw), lambda t, yaw: yaw + 0.7, "dual")
    run = Outcome([(mount, None), *events], {"datum": list(DATUM), "heading_offset": 0.3})
    assert run.yaw_error[-1] < 0.02 and run.yaw_deviation[-1] < 0.3
    assert run.stage.learnt()["heading"].startswith("known")


@pytest.mark.parametrize(("quality", "seconds"), [(RTK, 40), (PLAIN, 150)])
@pytest.mark.parametrize("degrees", [-90, 25, 180])
def test_a_wrong_offset_is_corrected_and_named(quality, seconds, degrees):
    offset = math.radians(degrees)
    events = drive(seconds, Receiver(**quality), parked_first)
    run = Outcome(with_heading(events, lambda t, yaw: yaw + offset))
    assert run.yaw_error[-1] < 0.1 and run.worst(25) < 4 * quality["error"] + 0.1
    advice = float(run.said("heading").split()[-1])
    assert math.cos(advice + offset) > math.cos(0.1)


def test_a_north_east_down_heading_is_corrected_and_named():
    run = Outcome(with_heading(drive(50, twist=parked_first), lambda t, yaw: math.pi / 2 - yaw))
    assert "NED" in run.said("heading") and run.states("heading")[-1] == "fused"
    assert run.yaw_error[run.t > 30].max() < 0.05 and run.worst(30) < 0.15


def test_a_heading_that_leaps_is_rejected_and_then_has_a_new_offset():
    run = Outcome(with_heading(drive(60), lambda t, yaw: yaw + (t > 25)))
    assert run.states("heading") == ["fused", "rejected", "fused"]
    assert run.yaw_error[run.t > 15].max() < 0.05


def test_a_heading_holds_the_course_through_an_outage_on_the_receivers_clock():
    def veer(estimate):
        turn = 0.01 * (estimate.t - START - 40)
        return estimate._replace(orientation=from_yaw(estimate.pose.yaw + turn))

    events = drive(80, Receiver(spells=(Spell(40, 80),), **RTK), weaving)
    events = list(changed(shifted(events, samples.Fix, -2.0), samples.Estimate, veer, 40))
    assert Outcome(with_heading(events, ahead=-2.0)).error[-1] < Outcome(events).error[-1] / 3


def test_a_heading_that_is_frozen_does_no_harm():
    def freeze(seen):
        return seen._replace(orientation=IDENTITY)

    run = Outcome(changed(with_heading(drive(50, twist=weaving)), samples.Orientation, freeze))
    assert run.worst(25) < 0.2 and "rejected" in run.states("heading")

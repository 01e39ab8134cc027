"""The map pose over a restart or a new datum, and its transform's stamps."""

import json
import math

import numpy as np
import pytest
from map_rig import RTK, START, Outcome, changed, drive

from deadreck_ros.core import samples
from deadreck_ros.gnss.geodesy import LocalPlane, Place
from deadreck_ros.sim.receiver import DATUM, Receiver, Spell


def saved_at(seconds, events):
    before = Outcome(each for each in events if each[0].t < START + seconds)
    return json.loads(json.dumps(before.stage.checkpoint()))


@pytest.mark.parametrize("error", [(3.0, -4.0, 2.0), (0.0, 0.0, 2.0), (1.0, 0.0, 0.0)])
@pytest.mark.parametrize("quality", [RTK | {"status": 2}, RTK])
def test_a_saved_pose_that_is_wrong_leaves_it_no_worse_than_a_fresh_start(error, quality):
    events = list(drive(45, Receiver(**quality)))
    checkpoint = saved_at(30, events)
    checkpoint["numbers"][1:4] = np.add(checkpoint["numbers"][1:4], error).tolist()
    after = [each for each in events if each[0].t > START + 33]
    assert Outcome(after, checkpoint=checkpoint).worst(39) <= Outcome(after).worst(39) < 0.3


def test_a_saved_heading_is_kept_while_the_fixes_agree_and_cannot_tell_it():
    events = list(drive(45, twist=lambda t: (1.2 * (t < 25), 0.0)))
    after = [each for each in events if each[0].t > START + 33]
    run = Outcome(after, checkpoint=saved_at(30, events))
    assert run.worst(33) < 0.2 and run.yaw_error.max() < 0.05


def test_a_checkpoint_of_version_1_opens():
    events = list(drive(45, Receiver(spells=(Spell(25, 45),), **RTK)))
    checkpoint = saved_at(30, events)
    checkpoint |= {"version": 1, "numbers": checkpoint["numbers"][:9]}
    after = [each for each in events if each[0].t > START + 33]
    assert Outcome(after, checkpoint=checkpoint).worst(33) < 0.6


def test_what_the_odometry_missed_in_its_own_restart_is_in_the_covariance():
    events = list(drive(36, Receiver(spells=(Spell(25, 45),), **RTK)))
    after = [each for each in events if each[0].t > START + 33]
    unsure = changed(after, samples.Estimate, lambda e: e._replace(covariance=np.diag((10, 10, 1))))
    assert Outcome(unsure, checkpoint=saved_at(30, events)).deviation.min() > 3.0


def test_a_new_datum_moves_the_map_and_not_the_robot_even_in_an_outage():
    events = list(drive(31, Receiver(spells=(Spell(25, 45),), **RTK)))
    stage = Outcome(each for each in events if each[0].t < START + 30).stage
    stage.set_datum(Place(*LocalPlane(DATUM).to_place(100 + 50j, DATUM.altitude)))
    estimate, true = next(
        e for e in events[::-1] if e[0].t < START + 30.3 and type(e[0]) is samples.Estimate
    )
    placed = stage.on_estimate(estimate)[-1]
    assert math.dist(placed.position[:2], (true.x - 100, true.y - 50)) < 0.4
    assert placed.pose.yaw == pytest.approx(true.yaw, abs=0.05)


@pytest.mark.parametrize("offset", [0.0, 0.8])
def test_the_transform_is_dated_ahead_and_covers_every_stamp_of_the_odometry(offset):
    given = Outcome(drive(5), {"datum": list(DATUM), "transform_time_offset": offset}).given
    edges, poses = ([s.t for s in given[k]] for k in (samples.MapToOdom, samples.MapEstimate))
    assert edges[0] == poses[0]
    assert np.subtract(edges[1:], poses) == pytest.approx(0.5 + offset)

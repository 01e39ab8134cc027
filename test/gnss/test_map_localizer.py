"""The pose on the map, through all that receivers and odometry do wrong."""

import json
import math
import subprocess
import sys

import numpy as np
import pytest
from map_rig import RTK, START, Odometer, Outcome, changed, drive

from deadreck_ros.core import samples
from deadreck_ros.core.errors import ParameterError
from deadreck_ros.core.geometry import IDENTITY, ZERO, Pose2, from_yaw, yaw_of
from deadreck_ros.gnss import model
from deadreck_ros.gnss.geodesy import LocalPlane, Place
from deadreck_ros.sim.receiver import DATUM, Markers, Receiver, Spell

MARKERS = {"pose_topics": ["marker_pose"]}


def test_the_plane_has_the_ellipsoids_lengths_and_goes_both_ways():
    plane = LocalPlane(Place(45.0, 179.999, 0.0))
    # A degree at 45 N is 78,847 m to the east and 111,132 m to the north.
    assert plane.to_map(Place(45.0, -179.991, 0.0)).real == pytest.approx(788.47, abs=0.01)
    assert plane.to_map(Place(45.01, 179.999, 3000.0)) == pytest.approx(1111.32j, abs=0.01)
    assert plane.to_map(plane.to_place(3e4 - 2e4j, 0.0)) == pytest.approx(3e4 - 2e4j, abs=0.005)
    with pytest.raises(ParameterError, match="not on Earth"):
        LocalPlane(Place(139.0, 35.0, 0.0))


def test_the_jacobians_are_the_slopes_of_the_model():
    state = model.prior()[0] + np.random.default_rng(0).normal(0.0, 0.1, model.SIZE)
    step, seen = Pose2(1.5, 0.2, 0.3), model.Measurement(1 + 2j, 0.5 - 0.3j, 1 + 0.1j)
    empty = np.zeros((*state.shape, model.SIZE))
    moved, noise = model.predict(state, empty, step, 1.0)
    innovation, jacobian, _ = model.observe(state, seen)
    for index, nudge in enumerate(1e-6 * np.eye(model.SIZE)):
        slope = (model.predict(state + nudge, empty, step, 1.0)[0] - moved)[0, 0] / 1e-6
        spread = model.predict(state, empty + np.outer(nudge, nudge) * 1e6, step, 1.0)[1] - noise
        assert spread[0, 0] * 1e6 == pytest.approx(np.outer(slope, slope), abs=1e-4)
        slope = (innovation - model.observe(state + nudge, seen)[0]) / 1e-6
        assert jacobian[..., index] == pytest.approx(slope, abs=1e-5)


@pytest.mark.parametrize(("yaw", "speed"), [(0.5, 1.0), (3.1, -1.0), (-1.6, 12.0)])
def test_the_heading_is_unknown_at_rest_and_comes_from_motion(yaw, speed):
    receiver = Receiver(position=(0.6, 0.3, 1.0), **RTK)
    run = Outcome(drive(22, receiver, lambda t: (speed * min(max(t - 10, 0) / 3, 1), 0.0), yaw=yaw))
    assert run.yaw_deviation[run.t < 10].min() > 1.0
    assert run.yaw_error[-1] < 0.02 and run.yaw_deviation[-1] < 0.1
    assert run.error[-1] < 0.1 * max(abs(speed) / 4, 1)
    assert run.covered() > 0.95


@pytest.mark.parametrize(("error", "stated"), [(0.02, 10.0), (2.0, 0.02), (30.0, 1.0)])
def test_the_noise_is_found_whatever_is_stated(error, stated):
    run = Outcome(drive(120, Receiver(error=error, noise=error / 10, stated=stated)))
    found = float(run.stage.learnt()["fixes"].split()[-2])
    assert error / 2.5 < found < error * 2.5
    assert run.worst(60) < 3 * error + 0.05
    assert run.covered() > 0.85


def test_scale_and_drift_are_learnt_and_bridge_an_outage():
    odometer = Odometer(scale=1.04, curve=0.004)  # alone, 10 m off after the outage's 60 m
    run = Outcome(
        drive(160, Receiver(spells=(Spell(100, 150),), status=2, **RTK), odometer=odometer)
    )
    assert run.worst(100, 150) < 1.5
    assert run.worst(153) < 0.1
    assert run.deviation[run.t < 150][-1] > 5 * run.deviation[run.t < 100][-1]
    assert run.covered() > 0.95


@pytest.mark.parametrize(
    ("spells", "limit"),
    [
        ((Spell(40, 50, 400 + 0j),), 0.3),
        ((Spell(40, 45, 1.2 + 0.6j),), 0.3),
        ((Spell(40, 48, 15 + 10j, 4.0), Spell(48, 68)), 0.6),
        ((Spell(30, 50), Spell(50, 55, 400j)), 0.6),
    ],
)
def test_wild_fixes_leave_the_pose_alone(spells, limit):
    run = Outcome(drive(75, Receiver(spells=spells, status=2, stated=0.02, **RTK)))
    assert run.worst(10) < limit
    assert run.error[-1] < 0.1
    assert not all(update.used for update in run.given[samples.MapUpdate])


@pytest.mark.parametrize(
    "change",
    [
        lambda fix: fix._replace(latitude=0.0, longitude=0.0),
        lambda fix: fix._replace(latitude=math.nan),
        lambda fix: fix._replace(latitude=-fix.latitude),
        lambda fix: fix._replace(latitude=DATUM.latitude, longitude=DATUM.longitude),  # frozen
        lambda fix: fix._replace(altitude=math.nan, variance=math.nan),
    ],
)
def test_senseless_fixes_are_an_outage(change):
    run = Outcome(changed(drive(50), samples.Fix, change, 20, 45))
    assert run.worst(10) < 0.6


@pytest.mark.parametrize(
    ("spell", "quality"),
    [(Spell(0, 10, 400j), RTK), (Spell(30, 55, 400j), RTK), (Spell(0, 30, 25j), {"error": 1.0})],
)
def test_it_is_never_locked_out(spell, quality):
    run = Outcome(drive(spell.end + 30, Receiver(spells=(spell,), **quality)))
    assert run.worst(spell.end + 25) < 3 * quality["error"] + 0.15


def test_a_robot_that_was_carried_and_turned_in_an_outage_is_found_again():
    def lose_track(estimate):
        return estimate._replace(speed=0.0, turn_rate=0.0, position=ZERO, orientation=IDENTITY)

    def twist(t):
        return 1.0, 0.15 * (20 < t < 40)

    events = drive(66, Receiver(spells=(Spell(20, 40),), **RTK), twist)
    events = changed(events, samples.Estimate, lose_track, 20, 40)
    run = Outcome(events)
    assert run.worst(62) < 0.2 and run.yaw_error[-1] < 0.05


@pytest.mark.parametrize("delay", [0.8, 4.0])
def test_late_fixes_count_at_their_stamps(delay):
    assert Outcome(drive(60, delay=delay)).worst(20) < 0.15


@pytest.mark.parametrize(("leap", "is_told"), [(Pose2(30, -7, 2), False), (Pose2(0, 0, 0.1), True)])
def test_set_pose_moves_the_odom_frame_and_not_the_robot(leap, is_told):
    def move(estimate):
        x, y, yaw = leap.then(estimate.pose)
        return estimate._replace(position=(x, y, 0.0), orientation=from_yaw(yaw))

    events = drive(45, Receiver(spells=(Spell(25, 45),), **RTK))
    events = list(changed(events, samples.Estimate, move, 30))
    if is_told:
        at = next(i for i, (sample, _) in enumerate(events) if sample.t >= START + 30)
        events.insert(at, (samples.Reset(0.0), None))
    run = Outcome(events)
    assert run.worst(10) < 0.4
    edge, (estimate, true) = run.given[samples.MapToOdom][-1], events[-1]
    through_tf = Pose2(*edge.translation[:2], yaw_of(edge.rotation)).then(estimate.pose)
    assert through_tf == pytest.approx(true, abs=0.4)


def test_the_odometrys_second_thoughts_are_not_taken_for_motion():
    def rethink(estimate):
        x, y, z = estimate.position
        return estimate._replace(position=(x, y + 0.2 * (estimate.t - START - 30), z))

    events = drive(45, Receiver(spells=(Spell(25, 45),), **RTK))
    assert Outcome(changed(events, samples.Estimate, rethink, 30)).worst(10) < 0.4


def test_the_pose_outlives_a_crash_in_an_outage():
    events = list(drive(45, Receiver(spells=(Spell(25, 45),), **RTK)))
    before = Outcome(each for each in events if each[0].t < START + 30)
    checkpoint = json.loads(json.dumps(before.stage.checkpoint()))
    after = [each for each in events if each[0].t > START + 33]
    assert Outcome(after, checkpoint=checkpoint).worst(33) < 0.6
    assert not Outcome(after, checkpoint=checkpoint | {"numbers": [1, None]}).t.size
    assert not Outcome(after, {"datum": [48.1, 11, 0]}, checkpoint).t.size


def test_with_no_datum_the_first_good_fix_is_the_origin():
    junk = changed(drive(8), samples.Fix, lambda fix: fix._replace(latitude=1.0), 0, 0.1)
    run = Outcome(junk, {"fix_topic": "fix"})
    assert math.hypot(*run.given[samples.MapEstimate][0].position) < 0.5
    assert "48.0000" in run.stage.health.ever["datum"].message.replace("47.9999", "48.0000")


@pytest.mark.parametrize(
    ("quality", "limit"), [(RTK | {"status": 2}, 0.25), ({"error": 0.4, "noise": 0.08}, 0.8)]
)
def test_poor_odometry_gives_way_to_fixes_that_agree_with_each_other(quality, limit):
    def slide(estimate):
        t = estimate.t - START
        speed = estimate.speed * (1.25 + 0.3 * math.sin(t))
        return estimate._replace(speed=speed, sideways_speed=0.4 * math.sin(0.7 * t))

    receiver = Receiver(stated=quality["error"], **quality)
    events = drive(60, receiver, lambda t: (2.0, 0.6 * math.sin(0.4 * t)))
    run = Outcome(changed(events, samples.Estimate, slide))
    assert np.sqrt(np.mean(run.error[run.t > 10] ** 2)) < limit
    assert run.covered() > 0.85


def test_the_fixes_between_updates_average_white_noise_away():
    def rms(events):
        run = Outcome(events)
        return np.sqrt(np.mean(run.error[run.t > 30] ** 2))

    events = list(drive(150, Receiver(error=0.1, noise=8.0)))
    sparse = [e for e in events if not isinstance(e[0], samples.Fix) or e[0].t % 1 < 0.1]
    assert rms(events) < 0.85 * rms(sparse)


@pytest.mark.parametrize("yaw_noise", [0.02, None])
def test_markers_and_beacons_give_the_same_map_frame(yaw_noise):
    events = drive(30, Markers(yaw_noise=yaw_noise), odometer=Odometer(1.03, 0.01))
    wrong = changed(events, samples.MapPose, lambda m: m._replace(pose=Pose2(9, 9, 1)), 20, 22)
    run = Outcome(wrong, MARKERS)
    assert run.worst(8) < 0.15 and run.yaw_error[-1] < 0.05
    assert (run.yaw_error[0] < 0.1) == bool(yaw_noise)
    assert not run.given[samples.FilteredFix]


def test_a_pose_in_a_moving_frame_is_refused_with_the_reason():
    events = changed(drive(3, Markers()), samples.MapPose, lambda m: m._replace(frame="base_link"))
    run = Outcome(events, MARKERS)
    assert not run.t.size
    assert "no fixed frame" in run.stage.health.current["marker_pose frame"].message


def test_with_nothing_set_there_is_no_stage_and_no_pyproj():
    code = (
        "import sys; from deadreck_ros import graph, pipeline\n"
        "assert graph.MAP_STAGE not in pipeline.Pipeline(graph.make_settings()).stages\n"
        "assert 'pyproj' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)

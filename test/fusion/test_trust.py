"""Which source is believed when they disagree, with every stage running."""

from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pytest

from deadreck_ros.core.samples import Estimate, Imu, Traction
from deadreck_ros.graph import make_settings
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.sim import scenarios, situations
from deadreck_ros.sim.route import Drive
from deadreck_ros.sim.simulator import START_TIME, Scenario, record


class Outcome(NamedTuple):
    estimates: list
    tractions: list
    truths: list
    errors: np.ndarray  # N x 2

    @property
    def worst(self):
        return np.hypot(*self.errors.T).max()

    @property
    def states(self):
        return [state for state, _ in groupby(each.state for each in self.tractions)]

    @property
    def covered(self):
        """The share of the time that the truth is within the 99 % ellipse."""
        spreads = [each.covariance[:2, :2] + 1e-4 * np.eye(2) for each in self.estimates]
        pairs = zip(self.errors, spreads, strict=True)
        return np.mean([error @ np.linalg.solve(spread, error) < 9.21 for error, spread in pairs])

    def delay(self, state):
        said = next(each.t for each in self.tractions if each.state == state)
        return said - next(each.t for each in self.truths if each.state == state)


def play(scenario, has_laser=False, spoil=lambda sample: sample, **parameters):
    if not has_laser:
        scenario = replace(scenario, robot=replace(scenario.robot, laser=None))
    recording, estimates, tractions = record(scenario), [], []
    pipeline = Pipeline(make_settings(scenario.robot.parameters() | parameters))
    pipeline.listen(Estimate, estimates.append)
    pipeline.listen(Traction, tractions.append)
    for sample, arrival in recording.arrivals:
        pipeline.feed(spoil(sample), arrival)
    estimates = estimates[::3]
    errors = [np.subtract(e.position[:2], recording.truth_at(e.t)[1:3]) for e in estimates]
    return Outcome(estimates, tractions, recording.truths, np.array(errors))


@pytest.mark.parametrize(
    ("scenario", "has_laser"),
    [
        (situations.small_wall(0, 0.1), False),
        (situations.small_wall(1), True),
        (situations.snag(2, speed=1.2), False),
        (situations.reversing(3), False),
    ],
)
def test_a_collision_is_caught_once_and_held_until_the_wheels_stop(scenario, has_laser):
    outcome = play(scenario, has_laser)
    assert outcome.states == ["gripping", "slipping", "stuck", "gripping"]
    assert outcome.delay("stuck") < 1.0
    assert outcome.worst < 0.1
    assert outcome.covered > 0.9
    stuck = [each for each in outcome.tractions if each.stuck]
    driven = scenario.route[1].speed
    assert [each.stuck_speed for each in stuck] == pytest.approx([driven] * len(stuck), rel=0.2)
    # Nav2 would count any slide after the alarm as a part of backing up.
    held = [each for each in outcome.estimates if stuck[0].t < each.t < stuck[-1].t]
    assert np.ptp([each.position[0] for each in held]) < 0.01
    assert np.ptp([each.position[0] for each in held if each.t > stuck[0].t + 0.2]) < 0.005
    assert not any(each.speed for each in held)


@pytest.mark.parametrize("has_laser", [False, True])
@pytest.mark.parametrize(
    ("scenario", "state"),
    [
        (situations.shoved(0), "pushed"),
        (situations.towed(1), "pushed"),
        (situations.carried(2), "lifted"),
        (situations.carried(3, spinning=True), "lifted"),
    ],
)
def test_a_robot_that_is_moved_is_followed_as_far_as_can_be_told(scenario, state, has_laser):
    outcome = play(scenario, has_laser)
    assert "stuck" not in outcome.states
    assert outcome.delay(state) < 1.0
    assert outcome.states[-1] == "gripping"
    assert outcome.worst < (0.1 if has_laser else 0.5)
    assert outcome.covered > 0.9


@pytest.mark.parametrize(
    "scenario",
    [
        situations.behind_cart(0),
        situations.behind_cart(1, situations.SMALL, 0.15),
        situations.parked(2),
    ],
)
def test_a_scene_that_moves_loses_to_the_wheels_and_the_imu(scenario):
    outcome = play(scenario, has_laser=True)
    assert outcome.states == ["gripping"]
    assert outcome.worst < 0.15


def test_the_twist_follows_the_body_and_not_the_wheels():
    outcome = play(situations.towed(0, speed=0.4))
    towed = [e.speed for e in outcome.estimates if 1.5 < e.t - START_TIME - situations.ONSET < 4]
    assert towed == pytest.approx([0.4] * len(towed), abs=0.1)


def test_weights_of_zero_turn_the_alarm_off():
    assert "stuck" not in play(situations.wall(0), stuck_weights=[0.0] * 4).states


def test_a_jolt_that_the_accelerometer_misread_is_taken_back():
    def clip(sample):
        if type(sample) is Imu and 0 < sample.t - START_TIME - 8 < 0.1:
            return sample._replace(force=(sample.force[0] + 4.0, *sample.force[1:]))
        return sample

    route = (Drive(2.0), Drive(20.0, 0.5), Drive(2.0))
    outcome = play(Scenario(scenarios.typical_robot(0), route=route), spoil=clip)
    assert "stuck" not in outcome.states
    assert np.hypot(*outcome.errors[-1]) < 0.25
    assert outcome.covered > 0.9

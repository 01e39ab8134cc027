"""Runs samples through the whole suite, and keeps what concerns slip."""

from functools import cache

import numpy as np

from deadreck_ros.core.samples import Estimate, Traction
from deadreck_ros.graph import make_settings
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.sim.scenarios import SCENARIOS
from deadreck_ros.sim.simulator import record
from deadreck_ros.slip.samples import SlipState, Votes


class Run:
    def __init__(self, arrivals, **parameters):
        self.pipeline = Pipeline(make_settings(parameters))
        self.estimates, self.tractions, self.slips, self.votes = [], [], [], []
        self.pipeline.listen(Estimate, self.estimates.append)
        self.pipeline.listen(Traction, self.tractions.append)
        self.pipeline.listen(SlipState, self.slips.append)
        self.pipeline.listen(Votes, self.votes.append)
        for sample, arrival in arrivals:
            self.pipeline.feed(sample, arrival)
        self.stuck_times = [traction.t for traction in self.tractions if traction.stuck]
        self.alarms = int(self.pipeline.stages["immobilization_detector"].learnt()["alarms"])

    def estimate_at(self, t):
        return min(self.estimates, key=lambda estimate: abs(estimate.t - t))


class Drive(Run):
    """A simulated one, with its truth."""

    def __init__(self, scenario, **parameters):
        self.recording = record(scenario)
        super().__init__(self.recording.arrivals, **scenario.robot.parameters(), **parameters)
        self.truly_stuck = [truth.t for truth in self.recording.truths if truth.label == 1]

    def miss(self, t):
        truth, (x, y, _) = self.recording.truth_at(t), self.estimate_at(t).position
        return np.hypot(x - truth.x, y - truth.y)


@cache
def named(name):
    return Drive(SCENARIOS[name](1))

import math
from typing import NamedTuple

import numpy as np
import pytest

from deadreck_ros.core.geometry import wrap
from deadreck_ros.core.samples import Estimate
from deadreck_ros.graph import make_settings
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.sim.simulator import Recording, record


class Run(NamedTuple):
    estimates: list
    recording: Recording
    stage: object

    def error(self, estimate):
        truth, pose = self.recording.truth_at(estimate.t), estimate.pose
        return np.array((pose.x - truth.x, pose.y - truth.y, wrap(pose.yaw - truth.yaw)))

    @property
    def end_error(self):
        return math.hypot(*self.error(self.estimates[-1])[:2])

    @property
    def end_yaw_error(self):
        return abs(self.error(self.estimates[-1])[2])

    @property
    def fastest(self):
        """The highest speed at which the pose itself moves."""
        rows = np.array([(each.t, *each.position) for each in self.estimates])
        steps = np.diff(rows, axis=0)
        return (np.linalg.norm(steps[:, 1:], axis=1) / np.maximum(steps[:, 0], 0.02)).max()

    def learnt(self, name):
        return float(self.stage.learnt()[name].split()[0])


@pytest.fixture
def drive():
    """Runs a scenario through the wheels, the IMU and the filter. `spoil` edits each sample."""

    def run(scenario, spoil=lambda sample: [sample], **parameters):
        recording = record(scenario)
        settings = make_settings(scenario.robot.parameters() | parameters)
        pipeline = Pipeline(settings, ["imu_calibrator", "encoder_odometry", "ins_odometry"])
        estimates = []
        pipeline.listen(Estimate, estimates.append)
        for sample, arrival in recording.arrivals:
            for each in spoil(sample):
                pipeline.feed(each, arrival)
        return Run(estimates, recording, pipeline.stages["ins_odometry"])

    return run

"""A simulated drive as files: a bag, the truth, the robot's parameters and labels for training."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TextIO

from tqdm import tqdm

from deadreck_ros.bags.bag_writer import BagWriter
from deadreck_ros.core.files import replacing
from deadreck_ros.core.geometry import from_euler
from deadreck_ros.core.parameter_files import write_parameter_file
from deadreck_ros.core.samples import Sample, Sonar, Transform
from deadreck_ros.graph import FIX_TOPIC, INPUTS, STREAMS, make_settings, topics_of
from deadreck_ros.messages.encode import transforms
from deadreck_ros.sim.body import Truth
from deadreck_ros.sim.simulator import START_TIME, Scenario, Simulator

TRUTH_PERIOD = 0.019  # s; at least 50 Hz

_SETTINGS = make_settings({"fix_topic": FIX_TOPIC})
_TOPICS = {STREAMS[name].sample: topic for name in INPUTS for topic in topics_of(name, _SETTINGS)}


def write_drive(
    scenario: Scenario, folder: Path, seconds: float = math.inf, storage: str = ""
) -> tuple[float, float]:
    """Write at most `seconds` of the route, streaming. Gives the time and the distance driven."""
    with (
        replacing(folder / "truth.tum") as truth_path,
        replacing(folder / "labels.csv") as labels_path,
        truth_path.open("w") as poses,
        labels_path.open("w") as labels,
        BagWriter(folder / "bag", storage=storage) as bag,
        tqdm(total=seconds, unit="s", unit_scale=True, leave=False, disable=None) as progress,
    ):
        writer = _TruthWriter(poses, labels)
        simulator = Simulator(scenario, on_truth=writer.hear)
        mounts = transforms(simulator.transforms)
        bag.write_fields("/tf_static", STREAMS["tf"].message, mounts, START_TIME)
        for sample, arrival in simulator.run():
            if arrival > START_TIME + seconds:
                break
            if not isinstance(sample, Transform):
                bag.write(_topic_of(sample), sample, arrival)
            progress.update(arrival - START_TIME - progress.n)
        writer.end_range()
    comment = "The simulated robot's nominal geometry. Its true one differs."
    write_parameter_file(folder / "robot.yaml", scenario.robot.parameters(), comment)
    return simulator.truth.t - START_TIME, simulator.truth.distance


def _topic_of(sample: Sample) -> str:
    """The default topic of its stream. The frame sonar_left goes to sonar/left."""
    if isinstance(sample, Sonar):
        return sample.frame.replace("_", "/")
    return getattr(sample, "source", "") or _TOPICS[type(sample)]


class _TruthWriter:
    def __init__(self, poses: TextIO, labels: TextIO) -> None:
        self._poses, self._labels = poses, labels
        self._written_at = -math.inf
        self._label, self._start, self._end = 0, 0.0, 0.0
        labels.write("start,end,label\n")

    def hear(self, truth: Truth) -> None:
        if truth.label != self._label:
            self.end_range()
            self._label, self._start = truth.label, truth.t
        self._end = truth.t
        if truth.t - self._written_at >= TRUTH_PERIOD:
            self._written_at = truth.t
            row = (*truth[:4], *from_euler(truth.roll, truth.pitch, truth.yaw))
            self._poses.write(" ".join(f"{value:.6f}" for value in row) + "\n")

    def end_range(self) -> None:
        if self._label and self._end > self._start:
            self._labels.write(f"{self._start:.3f},{self._end:.3f},{self._label}\n")

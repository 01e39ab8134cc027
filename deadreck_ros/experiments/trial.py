"""A simulated recording, put through the pipeline."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from tqdm import tqdm

from deadreck_ros.core.history import PoseHistory
from deadreck_ros.core.samples import Estimate, WheelCorrection, WheelOdometry
from deadreck_ros.graph import make_settings
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.sim.simulator import Recording

INDOOR_CREEP = 0.0006
"""Random wheel slip, in m/sqrt(m), that gives the spread of the real odometry in Cho et al."""


class Trial(NamedTuple):
    fused: PoseHistory
    wheels: PoseHistory
    corrections: list[WheelCorrection]


def replay(
    recording: Recording, parameters: Mapping[str, object], without: Collection[type] = ()
) -> Trial:
    """Every stage, with its defaults apart from `parameters`. `without` names sample types."""
    trial = Trial(PoseHistory(math.inf), PoseHistory(math.inf), [])
    pipeline = Pipeline(make_settings(parameters))
    pipeline.listen(Estimate, lambda state: trial.fused.add(state.t, state.pose))
    pipeline.listen(WheelOdometry, lambda state: trial.wheels.add(state.t, state.pose))
    pipeline.listen(WheelCorrection, trial.corrections.append)
    for sample, arrival in recording.arrivals:
        if type(sample) not in without:
            pipeline.feed(sample, arrival)
    return trial


def seeds(seed: int, runs: int) -> Iterable[int]:
    """A seed for each run, with a progress bar on a terminal. Other seeds give other runs."""
    first = seed * 10_000
    progress: Iterable[int] = tqdm(
        range(first, first + runs), unit="run", leave=False, disable=None
    )
    return progress

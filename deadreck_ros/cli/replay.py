"""deadreck replay"""

from __future__ import annotations

import argparse
from pathlib import Path

from deadreck_ros.cli.options import add_parameter_options, settings_from
from deadreck_ros.core.files import replacing
from deadreck_ros.core.samples import Estimate, Traction
from deadreck_ros.offline.bag import Bag
from deadreck_ros.offline.outputs import StateWriter
from deadreck_ros.offline.recording import choose_topics, read_samples
from deadreck_ros.pipeline import Pipeline


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, metavar="BAG")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    add_parameter_options(parser)
    parser.add_argument("--without", default="", metavar="imu,mag,scan,sonar")
    parser.add_argument("--no-report", action="store_true")


def run(arguments: argparse.Namespace) -> None:
    settings = settings_from(arguments)
    pipeline = Pipeline(settings)
    with (
        Bag(arguments.bag) as bag,
        replacing(arguments.out / "trajectory.tum") as trajectory_path,
        replacing(arguments.out / "states.csv") as states_path,
        trajectory_path.open("w") as trajectory,
        states_path.open("w") as states,
    ):
        writer = StateWriter(trajectory, states)
        pipeline.listen(Traction, writer.hear_traction)
        pipeline.listen(Estimate, writer.hear_estimate)
        topics = choose_topics(bag, settings, arguments.without.split(","))
        for sample, arrival in read_samples(bag, topics, progress=True):
            pipeline.feed(sample, arrival)
    for name, stage in pipeline.stages.items():
        print(name, stage.learnt())
    for name, health in pipeline.healths().items():
        for finding in health.ever.values():
            print(f"{finding.level.name.lower()}: {name}: {finding.message}")

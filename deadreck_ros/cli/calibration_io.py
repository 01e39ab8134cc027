"""What `calibrate imu` and `calibrate compass` share: their sources and their outputs."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from deadreck_ros import graph
from deadreck_ros.cli.options import settings_from
from deadreck_ros.cli.run import add_node_options, open_session
from deadreck_ros.core.errors import CalibrationError, FileError
from deadreck_ros.core.files import replacing
from deadreck_ros.core.parameter_files import write_parameter_file
from deadreck_ros.core.parameters import Settings
from deadreck_ros.pipeline import Pipeline

if TYPE_CHECKING:
    from deadreck_ros.calibration.imu.result import Calibration
    from deadreck_ros.ros.listener import Listener

C = TypeVar("C")

STREAMS = ("imu", "mag", "inclinometer", "joint_states", "ticks", "odom")


def add_calibration_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "bags", type=Path, nargs="*", metavar="BAG", help="with none, the live robot is used"
    )
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="FILE",
        help="the parameter file to write; a picture goes beside it, as a .png",
    )
    add_node_options(parser)


def collect(
    arguments: argparse.Namespace,
    needed: str,
    make: Callable[[Settings], C],
    attach: Callable[[C, Pipeline], None],
    guide: Callable[[C, Listener, argparse.Namespace], None],
) -> C:
    """Fill a collector from the bags, or else from the live robot while `guide` prompts."""
    _check_output(arguments)
    if arguments.bags:
        settings = settings_from(arguments)
        collector = make(settings)
        for path in arguments.bags:
            pipeline = Pipeline(settings, ["encoder_odometry"])
            attach(collector, pipeline)
            _feed_bag(path, pipeline, settings, needed)
        return collector
    with open_session(f"calibrate_{needed}", arguments) as session:
        from deadreck_ros.ros.listener import Listener

        collector, listener = make(session.settings), Listener(session, STREAMS, needed)
        attach(collector, listener.pipeline)
        listener.wait_for_data()
        guide(collector, listener, arguments)
    return collector


def _check_output(arguments: argparse.Namespace) -> None:
    """Before any data is taken, since a live calibration is a chore to repeat."""
    path = arguments.out
    if path.is_dir() or path.suffix.lower() in (".png", ".bag", ".mcap", ".db3"):
        raise FileError(f"cannot write the parameters to {path}; name a file such as imu.yaml")
    if path.resolve() in (each.resolve() for each in arguments.params):
        raise FileError(f"{path} is also given as --params, and would be lost; choose another name")


def _feed_bag(path: Path, pipeline: Pipeline, settings: Settings, needed: str) -> None:
    """Unlike replay, it takes a bag that holds a compass and nothing else."""
    from deadreck_ros.bags.bag import Bag
    from deadreck_ros.bags.recording import choose_topics, read_samples

    with Bag(path) as bag:
        topics = choose_topics(bag, settings, set(graph.INPUTS) - set(STREAMS))
        names = [name for name, stream in topics.items() if stream == needed]
        if not names:
            message = graph.STREAMS[needed].message
            raise CalibrationError(f"{path} has no {message}; record the sensor's raw topic")
        print(f"Reading {names[0]} from {path}")
        for sample, arrival in read_samples(bag, topics, progress=True):
            pipeline.feed(sample, arrival)
    for finding in bag.health.ever.values():
        print(f"Warning: {finding.message}.")


def save(calibration: Calibration, path: Path, command: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 6), layout="constrained")
    figure.suptitle(command)
    calibration.draw(figure)
    picture = path.with_suffix(".png")
    with replacing(picture) as draft:
        figure.savefig(draft, dpi=110)
        comment = f"Written by `{command}`.\n{calibration.text()}"
        write_parameter_file(path, calibration.values(), comment)
    print(f"{calibration.text()}\nWrote {path} and {picture}. Load it with --params {path}")

"""deadreck doctor"""

from __future__ import annotations

import argparse
import shutil
import sys
import textwrap
from collections.abc import Mapping
from pathlib import Path

from deadreck_ros.bags.topics import choose_topics, estimate_topics, require_motion
from deadreck_ros.cli.numbers import within
from deadreck_ros.cli.options import settings_from
from deadreck_ros.cli.run import add_node_options, open_session
from deadreck_ros.core.errors import FileError
from deadreck_ros.core.findings import printable
from deadreck_ros.core.health import Level
from deadreck_ros.core.parameter_files import format_value, write_parameter_file
from deadreck_ros.core.parameters import Settings
from deadreck_ros.doctor.examination import Verdict, examine
from deadreck_ros.messages.decode import stamp_of

DEFAULT_FILE = Path("deadreck_robot.yaml")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bag", type=Path, nargs="?", metavar="BAG", help="with none, it listens to the live robot")
    add(
        "--out",
        type=Path,
        metavar="FILE",
        help=f"the starting parameter file (default: {DEFAULT_FILE}, unless that exists)",
    )
    add(
        "--seconds",
        type=within(float, 1, 3600),
        default=20.0,
        help="how long to listen to the robot (default: 20)",
    )
    add_node_options(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.out and arguments.out.suffix not in (".yaml", ".yml"):
        raise FileError(f"--out is {arguments.out}; give a file whose name ends in .yaml")
    if arguments.bag:
        verdict = _examine_bag(arguments.bag, settings_from(arguments))
    else:
        verdict = _examine_robot(arguments)
    _print_table("Sensors", verdict.sensors)
    _print_table("Motion, to hold against what the robot did", verdict.motion)
    print("\nFindings")
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    for line in [str(finding) for finding in verdict.findings] or ["none"]:
        print(textwrap.fill(line, width, initial_indent="  ", subsequent_indent="      "))
    _write_parameters(verdict, arguments.out)
    return int(any(each.level is Level.ERROR and not each.has_cleared for each in verdict.findings))


def _examine_bag(path: Path, settings: Settings) -> Verdict:
    from deadreck_ros.bags.bag import Bag  # a robot need not have rosbags
    from deadreck_ros.bags.recording import choose_inputs, read_samples

    with Bag(path) as bag:
        topics = choose_inputs(bag, settings)
        require_motion(bag, topics)
        print(printable(f"{path}: a ROS {1 if bag.is_ros1 else 2} bag of {bag.duration:.0f} s"))
        own_stamps = (stamp_of(each.message) for each in bag.read(estimate_topics(bag, topics)))
        return examine(bag, topics, read_samples(bag, topics, True), settings, own_stamps)


def _examine_robot(arguments: argparse.Namespace) -> Verdict:
    from deadreck_ros.ros.inspect import LiveGraph  # a laptop need not have ROS

    with open_session("deadreck_doctor", arguments) as session:
        robot = LiveGraph(session)
        topics = robot.with_tf_wheels(choose_topics(robot, session.settings))
        require_motion(robot, topics)
        print(f"listening for {arguments.seconds:g} s: wait, drive, stop and turn", flush=True)
        samples = robot.listen(topics, arguments.seconds)
        return examine(robot, topics, samples, session.settings, robot.own_stamps)


def _print_table(title: str, rows: Mapping[str, str]) -> None:
    if rows:
        print(f"\n{title}")
    for name, value in rows.items():
        print(printable(f"  {name:<{max(map(len, rows))}}  {value}"))


def _write_parameters(verdict: Verdict, path: Path | None) -> None:
    found = {
        name: f"{format_value(verdict.parameters[name])} ({origin})"
        for name, origin in verdict.origins.items()
    }
    _print_table("Parameters found", found)
    if path is None and DEFAULT_FILE.exists():
        print(
            f"\n{DEFAULT_FILE} exists and was left alone; give --out FILE to write the parameters"
        )
        return
    path = path or DEFAULT_FILE
    lines = (f"{name}: {origin}" for name, origin in verdict.origins.items())
    comment = "\n".join(("A starting point, written by `deadreck doctor`.", *lines))
    write_parameter_file(path, verdict.parameters, comment)
    print(f"\nwrote {path}; check the robot again with --params {path}")

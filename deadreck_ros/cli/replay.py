"""deadreck replay"""

from __future__ import annotations

import argparse
import math
import sys
import textwrap
from pathlib import Path

from deadreck_ros.bags.bag import Window
from deadreck_ros.bags.folders import find_bags
from deadreck_ros.cli.numbers import within
from deadreck_ros.cli.options import (
    TRAJECTORY,
    add_parameter_options,
    add_storage_option,
    settings_from,
)
from deadreck_ros.core.errors import ParameterError
from deadreck_ros.core.findings import printable
from deadreck_ros.core.parameters import nearest
from deadreck_ros.graph import INPUTS
from deadreck_ros.replay import batch
from deadreck_ros.replay.bag_output import BAG_NAME
from deadreck_ros.replay.run import Options, Result, replay

_SECONDS = within(float, 0, 10**10)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "bags",
        type=Path,
        nargs="+",
        metavar="BAG",
        help="a ROS 2 bag's folder, or a .mcap, .db3 or .bag file; or several, or a folder of them",
    )
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    add_parameter_options(parser)
    add(
        "--without",
        action="append",
        default=[],
        metavar="SENSORS",
        help=f"leave out some of {', '.join(INPUTS)}, as in imu,scan",
    )
    add(
        "--truth",
        metavar=TRAJECTORY,
        help="the true trajectory, as in truth.csv, /amcl_pose or map",
    )
    add(
        "--compare",
        action="append",
        default=[],
        metavar=TRAJECTORY,
        help="an estimate to score beside those found in the bag; may be repeated",
    )
    add("--start", type=_SECONDS, default=0.0, metavar="S", help="skip the bag's first seconds")
    add("--duration", type=_SECONDS, default=math.inf, metavar="S", help="replay only this long")
    add("--write-bag", action="store_true", help=f"also save the outputs as DIR/{BAG_NAME}")
    add_storage_option(parser)
    add("--no-report", action="store_true", help="do not write report.html")


def run(arguments: argparse.Namespace) -> int:
    settings = settings_from(arguments)
    options = Options(
        without=_sensors(",".join(arguments.without)),
        truth=arguments.truth,
        compared=arguments.compare,
        window=Window(arguments.start, arguments.duration),
        report=not arguments.no_report,
        write_bag=arguments.write_bag,
        progress=True,
        storage=arguments.storage,
    )
    bags = [bag for path in arguments.bags for bag in find_bags(path, [BAG_NAME])]
    if bags == arguments.bags[:1]:
        _print_result(replay(bags[0], arguments.out, settings, options), arguments.out)
        return 0
    rows = batch.replay_all(bags, arguments.out, settings, options)
    print(batch.as_text(rows))
    print(printable(f"wrote {arguments.out / batch.TABLE}, and a folder for each bag"), flush=True)
    failed = [row for row in rows if row.outcome == batch.FAILED]
    for row in failed:
        print(printable(f"deadreck: {row.bag}: {row.text}"), file=sys.stderr)
    return 1 if failed else 0


def _print_result(result: Result, folder: Path) -> None:
    for stream, topics in result.topics.items():
        print(printable(f"{stream:<13} {topics}"))
    if result.summary:
        for name, value in result.summary.figures().items():
            print(printable(f"{name}: {value}"))
        verdict = result.summary.verdict
        details = printable(" ".join(verdict.details))
        lines = textwrap.wrap(details, 100, break_long_words=False, break_on_hyphens=False)
        print("", printable(verdict.headline), *lines, "", sep="\n")
    print(
        printable(f"wrote {result.poses} poses to {folder}: {', '.join(result.files)}"), flush=True
    )
    for finding in result.findings:
        print(finding, file=sys.stderr)


def _sensors(text: str) -> list[str]:
    names = text.replace(",", " ").split()
    for name in names:
        if name not in INPUTS:
            guess = nearest(name, INPUTS)
            remedy = f"did you mean {guess}?" if guess else f"choose from {', '.join(INPUTS)}"
            raise ParameterError(f"--without knows no sensor {name!r}; {remedy}")
    return names

"""deadreck replay"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from deadreck_ros.bags.tum import read_tum
from deadreck_ros.cli.options import add_parameter_options, add_storage_option, settings_from
from deadreck_ros.core.errors import ParameterError
from deadreck_ros.core.findings import printable
from deadreck_ros.core.parameters import nearest
from deadreck_ros.graph import INPUTS
from deadreck_ros.replay.bag_output import BAG_NAME
from deadreck_ros.replay.run import Options, replay


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bag", type=Path, metavar="BAG", help="a ROS 2 bag's folder, or a .mcap, .db3 or .bag file")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    add_parameter_options(parser)
    add(
        "--without",
        action="append",
        default=[],
        metavar="SENSORS",
        help=f"leave out some of {', '.join(INPUTS)}, as in imu,scan",
    )
    add("--truth", type=Path, metavar="FILE", help="a TUM trajectory to compare with")
    add("--write-bag", action="store_true", help=f"also save the outputs as DIR/{BAG_NAME}")
    add_storage_option(parser)
    add("--no-report", action="store_true", help="do not write report.html")


def run(arguments: argparse.Namespace) -> None:
    settings = settings_from(arguments)
    options = Options(
        without=_sensors(",".join(arguments.without)),
        truth=read_tum(arguments.truth) if arguments.truth else None,
        report=not arguments.no_report,
        write_bag=arguments.write_bag,
        progress=True,
        storage=arguments.storage,
    )
    summary = replay(arguments.bag, arguments.out, settings, options)
    for stream, topics in summary.topics.items():
        print(printable(f"{stream:<13} {topics}"))
    for name, value in summary.errors.items():
        print(f"{name}: {value}")
    names = ["trajectory.tum", "states.csv", *summary.map_files]
    names += ["report.html"] * (options.report and summary.is_report_sound)
    names += [BAG_NAME] * options.write_bag
    print(printable(f"wrote {summary.poses} poses to {arguments.out}: {', '.join(names)}"))
    sys.stdout.flush()
    for finding in summary.findings:
        print(finding, file=sys.stderr)


def _sensors(text: str) -> list[str]:
    names = text.replace(",", " ").split()
    for name in names:
        if name not in INPUTS:
            guess = nearest(name, INPUTS)
            remedy = f"did you mean {guess}?" if guess else f"choose from {', '.join(INPUTS)}"
            raise ParameterError(f"--without knows no sensor {name!r}; {remedy}")
    return names

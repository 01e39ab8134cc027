"""Options that several subcommands share."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from deadreck_ros.core.findings import printable
from deadreck_ros.core.parameters import Settings
from deadreck_ros.graph import make_choice, make_settings

TRAJECTORY = "FILE|TOPIC|FRAME"


def add_parameter_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--params",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a ROS 2 parameter file; may be repeated, and later ones win",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="one parameter, over the files; may be repeated",
    )
    parser.add_argument(
        "--namespace", metavar="NAME", help="the robot, where the files have sections for several"
    )


def add_storage_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--storage",
        choices=("mcap", "sqlite3"),
        default="",
        help="of the bag that is written; mcap, unless ROS 2 Humble is sourced",
    )


def settings_from(arguments: argparse.Namespace) -> Settings:
    choice = make_choice()
    choice.read_files(arguments.params, arguments.namespace)
    choice.read_assignments(arguments.set)
    settings = make_settings(choice.values)
    for warning in choice.warnings:
        print(printable(f"warning: {warning}"), file=sys.stderr)
    if choice.note:
        print(printable(f"note: {choice.note}"), file=sys.stderr)
    return settings

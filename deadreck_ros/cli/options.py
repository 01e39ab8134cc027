"""Options that several subcommands share."""

from __future__ import annotations

import argparse
from pathlib import Path

from deadreck_ros.core.parameters import Settings
from deadreck_ros.graph import load_settings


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


def settings_from(arguments: argparse.Namespace) -> Settings:
    return load_settings(arguments.params, arguments.set)

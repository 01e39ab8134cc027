"""deadreck migrate"""

from __future__ import annotations

import argparse
import textwrap
from pathlib import Path

from deadreck_ros.core.errors import FileError
from deadreck_ros.core.files import read_text
from deadreck_ros.core.findings import printable
from deadreck_ros.core.parameter_files import write_parameter_file
from deadreck_ros.migrate.migration import migrate
from deadreck_ros.migrate.nodes import read_nodes

HEADING = "Written by `deadreck migrate`"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", type=Path, nargs="+", metavar="FILE", help="robot_localization's parameter files")
    add("--out", type=Path, metavar="FILE", help="the file to write; without it, only tell")
    add(
        "--node",
        action="append",
        default=[],
        metavar="NAME",
        help="the filter to take, if there are several for one frame",
    )


def run(arguments: argparse.Namespace) -> None:
    out = arguments.out
    if out and out.exists() and HEADING not in read_text(out):
        raise FileError(f"{out} exists, and would be lost; choose another --out, or remove it")
    nodes, others = read_nodes(arguments.files, arguments.node)
    migration = migrate(nodes, others)
    for line in migration.lines():
        print(
            textwrap.fill(printable(line), 100, subsequent_indent="      ", break_long_words=False)
        )
    if out:
        names = printable(", ".join(node.name for node in nodes.values()))
        write_parameter_file(out, migration.parameters, f"{HEADING}, from {names}.")
        print(printable(f"wrote {out}; check the robot with `deadreck doctor --params {out}`"))

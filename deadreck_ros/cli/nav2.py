"""deadreck nav2"""

from __future__ import annotations

import argparse
from pathlib import Path

from deadreck_ros.cli.options import settings_from
from deadreck_ros.core.errors import FileError
from deadreck_ros.core.files import read_text, write_text
from deadreck_ros.nav2.names import Robot
from deadreck_ros.nav2.overlay import Overlay
from deadreck_ros.nav2.trees import wrapped


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        type=Path,
        nargs="?",
        metavar="FILE",
        help="Nav2's parameters (by default its stock ones), or a behaviour tree of your own",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="a new folder")
    parser.add_argument("--namespace", default="", metavar="NAME", help="the robot's, if any")
    parser.add_argument(
        "--params",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="the suite's parameters, for its frames, laser and GNSS; later files win",
    )
    parser.set_defaults(set=[])
    parser.add_argument(
        "--with-map", action="store_true", help="with GNSS: Nav2 is given a map file too"
    )


def run(arguments: argparse.Namespace) -> None:
    file, folder = arguments.file, arguments.out
    for own in filter(None, (file, *arguments.params)):
        if own.resolve().parent == folder.resolve():
            raise FileError(f"{folder} holds {own.name}, which could be lost; choose another --out")
    if file and file.suffix.lower() == ".xml":
        write_text(folder / file.name, wrapped(read_text(file), str(file)))
        print(f"wrote {folder / file.name}; name it in bt_navigator's parameters")
        return
    namespace = "/" + arguments.namespace.strip("/")
    robot = Robot.of(settings_from(arguments), namespace)
    overlay = Overlay(file)
    has_map = arguments.with_map or bool(overlay.value("map_server", "yaml_filename"))
    print(f"start Nav2 with {overlay.write_for_nav2(folder, robot, has_map)}")
    print(f"start the suite with {overlay.write_for_suite(folder)}, and then your own parameters")
    for note in overlay.notes:
        print(f"note: {note}")

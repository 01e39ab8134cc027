"""deadreck nav2"""

from __future__ import annotations

import argparse
from pathlib import Path

from deadreck_ros.core.errors import FileError
from deadreck_ros.core.files import read_text, write_text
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


def run(arguments: argparse.Namespace) -> None:
    file, folder = arguments.file, arguments.out
    if file and file.resolve().parent == folder.resolve():
        raise FileError(f"{folder} holds {file.name}, which could be lost; choose another --out")
    if file and file.suffix.lower() == ".xml":
        write_text(folder / file.name, wrapped(read_text(file), str(file)))
        print(f"wrote {folder / file.name}; name it in bt_navigator's parameters")
        return
    overlay = Overlay(file)
    print(f"start Nav2 with {overlay.write_for_nav2(folder, arguments.namespace)}")
    print(f"start the suite with {overlay.write_for_suite(folder)}, and then your own parameters")
    for note in overlay.notes:
        print(f"note: {note}")

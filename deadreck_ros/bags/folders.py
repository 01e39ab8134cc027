"""The bags in a folder, which may itself be one bag."""

from __future__ import annotations

import os
import re
from collections.abc import Collection
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from deadreck_ros.bags.bag import Bag, storage_files_in
from deadreck_ros.core.errors import BagError

MAX_BREAK = 2.0  # s between the parts of one recording


def find_bags(path: Path, skipped: Collection[str] = ()) -> list[Path]:
    """The path itself, if it is one bag or holds none. Folders named in `skipped` are passed by."""
    return _bags_in(path, skipped, set()) or [path]


def _bags_in(folder: Path, skipped: Collection[str], seen: set[str]) -> list[Path]:
    if os.path.exists(folder / "metadata.yaml"):
        return [folder]
    if (real := os.path.realpath(folder)) in seen:  # a link may lead in a circle
        return []
    seen.add(real)
    try:
        files = storage_files_in(folder)
        inner = sorted(each for each in folder.iterdir() if each.is_dir())
    except OSError:
        return []
    files = [file for file in files if file.with_suffix("") not in files]
    inner = [each for each in inner if each.name[0] != "." and each.name not in skipped]
    found = [bag for each in inner for bag in _bags_in(each, skipped, seen)]
    return ([folder] if files and _are_parts(files, bool(found)) else files) + found


def _are_parts(files: list[Path], has_others: bool) -> bool:
    """Whether they are one recording: named as rosbag2 names parts, or following on in time."""
    if len(files) == 1:
        return not has_others
    folder = re.escape(files[0].resolve().parent.name)
    if all(re.fullmatch(rf"{folder}_\d+\.(mcap|db3)(\.zstd)?", file.name) for file in files):
        return True
    spans = []
    for file in files:
        with suppress(BagError), Bag(file) as bag:
            spans.append((bag.start, bag.start + bag.duration))
    stems = {re.sub(r"[-_\d]*\.(mcap|db3|bag).*", "", file.name) for file in files}
    follow_on = all(abs(start - end) < MAX_BREAK for (_, end), (start, _) in pairwise(spans))
    return follow_on and (len(spans) == len(files) or len(stems) == 1)

"""Reading a TUM trajectory (`t x y z qx qy qz qw`) as people and spreadsheets save it."""

from __future__ import annotations

import math
import re
from pathlib import Path

import numpy as np

from deadreck_ros.core.errors import FileError
from deadreck_ros.core.files import read_text
from deadreck_ros.core.geometry import Array

_COLUMNS = ("t", "x", "y", "z", "qx", "qy", "qz", "qw")
_ALIASES = {"tx": "x", "ty": "y", "tz": "z", "time": "t", "timestamp": "t", "stamp": "t"}


def read_tum(path: Path) -> Array:
    """The poses as N x 8, with rising stamps. One with NaN was not tracked, and is left out."""
    rows: list[list[float]] = []
    order = list(range(8))
    for number, line in enumerate(read_text(path).replace("\u2212", "-").split("\n"), 1):
        cells = _cells(line.partition("#")[0])
        try:
            row = [float(cell) for cell in cells]
        except ValueError:
            if not rows and not re.match(r"[-+.]?\d", cells[0]):  # a title or a header
                names = [_ALIASES.get(cell.lower(), cell.lower()) for cell in cells]
                order = [*map(names.index, _COLUMNS)] if {*names} == {*_COLUMNS} else order
                continue
            row = []
        if cells and len(row) != 8:
            raise FileError(
                f"{path}, line {number}, is not 8 numbers; write t x y z qx qy qz qw on each line"
            )
        if row and math.isfinite(sum(row)):
            rows.append([row[column] for column in order])
    poses = np.array(rows).reshape(-1, 8)
    _, in_order = np.unique(poses[:, 0], return_index=True)
    if len(in_order) < 2:
        raise FileError(f"{path} has fewer than two poses; write t x y z qx qy qz qw on each line")
    return poses[in_order]


def _cells(line: str) -> list[str]:
    line = re.sub("[\"'\ufeff\u200b\x1a]", "", line)
    cells = re.findall(r"[^\s;]+", line)
    if len(cells) == 8 and not any(cell.endswith(",") for cell in cells):
        return [cell.replace(",", ".") for cell in cells]  # so any commas are decimal
    return re.findall(r"[^\s;,]+", line)

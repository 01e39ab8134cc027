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
_REMEDY = "write t x y z qx qy qz qw on each line"
_ALIASES = {"tx": "x", "ty": "y", "tz": "z", "time": "t", "timestamp": "t", "stamp": "t"}


def read_tum(path: Path) -> Array:
    """The poses as N x 8, with rising stamps. One with NaN was not tracked, and is left out."""
    rows: list[list[float]] = []
    names = list(_COLUMNS)
    for number, line in enumerate(read_text(path).replace("\u2212", "-").split("\n"), 1):
        cells = _cells(line.partition("#")[0], len(names))
        if not cells or (not rows and _is_heading(cells)):
            header = [_ALIASES.get(cell.lower(), cell.lower()) for cell in cells]
            names = header if {*header} >= {*_COLUMNS} else names
            continue
        try:
            named = dict(zip(names, cells, strict=True))
            row = [float(named[column]) for column in _COLUMNS]
        except ValueError as error:
            raise FileError(f"{path}, line {number}, is not 8 numbers; {_REMEDY}") from error
        if math.isfinite(sum(row)):
            rows.append(row)
    poses = np.array(rows).reshape(-1, 8)
    _, in_order = np.unique(poses[:, 0], return_index=True)
    if len(in_order) < 2:
        raise FileError(f"{path} has fewer than two poses; {_REMEDY}")
    return np.asarray(poses[in_order])


def _is_heading(cells: list[str]) -> bool:
    """A title or the names of the columns, rather than a row with a mistake in it."""
    return 2 * sum(bool(re.fullmatch(r"[-+.\deE]+", cell)) for cell in cells) <= len(cells)


def _cells(line: str, columns: int) -> list[str]:
    line = re.sub("[\"'\ufeff\u200b\x1a]", "", line)
    cells = re.findall(r"[^\s;]+", line)
    if len(cells) == columns and not any(cell.endswith(",") for cell in cells):
        return [cell.replace(",", ".") for cell in cells]  # so any commas are decimal
    return re.findall(r"[^\s;,]+", line)

"""When a robot was stuck and when it drove normally, and the CSV files that say so."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from deadreck_ros.core.errors import FileError
from deadreck_ros.core.files import read_text
from deadreck_ros.core.geometry import Array

STUCK, UNJUDGED, NORMAL = 1, 0, -1
MAX_SAMPLE_TIME = 1.0  # s for which the label of one instant holds

_WORDS = {"stuck": 1, "immobilized": 1, "immobilised": 1, "normal": -1, "moving": -1, "unknown": 0}
_COLUMNS = {"from": "start", "begin": "start", "to": "end", "stop": "end", "time": "t"}
_NUMBER = re.compile(r"[-+.]?\d\S*")  # rows before the first that has one are titles
_COMMENT = re.compile(r"#(?!n/a$|\S+[!?]$)")  # a spreadsheet's #N/A or #REF! is none
_FORM = "write start,end,label with times in seconds, and stuck or normal"


class Labels(NamedTuple):
    ranges: Array  # N x (start, end, label), in order and not overlapping
    elsewhere: int = UNJUDGED

    @classmethod
    def of_samples(cls, times: ArrayLike, labels: ArrayLike) -> Labels:
        """Each label holds until the next, whose time must be later."""
        starts = np.asarray(times, float)
        ends = np.minimum(np.append(starts[1:], starts[-1:]), starts + MAX_SAMPLE_TIME)
        return cls(np.column_stack((starts, ends, labels)))

    def at(self, times: Array) -> Array:
        ranges = np.vstack(((-math.inf, -math.inf, 0), self.ranges))
        _, ends, labels = ranges[np.searchsorted(ranges[:, 0], times, "right") - 1].T
        return np.where(times <= ends, labels, self.elsewhere)

    def on_clock(self, first_stamp: float) -> Labels:
        """Times that are far too small to be stamps count from the start of the bag."""
        is_relative = bool(np.any(self.ranges[:, 0] < first_stamp / 2))
        shift = np.array((first_stamp, first_stamp, 0.0)) * is_relative
        return self._replace(ranges=self.ranges + shift)


ALWAYS_NORMAL = Labels(np.empty((0, 3)), NORMAL)


def read_labels(path: Path) -> Labels:
    """Ranges (start, end, label) or instants (t, label). With no normal one, the rest is."""
    columns = {"start": 0, "end": 1, "label": 2}
    rows: list[tuple[float, float, float, int]] = []
    for line, cells in _rows(path):
        names = [re.split(r"[\s_(\[]", cell.lstrip("# "))[0] for cell in cells]
        header = {_COLUMNS.get(name, name): index for index, name in enumerate(names)}
        if header.keys() >= {"start", "end"} or header.keys() >= {"t", "label"}:
            columns = header if "end" in header else {"label": header["label"], "t": header["t"]}
        elif not _COMMENT.match(cells[0]) and (rows or any(map(_NUMBER.fullmatch, cells))):
            rows.append((*_parse(f"{path}, line {line}", cells, columns), line))
    if not rows:
        raise FileError(f"{path} holds no labels; {_FORM}")
    table = np.array(sorted({row[:3]: row for row in rows}.values()))
    for before, after in pairwise(table):
        if after[0] < before[1] or after[0] == before[0]:
            raise FileError(
                f"{path}, lines {before[3]:.0f} and {after[3]:.0f}, overlap; label each time once"
            )
    if "end" not in columns:
        return Labels.of_samples(table[:, 0], table[:, 2])
    return Labels(table[:, :3], UNJUDGED if NORMAL in table[:, 2] else NORMAL)


def _rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    """The line numbers and cells of the rows that are not empty."""
    text = re.sub("[\ufeff\u200b\x1a]", "", read_text(path)).replace("\u2212", "-").lower()
    lines = text.split("\n")
    data = [line for line in lines if re.search(r"\d", line) and not line.startswith("#")]
    delimiter = max(";\t|,", key=lambda mark: sum(mark in line for line in data))
    for number, line in enumerate(lines, 1):
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error as error:
            raise FileError(f"{path}, line {number}, is not CSV; {_FORM}") from error
        cells = [cell.strip().strip("'") for cell in (cells if delimiter in line else line.split())]
        if any(cells):
            yield number, cells


def _parse(place: str, cells: list[str], columns: dict[str, int]) -> tuple[float, float, float]:
    found = {name: cells[index] for name, index in columns.items() if index < len(cells)}
    times = [found.get(name, "") for name in (("start", "end") if "end" in columns else "tt")]
    start, end = map(_number, times)
    word = found.get("label", "stuck" if len(cells) == 2 or "label" not in columns else "")
    label = _WORDS.get(word, _number(word))
    if not math.isfinite(start + end):
        wrong = times[math.isfinite(start)]
        raise FileError(f"{place}, has {wrong!r} for a time; {_FORM}")
    if end < start:
        raise FileError(f"{place}, ends before it starts; {_FORM}")
    if label not in (STUCK, UNJUDGED, NORMAL):
        raise FileError(f"{place}, has the label {word!r}; write stuck (1), normal (-1) or unknown")
    return start, end, label


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan

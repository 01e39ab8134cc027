"""When a robot was stuck and when it drove normally, and the CSV files that say so."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from deadreck_ros.core.errors import FileError
from deadreck_ros.core.geometry import Array
from deadreck_ros.core.tables import (
    SECONDS,
    Column,
    Row,
    columns_of,
    read_rows,
    sizes_of,
    to_number,
)

STUCK, UNJUDGED, NORMAL = 1, 0, -1
MAX_SAMPLE_TIME = 1.0  # s for which the label of one instant holds

_WORDS = {"stuck": 1, "immobilized": 1, "immobilised": 1, "normal": -1, "moving": -1, "unknown": 0}
_FLAGS = {"1": 1, "true": 1, "yes": 1, "0": -1, "false": -1, "no": -1}  # in a column named stuck
_ROLES = {
    "start": ("start", "from", "begin", "onset", "starttime", "tstart"),
    "end": ("end", "to", "stop", "until", "finish", "endtime", "tend"),
    "duration": ("duration", "length", "dur"),
    "label": ("label", "labels", "class", "state", "status"),
    "t": ("t", "time", "timestamp", "stamp", *SECONDS),
    "flag": ("stuck",),
}
_TIME_ROLES = (("start", "t"), ("end", "duration"))  # of each pair, the first is preferred
_ROUNDING = 1e-6  # s, by which a start plus a duration may pass the next start
_COUNTS = ("frame", "sample", "index", "row")  # as in start_frame, which is no time
_NUMBER = re.compile(r"[-+.]?\d\S*")  # rows before the first that has one are titles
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


class _Layout(NamedTuple):
    places: dict[str, int]  # of the columns, by their role
    sizes: dict[str, float]  # of the times' units


_UNNAMED = _Layout({"start": 0, "end": 1, "label": 2}, {"start": 1.0, "end": 1.0})


def read_labels(path: Path) -> Labels:
    """Ranges (start, end, label) or instants (t, label). With no normal one, the rest is."""
    layout, header, titles = _UNNAMED, None, list[Row]()
    rows: list[tuple[float, float, float, int]] = []
    for row in read_rows(path):
        where = f"{path}, line {row.line}"
        has_number = any(map(_NUMBER.fullmatch, row.cells))
        if not has_number and (named := _layout_of(columns_of(row), where, row)):
            layout, header = named, row
        elif header and not has_number and row.is_of_units:
            layout = _layout_of(columns_of(header, row), where, header) or layout
        elif row.is_comment:
            continue
        elif rows or has_number:
            if not (rows or header):
                _refuse_unknown_header(path, titles, row)
            rows.append((*_parse(where, row.cells, layout), row.line))
        else:
            titles.append(row)
    if not rows:
        raise FileError(f"{path} holds no labels; {_FORM}")
    table = np.array(sorted({row[:3]: row for row in rows}.values()))
    for before, after in pairwise(table):
        if after[0] < before[1] - _ROUNDING or after[0] == before[0]:
            raise FileError(
                f"{path}, lines {before[3]:.0f} and {after[3]:.0f}, overlap; label each time once"
            )
    if len(layout.sizes) == 1:
        return Labels.of_samples(table[:, 0], table[:, 2])
    return Labels(table[:, :3], UNJUDGED if NORMAL in table[:, 2] else NORMAL)


def _role_of(column: Column) -> str:
    words = column.words or (column.unit,)
    roles = (role for role, names in _ROLES.items() if {*names} & {*words})
    role = next(roles, "")
    if (role == "flag" and words[-1] != "stuck") or any(word in _COUNTS for word in words):
        return ""
    return role


def _layout_of(columns: Sequence[Column], where: str, row: Row) -> _Layout | None:
    """None unless the names tell the times."""
    found: dict[str, list[Column]] = {}
    for column in columns:
        found.setdefault(_role_of(column), []).append(column)
    unknown = len(found.get("", ())) + row.is_comment
    if not row.delimiter and unknown > len(columns) / 2:  # a sentence
        return None
    times = [next((role for role in roles if role in found), "") for roles in _TIME_ROLES]
    labels = [role for role in ("label", "flag") if role in found][:1]
    if not (times[0] and (times[1] or (labels and times[0] == "t"))):
        return None
    taken = {}
    for role in filter(None, (*times, *labels)):
        rivals = [each for each in found[role] if each.words == (role,)] or found[role]
        if len(rivals) > 1:
            if row.is_comment and not row.delimiter:
                return None
            names = " and ".join(repr(each.name) for each in rivals)
            raise FileError(f"{where}, has {names}, and either may be meant; keep one")
        taken["start" if role == "t" else role] = rivals[0]
    timed = [role for role in taken if role not in labels]
    sizes = sizes_of([taken[role] for role in timed], SECONDS, where)
    places = {role: column.place for role, column in taken.items()}
    return _Layout(places, dict(zip(timed, sizes, strict=True)))


def _refuse_unknown_header(path: Path, titles: Sequence[Row], first: Row) -> None:
    """Names that mean nothing to us must not pass for a title."""
    for row in titles:
        is_table = row.delimiter or any(map(_role_of, columns_of(row)))
        if is_table and row.delimiter == first.delimiter and len(row.filled) >= len(first.filled):
            raise FileError(
                f"{path}, line {row.line}, does not say which of {', '.join(row.filled)} are the "
                "times; name the columns start,end,label or start,duration,label or t,label"
            )


def _parse(where: str, cells: list[str], layout: _Layout) -> tuple[float, float, float]:
    cells = [cell.lower() for cell in cells]
    found = {role: cells[place] for role, place in layout.places.items() if place < len(cells)}
    times = {role: size * _number(found.get(role, "")) for role, size in layout.sizes.items()}
    for role, time in times.items():
        if not math.isfinite(time):
            raise FileError(f"{where}, has {found.get(role, '')!r} for a time; {_FORM}")
    start = times["start"]
    end = times.get("end", start + times.get("duration", 0.0))
    if end < start:
        raise FileError(f"{where}, ends before it starts; {_FORM}")
    if "flag" in layout.places:
        word = found.get("flag", "")
        label: float = (_WORDS | _FLAGS | {"-1": NORMAL}).get(word, math.nan)
    elif "label" in layout.places:
        word = found.get("label", "stuck" if len(cells) == 2 else "")
        label = _WORDS.get(word, _number(word))
    elif others := [c for c in cells if c == "-1" or _WORDS.get(c, STUCK) != STUCK]:
        raise FileError(f"{where}, has {others[0]!r} in a column that is not read; name it label")
    else:
        return start, end, STUCK
    if label not in (STUCK, UNJUDGED, NORMAL):
        raise FileError(f"{where}, has the label {word!r}; write stuck (1), normal (-1) or unknown")
    return start, end, label


def _number(cell: str) -> float:
    try:
        return to_number(cell)
    except ValueError:
        return math.nan

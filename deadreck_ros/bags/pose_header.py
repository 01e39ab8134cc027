"""Finding the header among the titles, comments and units above a table of poses."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from deadreck_ros.bags.pose_columns import is_time, meaning_of
from deadreck_ros.core.tables import Column, Row, columns_of, is_number

_MOTIVE_ROWS = ("type", "name", "id", "parent")


class Header(NamedTuple):
    line: int
    columns: list[Column]
    frame_rate: float = 0.0  # Hz, where frames are counted in place of a time


def is_data(row: Row) -> bool:
    """Even with a mistake in it."""
    numbers = [is_number(cell) for cell in row.filled]
    if row.is_comment or sum(numbers) < 2 or row.filled[0].lower() in _MOTIVE_ROWS:
        return False
    return 2 * sum(numbers) > len(numbers) or bool(row.delimiter and numbers[0])


def find_header(above: Sequence[Row], first: Row) -> Header | None:
    """`above` are the rows above the first one of data. None if they are only titles."""
    for index, row in reversed(list(enumerate(above))):
        row = _less_prose(row, len(first.cells))
        fits = len(row.cells) == len(first.cells) or len(row.filled) == len(first.filled)
        if sum(map(_is_known, row.cells)) >= 3 and (fits or not row.is_comment):
            units = next((each for each in above[index + 1 :] if each.is_of_units), None)
            return _with_context(row, units, above[:index])
    for row in reversed(above):  # names that mean nothing to us must not pass for a title
        is_table = row.delimiter or any(map(_is_known, row.cells))
        if is_table and not row.is_comment and len(row.filled) >= max(len(first.filled) - 1, 3):
            return Header(row.line, columns_of(row))
    return None


def _is_known(name: str) -> bool:
    column = Column.of(0, name)
    return bool(column.words) and (is_time(column) or meaning_of(column) is not None)


def _less_prose(row: Row, width: int) -> Row:
    """As in "# columns: t x y z qx qy qz qw, in the map frame"."""
    if not row.is_comment or len(row.cells) == width:
        return row
    words = " ".join(row.cells).split() if row.delimiter else row.cells
    known = [place for place, word in enumerate(words) if _is_known(word)]
    return row._replace(cells=words[known[0] : known[-1] + 1]) if known else row


def _with_context(header: Row, units: Row | None, above: Sequence[Row]) -> Header:
    """Some tools say more of the columns in the rows above their names."""
    if len({*header.filled}) < len(header.filled):  # Motive's X is under Rotation or Position
        tiers = [row.cells for row in above if "" in row.cells[:2] and len(row.cells) > 2]
        names = [
            " ".join([*(tier[place] for tier in tiers if place < len(tier)), name]).strip()
            if (name and header.cells.count(name) > 1) or name.lower() == "w"
            else name
            for place, name in enumerate(header.cells)
        ]
        header = header._replace(cells=names)
    stated = {key.lower(): value.lower() for row in above for key, value in pairwise(row.cells)}
    is_rostopic = any(name.startswith("field.") for name in header.cells)
    columns = []
    for column in columns_of(header, units):
        meaning, unit = meaning_of(column), ""
        if meaning and meaning.kind == "position":
            unit = stated.get("length units", "")
        elif is_rostopic and is_time(column):
            unit = "ns"
        columns.append(column._replace(unit=column.unit or unit))
    # Vicon's second line holds the rate alone.
    rates = [row.filled[0] for row in above[1:2] if len(row.filled) == 1]
    rate = float(rates[0]) if rates and rates[0].replace(".", "", 1).isdecimal() else 0.0
    return Header(header.line, columns, rate)

"""Reading a trajectory: a TUM file (`t x y z qx qy qz qw`), or a table with named columns."""

from __future__ import annotations

import math
import re
from array import array
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from deadreck_ros.bags.pose_columns import RENAME, TUM_NAMES, PoseColumns, find_pose_columns
from deadreck_ros.bags.pose_header import Header, find_header, is_data
from deadreck_ros.core.errors import FileError
from deadreck_ros.core.geometry import Array, from_euler
from deadreck_ros.core.tables import (
    METRES,
    RADIANS,
    SECONDS,
    Column,
    Row,
    read_rows,
    sizes_of,
    to_number,
)

NORM_TOLERANCE = 0.05  # allows for quaternions of two decimals
MAX_ODD_SHARE = 0.1  # of quaternions, as where a tool has interpolated across a change of sign
DATES = (5e8, 5e9)  # s since 1970; they span less than the step between two units

_TUM = Header(0, [Column.of(place, name) for place, name in enumerate(TUM_NAMES)])
_REMEDY = f"write {' '.join(TUM_NAMES)} on each line, or name the columns in a first line"
_UNTRACKED = ("", "na", "n/a", "#n/a", "null", "none", "-")

Values = dict[Column, Array]


def read_tum(path: Path) -> Array:
    """The poses as N x 8 in SI units, with rising stamps, less those that were not tracked.

    If the file has only positions, every quaternion is NaN. Otherwise none is.
    """
    rows, above = read_rows(path), []
    for first in rows:
        if is_data(first):
            break
        above.append(first)
    else:
        raise FileError(f"{path} has fewer than two poses; {_REMEDY}")
    header = find_header(above, first) or _TUM
    where = f"{path}, line {header.line}"
    found = find_pose_columns(header.columns, where)
    frames = [each for each in header.columns if each.words == ("frame",) and header.frame_rate]
    if not (found.clocks or frames):
        raise FileError(f"{where}, names no time; {RENAME}")
    clocks = found.clocks or [frames[:1]]
    lines, values = _read_values(path, chain([first], rows), header, found._replace(clocks=clocks))

    if header is _TUM:
        t = values[clocks[0][0]]
    elif found.clocks:
        t = _times(clocks, values, where)
    else:
        t = (values[frames[0]] - 1) / header.frame_rate
    poses = np.zeros((len(t), 8))
    poses[:, 0], poses[:, 4:] = t, _quaternions(found, values, where)
    for axis, size in enumerate(sizes_of(found.position, METRES, where)):
        poses[:, 1 + axis] = size * values[found.position[axis]]
    is_placed = np.isfinite(poses[:, :4]).all(axis=1)
    poses = _with_sound_quaternions(path, lines[is_placed], poses[is_placed])
    _, in_order = np.unique(poses[:, 0], return_index=True)
    if len(in_order) < 2:
        raise FileError(f"{path} has fewer than two poses; {_REMEDY}")
    return np.asarray(poses[in_order])


def _read_values(
    path: Path, rows: Iterable[Row], header: Header, found: PoseColumns
) -> tuple[Array, Values]:
    """Each row's line number, and the numbers in the columns that are needed."""
    times = [column for clock in found.clocks for column in clock]
    columns = [*times, *found.position, *found.quaternion, *found.angles.values()]
    names = [column.name for column in header.columns]
    named = [place for place, name in enumerate(names) if name]
    position_at = min(column.place for column in found.position)
    numbers = array("d")
    for row in rows:
        if row.is_comment or row.cells == names:
            continue
        cells = _under_names(row, len(names), named)
        if cells is None and header is not _TUM and row.delimiter and len(row.cells) <= position_at:
            continue  # it ends before the position, which was not tracked
        if cells is None:
            cause = f"is not 8 numbers; {_REMEDY}"
            if header is not _TUM:
                cause = (
                    f"has {len(row.cells)} cells, and line {header.line} has {len(names)} names; "
                    "give each column one name, and each row one cell for each"
                )
            raise FileError(f"{path}, line {row.line}, {cause}")
        numbers.append(row.line)
        for column in columns:
            cell = cells[column.place]
            try:
                numbers.append(to_number(cell))
            except ValueError as error:
                if cell.lower() not in (_UNTRACKED[:1] if column in times else _UNTRACKED):
                    raise FileError(
                        f"{path}, line {row.line}, has {cell!r} for {column.name}; write a plain "
                        "number, or nan where there is none"
                    ) from error
                numbers.append(math.nan)
    lines, *table = np.array(numbers).reshape(-1, 1 + len(columns)).T
    return lines, dict(zip(columns, table, strict=True))


def _under_names(row: Row, width: int, named: Sequence[int]) -> list[str] | None:
    """The cells, each at the place of its name. None if they do not match the names."""
    cells = row.cells
    if len(cells) == width:
        return cells
    # Separators may be mixed, doubled or left at the end.
    text = " ".join(cells)
    for loose in (re.findall(r"[^\s;]+", text), re.findall(r"[^\s;,]+", text)):
        if len(loose) == len(named) and not any(cell.endswith(",") for cell in loose):
            placed = dict(zip(named, loose, strict=True))
            return [placed.get(place, "") for place in range(width)]
    return cells if len(cells) > named[-1] and not any(cells[width:]) else None


def _times(clocks: Sequence[Sequence[Column]], values: Values, where: str) -> Array:
    """By the first clock that runs. With no unit, a date shows its own by its size."""
    for clock in clocks:
        sizes = [column.size(SECONDS, where) for column in clock]
        if len(clock) == 2 and np.any(values[clock[1]] > 1e9):  # the whole time, and no fraction
            clock, sizes = clock[1:], sizes[1:]
        t = np.sum([values[c] * (size or 1.0) for c, size in zip(clock, sizes, strict=True)], 0)
        known = np.unique(t[np.isfinite(t)])
        if len(known) > 1:
            middle = known[len(known) // 2] * (sizes == [None])
            per_second = (n for n in (1e3, 1e6, 1e9) if DATES[0] < middle / n < DATES[1])
            return np.asarray(t / next(per_second, 1.0))
    return np.asarray(t)


def _quaternions(found: PoseColumns, values: Values, where: str) -> Array | float:
    if found.quaternion:
        return np.column_stack([values[column] for column in found.quaternion])
    if not found.angles:
        return math.nan
    columns = list(found.angles.values())
    angles = np.zeros((len(values[columns[0]]), 3))
    for (axis, column), size in zip(
        found.angles.items(), sizes_of(columns, RADIANS, where), strict=True
    ):
        angle = np.where(np.isfinite(values[column]), size * values[column], math.nan)
        if column.size(RADIANS, where) is None and np.any(abs(angle) > math.tau + 0.01):
            raise FileError(
                f"{where}, has no unit for {column.name!r}, which reaches "
                f"{np.nanmax(abs(angle)):.0f}; name it '{axis} [deg]' or '{axis} [rad]'"
            )
        angles[:, ("roll", "pitch", "yaw").index(axis)] = angle
    return np.array([from_euler(*each) for each in angles.tolist()]).reshape(-1, 4)


def _with_sound_quaternions(path: Path, lines: Array, poses: Array) -> Array:
    """Where most poses have one, those that have none were not tracked."""
    norms = np.hypot.reduce(poses[:, 4:], axis=1)
    is_sound = abs(norms - 1) < NORM_TOLERANCE
    is_odd = ~is_sound & (norms > 0)
    if is_odd.sum() > MAX_ODD_SHARE * len(poses):
        first = np.argmax(is_odd)
        raise FileError(
            f"{path}, line {lines[first]:.0f}, has a quaternion of length {norms[first]:.3g}, not "
            f"1, so the columns are not what they are taken for; {_REMEDY}"
        )
    is_blank = ~is_sound & ~poses[:, 1:4].any(axis=1)  # as a tracker writes a body that it has lost
    if is_sound.any() and 2 * is_sound.sum() >= (~is_blank).sum():
        return np.asarray(poses[is_sound])
    poses[:, 4:] = math.nan
    return poses

"""What an experiment gives back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Outcome(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    plot: Callable[[Figure], object]
    notes: Sequence[str] = ()  # lines under the table

    def text(self) -> str:
        table = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        table.insert(1, ["-" * width for width in widths])
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        return "\n".join([self.title, "", *lines, "", *self.notes]).rstrip()

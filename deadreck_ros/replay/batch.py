"""Several bags, each into a folder of its own, and one table of them all."""

from __future__ import annotations

import csv
import io
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from tqdm import tqdm

from deadreck_ros.compare.events import ROBOT
from deadreck_ros.compare.measures import MEASURES
from deadreck_ros.compare.summary import Summary
from deadreck_ros.core.errors import DeadreckError
from deadreck_ros.core.files import write_text
from deadreck_ros.core.findings import printable
from deadreck_ros.core.health import Level
from deadreck_ros.core.parameters import Settings
from deadreck_ros.replay.run import Options, replay

TABLE = "summary.csv"
FAILED = "failed"


class Row(NamedTuple):
    bag: str
    outcome: str
    measure: str = ""
    deadreck: float | None = None
    rival_score: float | None = None
    rival: str = ""
    duration: float | None = None
    distance: float | None = None
    times_stuck: int | None = None
    warnings: int | None = None
    text: str = ""  # the verdict, or why the bag failed


def replay_all(
    bags: Sequence[Path], folder: Path, settings: Settings, options: Options
) -> list[Row]:
    rows: list[Row] = []
    hidden = None if options.progress else True  # None hides it unless stderr is a terminal
    for name, bag in tqdm(_named(bags).items(), unit=" bags", leave=False, disable=hidden):
        try:
            result = replay(bag, folder / name, settings, options)
            warnings = [each for each in result.findings if each.level > Level.NOTE]
            if result.summary:
                rows.append(_row(name, result.summary, len(warnings)))
            else:
                cause = next(each.message for each in warnings if each.key == "summary")
                rows.append(Row(name, FAILED, text=cause))
        except DeadreckError as error:
            rows.append(Row(name, FAILED, text=str(error)))
        except Exception as error:  # whatever is wrong with one bag, the rest are still wanted
            rows.append(Row(name, FAILED, text=f"{error!r}; replay it alone to see where"))
        _write(folder / TABLE, rows)
    return rows


def as_text(rows: Sequence[Row]) -> str:
    lines = [["bag", "verdict", "by", "deadreck", "rival", "", "driven", "stuck", "warnings"]]
    for row in rows:
        scores = ("", "", "")
        if row.deadreck is not None and row.rival_score is not None:
            measure = MEASURES[row.measure]
            scores = (measure.label, measure(row.deadreck), measure(row.rival_score))
        driven = "" if row.distance is None else f"{row.distance:.1f} m"
        counts = ("" if n is None else str(n) for n in (row.times_stuck, row.warnings))
        cells = (row.bag, row.outcome, *scores, row.rival, driven, *counts)
        lines.append(list(map(printable, cells)))
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    table = ("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
    tally = Counter(row.outcome for row in rows).most_common()
    return "\n".join((*table, ", ".join(f"{count} {outcome}" for outcome, count in tally)))


def _named(bags: Sequence[Path]) -> dict[str, Path]:
    """By their paths below the folder that holds them all, so that no two share a name."""
    paths = {Path(os.path.abspath(bag)): bag for bag in bags}
    root = os.path.commonpath([path.parent for path in paths])
    return {str(path.relative_to(root)): bag for path, bag in paths.items()}


def _row(name: str, summary: Summary, warnings: int) -> Row:
    verdict, record = summary.verdict, summary.record
    row = Row(
        name,
        verdict.outcome,
        verdict.measure,
        duration=record.watch.elapsed,
        distance=record.distance if record.has_position else None,
        times_stuck=record.events.counts[ROBOT, "stuck"],
        warnings=warnings,
        text=str(verdict),
    )
    if not (verdict.ours and verdict.rival):
        return row
    ours, theirs = (each.scores[verdict.measure] for each in (verdict.ours, verdict.rival))
    return row._replace(deadreck=ours, rival_score=theirs, rival=verdict.rival.name)


def _write(path: Path, rows: Sequence[Row]) -> None:
    text = io.StringIO()
    cells = ([round(c, 6) if isinstance(c, float) else c for c in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows((Row._fields, *cells))
    write_text(path, text.getvalue().encode(errors="replace").decode())

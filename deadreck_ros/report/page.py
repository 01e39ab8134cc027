"""The report's words and tables."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

from deadreck_ros import __version__
from deadreck_ros.compare.comparison import Comparison
from deadreck_ros.compare.record import Record
from deadreck_ros.compare.summary import Summary
from deadreck_ros.core.files import write_text
from deadreck_ros.core.findings import Listed, list_findings
from deadreck_ros.core.health import Health
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.report import scores, unused
from deadreck_ros.report.run import Run

_STYLE = """
body { margin: 0; background: #f4f6f8; color: #23272e; font: 15px/1.45 system-ui, sans-serif }
main { max-width: 1040px; margin: auto; padding: 28px 20px; overflow-wrap: anywhere }
h1 { margin: 0 0 18px; font-size: 22px } h2 { margin: 0; font-size: 17px }
h3 { margin: 0 0 4px; font-size: 14px; color: #0b66c3 }
section, .figures div { background: white; border: 1px solid #e1e5ea; border-radius: 8px }
section { margin: 14px 0; padding: 16px 20px } img { width: 100% }
.figures { display: flex; flex-wrap: wrap; gap: 10px }
.figures div { flex: 1 1 120px; padding: 10px 14px } .figures b { display: block; font-size: 20px }
p, small, th { color: #5b6470; font-size: 13px; font-weight: normal } p { margin: 2px 0 10px }
ul { margin: 8px 0 0; padding: 0; list-style: none }
li { margin: 6px 0; padding: 6px 12px; border-left: 4px solid #9aa3ad; background: #f7f8fa }
li.warning { border-color: #e08a1e; background: #fdf6ec }
li.error { border-color: #d1342f; background: #fcefee }
.tables { columns: 2 400px; gap: 32px } .tables div { break-inside: avoid; padding-top: 14px }
table { width: 100%; border-collapse: collapse; font-size: 13px } th { width: 46% }
th, td { padding: 3px 8px 3px 0; border-top: 1px solid #eef1f4; text-align: left }
.verdict { border-left: 6px solid #9aa3ad } .verdict h2 { margin-bottom: 6px; font-size: 20px }
.verdict.better { border-left-color: #2e9b6b } .verdict.worse { border-left-color: #d1342f }
.wide th { width: auto; vertical-align: top } .wide th b { color: #23272e }
.events td { width: 12%; vertical-align: top } .events td:last-child { width: auto }
"""


class Report:
    """Let it hear a run's samples, each after the record has, and then write it."""

    def __init__(self, record: Record) -> None:
        self._run = Run(record)
        self.hearers = self._run.hearers

    def listen_to(self, pipeline: Pipeline) -> None:
        for kind, hearer in self.hearers.items():
            pipeline.listen(kind, hearer)

    def write(
        self,
        path: Path,
        title: str,
        summary: Summary,
        learnt: Mapping[str, Mapping[str, str]],
        healths: Mapping[str, Health],
        left_out: Mapping[str, str] | None = None,
    ) -> None:
        """`left_out` gives the reason for each topic that was not read."""
        comparison, findings = summary.comparison, list_findings(healths)
        unread = {k: why for k, why in (left_out or {}).items() if not comparison.mentions(k)}
        not_used = [
            *unused.rejected(self._run),
            *map(_finding, filter(unused.drops_a_source, findings)),
            *unused.left_out(unread),
        ]
        warnings = [_finding(each) for each in findings if not unused.drops_a_source(each)]
        figures = "".join(
            f"<div><small>{escape(name)}</small><b>{value}</b></div>"
            for name, value in summary.figures().items()
        )
        tables = "".join(_table(name, rows) for name, rows in learnt.items() if rows)
        parts = (
            '<!doctype html><html lang="en"><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(title)} - deadreck</title><style>{_STYLE}</style><main>",
            f"<small>deadreck_ros {__version__}</small><h1>{escape(title)}</h1>",
            scores.verdict(summary.verdict),
            f'<div class="figures">{figures}</div>',
            _section("Scores", scores.table(comparison)),
            _section("Not used", _list(not_used, "No sensor was rejected or left out.")),
            _section("Warnings", _list(warnings, "No others." if findings else "None.")),
            _section("Events", scores.events(summary.record.events)),
            *self._pictures(comparison),
            _section("What was used and learnt", f'<div class="tables">{tables}</div>'),
            "</main></html>\n",
        )
        write_text(path, "\n".join(parts).encode(errors="replace").decode())

    def _pictures(self, comparison: Comparison) -> list[str]:
        from deadreck_ros.report import path_plots, plots, style  # matplotlib is slow to load

        run, has_truth = self._run, comparison.is_truth_drawn
        if not len(run.estimate):
            return []
        drawings: list[tuple[str, str, Any]] = []
        if not comparison.has_position:
            note = "There are no wheels, so the position stays at zero."
            drawings.append(("Attitude", note, plots.attitude))
        else:
            note = "Each path is turned and shifted to fit the truth."
            note = note if has_truth else "Each path is laid on deadreck's odometry."
            note += "" if comparison.on_map else " Ellipses are two standard deviations."
            drawings.append(("Path", note, path_plots.path))
            if has_truth:
                note = "The fit spreads each estimate's drift over the whole run."
                drawings.append(("Error", note, plots.errors))
            if len(run.track.poses):
                drawings.append(("On the map", run.track.note(), run.track.draw))
            if "map_area" in comparison.ours.scores:
                note = "The same scans, placed by each estimate. A sharper map covers less area."
                drawings.append(("Map", note, path_plots.maps))
            note = "Below the speeds: the traction state, and the votes that the robot is stuck. "
            note += "A vote is red for stuck, green for moving, and white where it abstains."
            drawings.append(("Time line", note + self._leaders(), plots.time_line))
            note = "How far the odometry may have drifted since the start."
            drawings.append(("Uncertainty", note, plots.uncertainty))
        if run.ratios:
            note = "A source fails its test above 1. It was rejected where the plot is shaded."
            drawings.append(("Test ratios", note, plots.ratios))
        return [
            _section(
                name,
                f'<p>{escape(note)}</p><img alt="{name}" '
                f'src="{style.picture(partial(draw, run=run, comparison=comparison))}">',
            )
            for name, note, draw in drawings
        ]

    def _leaders(self) -> str:
        times = {name: each.duration for name, each in sorted(self._run.leaders.episodes.items())}
        total = sum(times.values())
        shares = [f"{name} {time / total:.0%}" for name, time in times.items() if time]
        return f" In the lead: {', '.join(shares)}." if shares else ""


def _section(title: str, body: str) -> str:
    return body and f"<section><h2>{title}</h2>{body}</section>"


def _list(items: list[str], if_none: str) -> str:
    return f"<ul>{''.join(items)}</ul>" if items else f"<p>{if_none}</p>"


def _finding(finding: Listed) -> str:
    # On /diagnostics a source is "node: stage", and a stage in a node of its own shares its name.
    source = ": ".join(dict.fromkeys(finding.source.split(": ")))
    return (
        f'<li class="{finding.level.name.lower()}"><b>{finding.label}</b> '
        f"{escape(finding.message)} <small>{escape(source)}</small></li>"
    )


def _table(title: str, rows: Mapping[str, str]) -> str:
    cells = "".join(f"<tr><th>{escape(k)}<td>{escape(v)}" for k, v in rows.items())
    return f"<div><h3>{escape(title)}</h3><table>{cells}</table></div>"

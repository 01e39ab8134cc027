"""The report's words and tables."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from deadreck_ros import __version__
from deadreck_ros.core.files import write_text
from deadreck_ros.core.findings import Listed, list_findings
from deadreck_ros.core.geometry import Array
from deadreck_ros.core.health import Health
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import Sample
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.report import unused
from deadreck_ros.report.run import Run
from deadreck_ros.report.truth import compare, rms
from deadreck_ros.scan.settings import ScanSettings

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
"""


class Report:
    """Give it a run's samples, in any mix, and then write it."""

    def __init__(self, settings: Settings | None = None) -> None:
        self._run = Run(settings.of(ScanSettings) if settings else ScanSettings())

    def hear(self, sample: Sample) -> None:
        if type(sample) in self._run.hearers:
            self._run.hearers[type(sample)](sample)

    def listen_to(self, pipeline: Pipeline) -> None:
        self._run.maps.mounts = pipeline.mounts
        for kind, hearer in self._run.hearers.items():
            pipeline.listen(kind, hearer)

    def errors(self, truth: Array | None) -> dict[str, str]:
        """Against a truth with the columns of a TUM file. Empty if they share no time."""
        ours, wheels = compare(self._run.estimate, truth), compare(self._run.wheels, truth)
        if ours and self._run.has_position:
            fits = {"position error (RMS)": ours, "by wheels only": wheels}
            return {name: f"{rms(fit.distances):.3f} m" for name, fit in fits.items() if fit}
        if ours:
            return {
                "tilt error (RMS)": f"{math.degrees(rms(ours.tilt_errors)):.2f}°",
                "heading error (RMS)": f"{math.degrees(rms(ours.heading_errors)):.2f}°",
            }
        return {}

    def figures(self) -> dict[str, str]:
        """The run in a few numbers."""
        run = self._run
        figures = {"duration": f"{run.duration:.1f} s"}
        if run.last and run.has_position:
            t = run.estimate["t"]
            seconds = np.linspace(0, t[-1], min(len(t), int(2 * t[-1]) + 2))  # jitter is no travel
            path = np.interp(seconds, t, run.estimate["x"] + 1j * run.estimate["y"])
            spread = 2 * math.sqrt(run.last.covariance[0, 0] + run.last.covariance[1, 1])
            figures["distance"] = f"{abs(np.diff(path)).sum():.1f} m"
            figures["end uncertainty"] = f"± {spread:.2f} m"
            figures["times stuck"] = "0"
            for state, episodes in run.mishaps.items():
                figures[f"times {state}"] = f"{episodes.count} ({episodes.duration:.1f} s)"
        return figures

    def write(
        self,
        path: Path,
        title: str,
        learnt: Mapping[str, Mapping[str, str]],
        healths: Mapping[str, Health],
        truth: Array | None = None,
        left_out: Mapping[str, str] | None = None,
    ) -> None:
        """`left_out` gives the reason for each topic that was not read."""
        findings = list_findings(healths)
        not_used = [
            *unused.rejected(self._run),
            *map(_finding, filter(unused.drops_a_source, findings)),
            *unused.left_out(left_out or {}),
        ]
        warnings = [_finding(each) for each in findings if not unused.drops_a_source(each)]
        figures = "".join(
            f"<div><small>{name}</small><b>{value}</b></div>"
            for name, value in (self.figures() | self.errors(truth)).items()
        )
        tables = "".join(_table(name, rows) for name, rows in learnt.items() if rows)
        parts = (
            '<!doctype html><html lang="en"><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(title)} - deadreck</title><style>{_STYLE}</style><main>",
            f"<small>deadreck_ros {__version__}</small><h1>{escape(title)}</h1>",
            f'<div class="figures">{figures}</div>',
            _section("Not used", _list(not_used, "No sensor was rejected or left out.")),
            _section("Warnings", _list(warnings, "No others." if findings else "None.")),
            *self._pictures(truth),
            _section("What was used and learnt", f'<div class="tables">{tables}</div>'),
            "</main></html>\n",
        )
        write_text(path, "\n".join(parts).encode(errors="replace").decode())

    def _pictures(self, truth: Array | None) -> list[str]:
        from deadreck_ros.report import plots  # matplotlib takes a second to load

        run, fit = self._run, compare(self._run.estimate, truth)
        if not len(run.estimate):
            return []
        drawings: list[tuple[str, str, Any]] = []
        if not run.has_position:
            note = "There are no wheels, so the position stays at zero."
            drawings.append(("Attitude", note, partial(plots.attitude, truth=fit)))
        else:
            note = "Ellipses are two standard deviations."
            note += " The truth is turned and shifted to fit." if fit else ""
            drawings.append(("Path", note, partial(plots.path, truth=fit)))
            if len(run.track.poses):
                drawings.append(("On the map", run.track.note(), run.track.draw))
            if run.maps:
                note = "The same scans, placed by the wheels alone and by deadreck."
                drawings.append(("Map", note, plots.maps))
            note = "Below the speeds: the traction state, and the votes that the robot is stuck. "
            note += "A vote is red for stuck, green for moving, and white where it abstains."
            drawings.append(("Time line", note + self._leaders(), plots.time_line))
            note = "How far the pose may have drifted since the start."
            note += " The fit spreads the true error over the whole run." if fit else ""
            drawings.append(("Uncertainty", note, partial(plots.uncertainty, truth=fit)))
        return [
            _section(
                name,
                f'<p>{escape(note)}</p><img alt="{name}" '
                f'src="{plots.picture(partial(draw, run=run))}">',
            )
            for name, note, draw in drawings
        ]

    def _leaders(self) -> str:
        times = {name: each.duration for name, each in sorted(self._run.leaders.episodes.items())}
        total = sum(times.values())
        shares = [f"{name} {time / total:.0%}" for name, time in times.items() if time]
        return f" In the lead: {', '.join(shares)}." if shares else ""


def _section(title: str, body: str) -> str:
    return f"<section><h2>{title}</h2>{body}</section>"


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

"""The report's verdict, its table of scores, and its list of events."""

from __future__ import annotations

from html import escape

from deadreck_ros.compare.comparison import Comparison
from deadreck_ros.compare.entries import Entry
from deadreck_ros.compare.events import MAX_EVENTS, Events
from deadreck_ros.compare.measures import DIFFERENCES, MEASURES
from deadreck_ros.compare.verdict import Verdict

_SENSORS = {"map_area": "scans", "fix_distance": "fixes"}
_SHOWN_EVENTS = 12  # the rest are folded away


def verdict(verdict: Verdict) -> str:
    return (
        f'<section class="verdict {verdict.outcome}"><h2>{escape(verdict.headline)}</h2>'
        f"<div>{escape(' '.join(verdict.details))}</div></section>"
    )


def table(comparison: Comparison) -> str:
    """A column for each estimate. Empty if there is nothing to compare."""
    entries, rows = comparison.entries, []
    for key, measure in (MEASURES | DIFFERENCES).items():
        scores = [each.scores.get(key) for each in entries]
        known = [measure(s) for s in sorted(s for s in scores if s is not None)]
        best = known[0] if key in MEASURES and len(set(known)) > 1 else None
        cells = ["" if score is None else measure(score) for score in scores]
        if known:
            rows.append((measure.label, [f"<b>{c}</b>" if c == best else c for c in cells]))
        if known and (sensor := _SENSORS.get(key)):
            rows.append((f"used the {sensor}", [_use(each, sensor) for each in entries]))
    reasons = "".join(
        f"<li><b>{escape(name)}</b> is not compared: {escape(reason)}</li>"
        for name, reason in comparison.left_out.items()
    )
    if len(entries) < 2 or not rows:
        return reasons and f"<ul>{reasons}</ul>"
    head = "".join(f"<th>{_name(each)}" for each in entries)
    body = "".join(f"<tr><th>{label}<td>{'<td>'.join(cells)}" for label, cells in rows)
    return (
        "<p>Each is scored at the same stamps, after its own best rotation and shift. Less is "
        f'better, and the least is bold.</p><table class="wide"><tr><th>{head}{body}</table>'
        f"<ul>{reasons}</ul>"
    )


def events(events: Events) -> str:
    rows = [
        f'<tr><td title="stamp {each.stamp:.3f}">{each.time:.1f} s<td>{escape(each.source)}'
        f"<td><b>{each.what}</b><td>{escape(each.reason)}"
        for each in events.in_order()
    ]
    if not rows:
        return "<p>The robot was never stuck, pushed or lifted, and no source was rejected.</p>"
    first, rest = rows[:_SHOWN_EVENTS], rows[_SHOWN_EVENTS:]
    text = f'<table class="events">{"".join(first)}</table>'
    if rest:
        text += (
            f"<details><summary>{len(rest)} more</summary>"
            f'<table class="events">{"".join(rest)}</table></details>'
        )
    if events.counts.total() > len(rows):
        text += f"<p>Only the first {MAX_EVENTS} events of each source are listed.</p>"
    return text


def _name(entry: Entry) -> str:
    notes = [f"the same as {name}" for name in entry.copies]
    notes += ["an input of deadreck"] * entry.is_our_input
    notes += ["on a map"] * (entry.is_on_map and entry.role == "rival")
    return f"<b>{escape(entry.name)}</b>" + "".join(f"<br>{escape(note)}" for note in notes)


def _use(entry: Entry, sensor: str) -> str:
    return {True: "yes", False: "no", None: "not known"}[entry.uses.get(sensor)]

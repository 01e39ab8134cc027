"""The report's pictures along the time axis."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap

from deadreck_ros.compare.comparison import Comparison
from deadreck_ros.core.geometry import Array
from deadreck_ros.report import style
from deadreck_ros.report.run import Run
from deadreck_ros.report.series import Episodes, Series
from deadreck_ros.report.style import ALARM, CALM, OURS, TRACTION, TRUTH, WHEELS

LEADERS = {"icp": "ICP leads", "dvdl": "DVDL leads", "encoders": "encoders lead"}
MAX_RATIO = 100.0  # larger ones are drawn at the edge
_TWIST = ("speed (m/s)", "to the left (m/s)", "turn rate (rad/s)")


def errors(figure: Any, run: Run, comparison: Comparison) -> None:
    (axes,) = style.rows(figure, run.duration, (2.2,))
    t = run.times(comparison.truth_t)
    for entry, colour in style.colours(comparison.entries).items():
        axes.plot(t, comparison.distances(entry), color=colour, label=style.label(entry.name))
    axes.set(ylabel="from the truth (m)", ylim=0)
    style.legend(axes)


def uncertainty(figure: Any, run: Run, comparison: Comparison) -> None:
    position, heading = style.rows(figure, run.duration, (1.7, 1.7))
    estimate = run.estimate
    spread = 2 * np.sqrt(estimate["var_x"] + estimate["var_y"])
    position.plot(estimate["t"], spread, color=OURS, label="two deviations")
    heading.plot(estimate["t"], 2 * np.degrees(np.sqrt(estimate["var_yaw"])), color=OURS)
    if comparison.is_truth_drawn:
        error = run.times(comparison.truth_t), comparison.distances(comparison.ours)
        position.plot(*error, color=TRUTH, lw=0.7, label="error, after the fit")
    position.set(ylabel="position (m)", ylim=0)
    heading.set(ylabel="heading (deg)", ylim=0)
    style.legend(position)


def attitude(figure: Any, run: Run, comparison: Comparison) -> None:
    rows, truth = style.rows(figure, run.duration, (1.6, 1.6, 1.6)), comparison.attitude
    for index, (axes, name) in enumerate(zip(rows, ("roll", "pitch", "yaw"), strict=True)):
        axes.plot(run.estimate["t"], _degrees(run.estimate[name]), color=OURS, label="deadreck")
        if truth:
            angles = _degrees(truth.angles[:, index])
            axes.plot(run.times(truth.t), angles, "--", color=TRUTH, lw=0.8, label="truth")
        axes.set_ylabel(f"{name} (deg)")
    style.legend(rows[0])


def ratios(figure: Any, run: Run, comparison: Comparison) -> None:
    rows = style.rows(figure, run.duration, [0.8] * len(run.ratios))
    for axes, (source, series) in zip(rows, run.ratios.items(), strict=True):
        values = series["ratio"].clip(max=MAX_RATIO)
        axes.plot(series["t"], values, color=OURS, lw=0.8)
        axes.axhline(1.0, color=ALARM, lw=0.6, ls="--")
        for start, end in run.rejected.get(source, Episodes()).spans:
            axes.axvspan(start, end, color=ALARM, alpha=0.12, lw=0)
        axes.set_yscale("symlog", linthresh=1.0)
        axes.set_ylim(0, 1.5 * np.fmax.reduce(values, initial=1.0))  # fmax skips NaN
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set_ylabel(style.label(source), rotation=0, ha="right", va="center")


def time_line(figure: Any, run: Run, comparison: Comparison) -> None:
    states, leaders = run.traction.episodes, run.leaders.episodes
    events = [(name, states[name], colour) for name, colour in TRACTION.items() if name in states]
    events += [(f"{style.label(k)} rejected", each, TRUTH) for k, each in run.rejected.items()]
    if len(comparison.returns.t) or set(leaders) - {"encoders"}:
        events += [(label, leaders[k], OURS) for k, label in LEADERS.items() if k in leaders]
    votes = run.votes.columns[1:] if len(run.votes) > 1 else ()
    shown = (0, 1, 2) if run.moves_sideways else (0, 2)
    heights = (*(1.5 for _ in shown), 0.24 * max(len(events) + len(votes), 1))
    *rows, strips = style.rows(figure, run.duration, heights)
    lines = [("wheels", WHEELS, _twist_of(run.wheels))] if len(run.wheels) else []
    for entry, colour in style.colours(comparison.entries).items():
        track = entry.track
        if entry.role == "rival" and track.twist is not None and not entry.is_our_input:
            lines.append((entry.name, colour, np.column_stack((run.times(track.t), track.twist))))
    lines.append(("deadreck", OURS, _twist_of(run.estimate)))
    for axes, column in zip(rows, shown, strict=True):
        for name, colour, table in lines:
            points = _smooth(table[:, 0], table[:, 1 + column])
            axes.plot(*points, color=colour, label=style.label(name))
        axes.set_ylabel(_TWIST[column])
        for state, episodes in run.mishaps.items():
            for start, end in episodes.spans:
                axes.axvspan(start, end, color=TRACTION[state], alpha=0.1, lw=0)
    if len(run.slip):
        ground = _smooth(run.slip["t"], run.slip["ground_speed"])
        rows[0].plot(*ground, color=CALM, lw=0.8, zorder=1.9, label="slip filter")
    style.legend(rows[0])
    _strips(strips, events, run.votes, votes)


def _strips(
    axes: Any, events: list[tuple[str, Episodes, str]], votes: Series, voters: tuple[str, ...]
) -> None:
    for row, (_, episodes, colour) in enumerate(events):
        spans = [(start, end - start) for start, end in episodes.spans]
        axes.broken_barh(spans, (row - 0.35, 0.7), color=colour, lw=0.4)
    shades = LinearSegmentedColormap.from_list("votes", ("#bfe3d2", "white", ALARM))
    for row, name in enumerate(voters, len(events)):
        t = np.linspace(0, votes["t"][-1], 1500)
        strip = np.interp(t, votes["t"], votes[name])[None]
        extent = (0, t[-1], row - 0.35, row + 0.35)
        axes.imshow(strip, shades, vmin=-1, vmax=1, aspect="auto", extent=extent)
    labels = [name for name, _, _ in events] + [f"vote: {v.replace('_', ' ')}" for v in voters]
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(max(len(labels), 1) - 0.5, -0.5)
    axes.grid(False, axis="y")


def _twist_of(series: Series) -> Array:
    return np.column_stack([series[k] for k in ("t", "speed", "sideways_speed", "turn_rate")])


def _smooth(t: Array, values: Array) -> tuple[Array, Array]:
    """Means over blocks, about one for each pixel."""
    size = max(len(t) // 1000, 1)
    t, values = (each[: len(t) // size * size].reshape(-1, size) for each in (t, values))
    return t.mean(axis=1), values.mean(axis=1)


def _degrees(angles: Array) -> Array:
    """Within half a turn of zero, with a break in the line at each wrap."""
    degrees = (np.degrees(angles) + 180) % 360 - 180
    return np.where(abs(np.diff(degrees, prepend=degrees[0])) > 180, np.nan, degrees)

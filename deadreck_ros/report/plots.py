"""The report's pictures. Each function draws on an empty matplotlib figure."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from deadreck_ros.core.geometry import Array
from deadreck_ros.report.run import Run
from deadreck_ros.report.series import Episodes, Series
from deadreck_ros.report.truth import Comparison

OURS, WHEELS, TRUTH, ALARM, CALM, FAINT = (
    "#0b66c3",
    "#e08a1e",
    "#23272e",
    "#d1342f",
    "#2e9b6b",
    "#eef1f4",
)
LEADERS = {"icp": "ICP leads", "dvdl": "DVDL leads", "encoders": "encoders lead"}
TRACTION = {
    "gripping": CALM,
    "slipping": WHEELS,
    "stuck": ALARM,
    "pushed": "#8a4fc7",
    "lifted": "#12a4b8",
}
MARKS = {"stuck": "X", "pushed": "D", "lifted": "^"}
ELLIPSES = 12

_STYLE = {
    "figure.constrained_layout.use": True,
    "font.size": 9,
    "svg.hashsalt": "deadreck",  # the same bytes from the same run
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#9aa3ad",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "legend.frameon": False,
    "lines.linewidth": 1.1,
}


def picture(draw: Callable[[Any], None]) -> str:
    """The drawing as an SVG in a data URL."""
    with style.context(["default", _STYLE]):
        figure = Figure(figsize=(10, 5.6), dpi=160)
        draw(figure)
        file = io.BytesIO()
        figure.savefig(file, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode()


def path(figure: Any, run: Run, truth: Comparison | None) -> None:
    axes = figure.subplots()
    x, y, t = run.estimate["x"], run.estimate["y"], run.estimate["t"]
    if len(run.wheels):
        axes.plot(run.wheels["x"], run.wheels["y"], color=WHEELS, alpha=0.8, label="wheels only")
    if truth:
        axes.plot(truth.path.real, truth.path.imag, "--", color=TRUTH, lw=0.9, label="truth")
    axes.plot(x, y, color=OURS, lw=1.5, label="deadreck")
    xx, xy, yy = (run.estimate[name] for name in ("var_x", "cov_xy", "var_y"))
    for i in np.unique(np.linspace(0, len(x) - 1, ELLIPSES + 1)[1:].astype(int)):
        variances, directions = np.linalg.eigh([[xx[i], xy[i]], [xy[i], yy[i]]])
        width, height = 4 * np.sqrt(variances.clip(0))
        angle = np.degrees(np.arctan2(directions[1, 0], directions[0, 0]))
        colours: Any = {"edgecolor": OURS + "60", "facecolor": OURS + "0a", "lw": 0.6}
        axes.add_artist(Ellipse((float(x[i]), float(y[i])), width, height, angle=angle, **colours))
    for state, episodes in run.mishaps.items():
        starts = [start for start, _ in episodes.spans]
        where = np.interp(starts, t, x), np.interp(starts, t, y)
        axes.plot(*where, MARKS[state], color=TRACTION[state], markersize=7, label=state)
    axes.plot(x[0], y[0], "o", color=OURS, markerfacecolor="white", label="start")
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", "datalim")
    _legend(axes)


def maps(figure: Any, run: Run) -> None:
    figure.set_figheight(5.0)
    both = (("wheels", run.wheels, WHEELS), ("corrected", run.estimate, OURS))
    panels = both if len(run.wheels) else both[1:]
    for index, (name, series, colour) in enumerate(panels, 1):
        axes = figure.add_subplot(1, len(panels), index)
        points = run.maps.points(name)
        alpha = float(np.clip(3e4 / (len(points) + 1), 0.15, 0.8))
        dots = {"markersize": 1.5, "markeredgewidth": 0, "alpha": alpha, "rasterized": True}
        axes.plot(points.real, points.imag, ".", color=TRUTH, **dots)
        axes.plot(series["x"], series["y"], color=colour, lw=0.7)
        axes.set(xlabel="x (m)", ylabel="y (m)")
        axes.set_title("wheels only" if name == "wheels" else name, loc="left")
        axes.set_aspect("equal", "datalim")


def uncertainty(figure: Any, run: Run, truth: Comparison | None) -> None:
    position, heading = _rows(figure, run, (1.7, 1.7))
    estimate = run.estimate
    spread = 2 * np.sqrt(estimate["var_x"] + estimate["var_y"])
    position.plot(estimate["t"], spread, color=OURS, label="two deviations")
    heading.plot(estimate["t"], 2 * np.degrees(np.sqrt(estimate["var_yaw"])), color=OURS)
    if truth:
        position.plot(truth.t, truth.distances, color=TRUTH, lw=0.7, label="error, after the fit")
    position.set(ylabel="position (m)", ylim=0)
    heading.set(ylabel="heading (deg)", ylim=0)
    _legend(position)


def attitude(figure: Any, run: Run, truth: Comparison | None) -> None:
    rows = _rows(figure, run, (1.6, 1.6, 1.6))
    for index, (axes, name) in enumerate(zip(rows, ("roll", "pitch", "yaw"), strict=True)):
        axes.plot(run.estimate["t"], _degrees(run.estimate[name]), color=OURS, label="deadreck")
        if truth:
            angles = _degrees(truth.angles[:, index])
            axes.plot(truth.t, angles, "--", color=TRUTH, lw=0.8, label="truth")
        axes.set_ylabel(f"{name} (deg)")
    _legend(rows[0])


def time_line(figure: Any, run: Run) -> None:
    states, leaders = run.traction.episodes, run.leaders.episodes
    events = [(name, states[name], colour) for name, colour in TRACTION.items() if name in states]
    events += [(f"{name} rejected", each, TRUTH) for name, each in run.rejected.items()]
    if run.maps or set(leaders) - {"encoders"}:
        events += [(label, leaders[k], OURS) for k, label in LEADERS.items() if k in leaders]
    votes = run.votes.columns[1:] if len(run.votes) > 1 else ()
    twist = {"speed": "speed (m/s)", "sideways_speed": "to the left (m/s)"}
    twist = twist if run.moves_sideways else {"speed": twist["speed"]}
    twist["turn_rate"] = "turn rate (rad/s)"
    heights = (*(1.5 for _ in twist), 0.24 * max(len(events) + len(votes), 1))
    *rows, strips = _rows(figure, run, heights)
    for axes, (column, label) in zip(rows, twist.items(), strict=True):
        if len(run.wheels):
            axes.plot(*_smooth(run.wheels, column), color=WHEELS, label="wheels")
        axes.plot(*_smooth(run.estimate, column), color=OURS, label="deadreck")
        axes.set_ylabel(label)
        for state, episodes in run.mishaps.items():
            for start, end in episodes.spans:
                axes.axvspan(start, end, color=TRACTION[state], alpha=0.1, lw=0)
    if len(run.slip):
        ground = _smooth(run.slip, "ground_speed")
        rows[0].plot(*ground, color=CALM, lw=0.8, zorder=1.9, label="slip EKF")
    _legend(rows[0])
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


def _rows(figure: Any, run: Run, heights: tuple[float, ...]) -> Any:
    """Axes one above the other, on one time axis. Heights are in inches."""
    figure.set_figheight(sum(heights) + 0.7)
    rows = figure.subplots(len(heights), sharex=True, gridspec_kw={"height_ratios": heights})
    rows[-1].set(xlabel="time (s)", xlim=(0, max(run.duration, 0.1)))
    return rows


def _legend(axes: Any) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=8, borderaxespad=0.2)


def _smooth(series: Series, column: str) -> tuple[Array, Array]:
    """Means over blocks, about one for each pixel."""
    size = max(len(series) // 1000, 1)
    t, values = (series[name][: len(series) // size * size] for name in ("t", column))
    return t.reshape(-1, size).mean(axis=1), values.reshape(-1, size).mean(axis=1)


def _degrees(angles: Array) -> Array:
    """Within half a turn of zero, with a break in the line at each wrap."""
    degrees = (np.degrees(angles) + 180) % 360 - 180
    return np.where(abs(np.diff(degrees, prepend=degrees[0])) > 180, np.nan, degrees)

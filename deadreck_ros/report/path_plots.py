"""The report's pictures of the plane: the paths, and the maps that they make."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.patches import Ellipse

from deadreck_ros.compare.comparison import Comparison
from deadreck_ros.compare.fit import Placement
from deadreck_ros.compare.measures import MEASURES
from deadreck_ros.core.track import Points
from deadreck_ros.report import style
from deadreck_ros.report.run import Run

MARKS = {"stuck": "X", "pushed": "D", "lifted": "^"}
ELLIPSES = 12
MAX_MAPS = 4


def path(figure: Any, run: Run, comparison: Comparison) -> None:
    axes, colours = figure.subplots(), style.colours(comparison.entries)
    if comparison.truth and comparison.is_truth_drawn:
        true = comparison.truth.track.at(comparison.truth_t)
        axes.plot(*_xy(true), "--", color=style.TRUTH, lw=0.9, label="truth", zorder=4)
    place = comparison.placement(comparison.ours)
    ours = place(run.estimate["x"] + 1j * run.estimate["y"])  # whole, even if the clock jumped
    for entry, colour in colours.items():
        points = ours if entry is comparison.ours else comparison.placement(entry)(entry.track.xy)
        look = {"lw": 1.5, "zorder": 3} if entry is comparison.headline else {"alpha": 0.85}
        axes.plot(*_xy(points), color=colour, label=style.label(entry.name), **look)
    if not comparison.on_map:
        _ellipses(axes, run, ours, place)
    for state, episodes in run.mishaps.items():
        where = np.interp([start for start, _ in episodes.spans], run.estimate["t"], ours)
        look = {"markersize": 7, "zorder": 5}
        axes.plot(*_xy(where), MARKS[state], color=style.TRACTION[state], label=state, **look)
    axes.plot(*_xy(ours[:1]), "o", color=style.OURS, mfc="white", label="start", zorder=5)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", "datalim")
    style.legend(axes)


def maps(figure: Any, run: Run, comparison: Comparison) -> None:
    """Ours, and the sharpest of the others."""
    scored = [e for e in comparison.entries if "map_area" in e.scores and e.role != "map"]
    shown = sorted(scored, key=lambda e: (e.role != "ours", e.scores["map_area"]))[:MAX_MAPS]
    colours, columns = style.colours(comparison.entries), min(len(shown), 2)
    figure.set_figheight(5.0 if len(shown) <= 2 else 8.5)
    for index, entry in enumerate(shown, 1):
        axes = figure.add_subplot(-(-len(shown) // columns), columns, index)
        place = comparison.placement(entry)
        points = place(comparison.returns.placed(entry.track))
        alpha = float(np.clip(3e4 / (len(points) + 1), 0.15, 0.8))
        dots = {"markersize": 1.5, "markeredgewidth": 0, "alpha": alpha, "rasterized": True}
        axes.plot(*_xy(points), ".", color=style.TRUTH, **dots)
        axes.plot(*_xy(place(entry.track.xy)), color=colours[entry], lw=0.7)
        axes.set(xlabel="x (m)", ylabel="y (m)")
        area = MEASURES["map_area"](entry.scores["map_area"])
        axes.set_title(f"{style.label(entry.name)}: {area}", loc="left")
        axes.set_aspect("equal", "datalim")


def _ellipses(axes: Any, run: Run, centres: Points, place: Placement) -> None:
    xx, xy, yy = (run.estimate[name] for name in ("var_x", "cov_xy", "var_y"))
    look: Any = {"edgecolor": style.OURS + "60", "facecolor": style.OURS + "0a", "lw": 0.6}
    for i in np.unique(np.linspace(0, len(centres) - 1, ELLIPSES + 1)[1:].astype(int)):
        variances, directions = np.linalg.eigh([[xx[i], xy[i]], [xy[i], yy[i]]])
        width, height = 4 * np.sqrt(variances.clip(0))
        angle = float(np.angle(complex(*directions[:, 0]) * place.turn, deg=True))
        centre = (float(centres[i].real), float(centres[i].imag))
        axes.add_artist(Ellipse(centre, width, height, angle=angle, **look))


def _xy(points: Any) -> tuple[Any, Any]:
    return points.real, points.imag

"""What the report's pictures share. Each is drawn on an empty matplotlib figure."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable, Sequence
from itertools import cycle
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure

from deadreck_ros.compare.entries import Entry
from deadreck_ros.core.findings import printable

OURS, WHEELS, TRUTH, ALARM, CALM, FAINT = (
    "#0b66c3",
    "#e08a1e",
    "#23272e",
    "#d1342f",
    "#2e9b6b",
    "#eef1f4",
)
TRACTION = {
    "gripping": CALM,
    "slipping": WHEELS,
    "stuck": ALARM,
    "pushed": "#8a4fc7",
    "lifted": "#12a4b8",
}
_RIVALS = ("#c2408f", "#7a9a1e", "#8a4fc7", "#8c5a3c", "#12a4b8", "#7d8794")
_ODOMETRY = "#7db4ea"  # ours, beside our pose on the map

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


def colours(entries: Sequence[Entry]) -> dict[Entry, str]:
    has_map = any(each.role == "map" for each in entries)
    own, rest = (
        {"map": OURS, "ours": _ODOMETRY if has_map else OURS, "wheels": WHEELS},
        cycle(_RIVALS),
    )
    return {each: own.get(each.role) or next(rest) for each in entries}


def label(name: str) -> str:
    """Names come from the bag, and matplotlib reads $ and a leading _ as its own."""
    return printable(name).replace("$", r"\$").lstrip("_")


def rows(figure: Any, duration: float, heights: Sequence[float]) -> Any:
    """Axes one above the other, on one time axis. Heights are in inches."""
    figure.set_figheight(sum(heights) + 0.7)
    layout = {"sharex": True, "squeeze": False, "gridspec_kw": {"height_ratios": heights}}
    found = figure.subplots(len(heights), **layout)[:, 0]
    found[-1].set(xlabel="time (s)", xlim=(0, max(duration, 0.1)))
    return found


def legend(axes: Any) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=6, borderaxespad=0.2)

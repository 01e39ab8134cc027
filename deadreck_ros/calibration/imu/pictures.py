"""Before and after. Each function draws on an empty matplotlib figure."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from deadreck_ros.calibration.imu.allan import Allan
from deadreck_ros.calibration.imu.positions import Position
from deadreck_ros.calibration.imu.result import Measured
from deadreck_ros.core.geometry import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BEFORE, AFTER = "tab:orange", "tab:blue"
MAX_POINTS = 4000


def draw_imu(
    rates: Array,
    period: float,
    positions: list[Position],
    found: dict[str, Measured],
    allan: Allan | None,
    figure: Figure,
) -> None:
    panels = iter(figure.subplots(2 if allan else 1, 2, squeeze=False).ravel())
    _draw_drift(next(panels), rates, period, found["imu_gyro_bias"].value)
    _draw_misfits(next(panels), positions, found)
    if allan:
        for first, name in ((0, "Gyro (rad/s)"), (3, "Accelerometer (m/s²)")):
            panel = next(panels)
            panel.loglog(allan.times, allan.deviations[:, first : first + 3], label=list("xyz"))
            panel.set(title="Allan deviation", xlabel="Averaging time (s)", ylabel=name)
            panel.grid(which="both", alpha=0.3)
            panel.legend()


def _draw_drift(panel: Axes, rates: Array, period: float, bias: Array) -> None:
    times = np.arange(1, len(rates) + 1) * period
    for name, colour, rows in (("before", BEFORE, rates), ("after", AFTER, rates - bias)):
        angles = np.linalg.norm(np.cumsum(rows, axis=0), axis=1) * period
        panel.plot(times, np.degrees(angles), color=colour, label=name)
    panel.set(title="Gyro drift", xlabel="Time at rest (s)", ylabel="Angle (degrees)")
    panel.legend()


def _draw_misfits(panel: Axes, positions: list[Position], found: dict[str, Measured]) -> None:
    fitted = [found[name].value for name in ("imu_accel_bias", "imu_accel_scale") if name in found]
    places = np.arange(1, len(positions) + 1)
    before = [np.linalg.norm(each.misfit()) for each in positions]
    panel.bar(places - 0.2, before, 0.4, color=BEFORE, label="before")
    if fitted:
        after = [np.linalg.norm(each.misfit(*fitted)) for each in positions]
        panel.bar(places + 0.2, after, 0.4, color=AFTER, label="after")
    title = "Accelerometer against gravity" + ("" if fitted else " (not calibrated)")
    panel.set(title=title, xlabel="Position", ylabel="Error (m/s²)")
    panel.locator_params(axis="x", integer=True, min_n_ticks=1)
    panel.legend()


def draw_compass(before: Array, after: Array, radius: float, figure: Figure) -> None:
    factor, unit = (1e6, " (µT)") if radius < 1e-2 else (1.0, "")
    stride = len(before) // MAX_POINTS + 1
    circle = radius * factor * np.exp(1j * np.linspace(0, 2 * np.pi, 200))
    for panel, (a, b) in zip(figure.subplots(1, 3), ((0, 1), (0, 2), (1, 2)), strict=True):
        for name, colour, rows in (("before", BEFORE, before), ("after", AFTER, after)):
            panel.plot(*(rows[::stride, (a, b)] * factor).T, ".", ms=2, color=colour, label=name)
        if b == 1:
            panel.plot(circle.real, circle.imag, "k", lw=0.6, label="ideal")
            panel.legend(markerscale=4)
        panel.set(xlabel="xyz"[a] + unit, ylabel="xyz"[b] + unit)
        panel.set_aspect("equal", "datalim")
        panel.grid(alpha=0.3)

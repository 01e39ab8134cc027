"""What a calibration gives."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COVERAGE = 3.0  # standard deviations in a stated uncertainty


class Measured(NamedTuple):
    value: Array
    deviation: Array
    unit: str = ""

    @property
    def uncertainty(self) -> Array:
        return COVERAGE * self.deviation

    def words(self) -> str:
        """Each value to the second digit of its uncertainty."""
        size = max(float(self.uncertainty.max()), 1e-12)
        decimals = max(1 - math.floor(math.log10(size)), 0)
        power = -6 if decimals > 7 else 0
        values, errors = (
            ", ".join(f"{each:.{decimals + power}f}" for each in np.ravel(part) / 10.0**power)
            for part in (self.value, self.uncertainty)
        )
        unit = f"micro{self.unit}" if power and self.unit else "millionths" if power else self.unit
        return f"{values}  +/- {errors} {unit}".rstrip()


class Calibration(NamedTuple):
    parameters: dict[str, Measured]
    notes: list[str]
    draw: Callable[[Figure], None]

    def values(self) -> dict[str, object]:
        """For a parameter file."""
        return {name: each.value.tolist() for name, each in self.parameters.items()}

    def text(self) -> str:
        lines = [f"{name:18} {each.words()}" for name, each in self.parameters.items()]
        return "\n".join([*lines, "Uncertainties are three standard deviations.", *self.notes])

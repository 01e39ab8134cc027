"""Whether a JointState's velocities are in the unit of its positions."""

from __future__ import annotations

import math
from collections.abc import Sequence

from deadreck_ros.checks.fit import Fit
from deadreck_ros.core.health import Health
from deadreck_ros.core.samples import Joints
from deadreck_ros.wheels.settings import WheelSettings
from deadreck_ros.wheels.sides import find_sides

MIN_ANGLE = 0.1  # rad in one batch
MIN_BATCHES = 5
RADII = (0.01, 0.5)  # m


class JointCheck:
    def __init__(self, wheels: WheelSettings, health: Health) -> None:
        self._wheels = wheels
        self._health = health
        self._fit = Fit()

    def add(self, batch: Sequence[Joints]) -> None:
        if self._fit.count >= 4 * MIN_BATCHES:  # a unit does not change
            return
        names = batch[-1].names
        full = [
            j for j in batch if j.names == names and len(j.positions) == len(j.speeds) == len(names)
        ]
        sides = find_sides(names, self._wheels) if len(full) > 1 else None
        if sides is None:
            return
        wheel = names.index(sides[0][0])
        angle = full[-1].positions[wheel] - full[0].positions[wheel]
        speed = sum(joints.speeds[wheel] for joints in full) / len(full)
        if abs(angle) > MIN_ANGLE:
            self._fit.add(angle, speed * (full[-1].t - full[0].t))
        fit = self._fit
        if (
            fit.count >= MIN_BATCHES
            and fit.misfit() < 0.1
            and not math.isclose(fit.gain, 1, rel_tol=0.3)
        ):
            unit = "m/s" if RADII[0] < fit.gain < RADII[1] else "another unit"
            self._health.note(
                "joint velocity",
                f"the joint velocities seem to be in {unit}: they are {fit.gain:.2g} times the "
                "change of the positions; the positions are used, so no harm is done",
            )

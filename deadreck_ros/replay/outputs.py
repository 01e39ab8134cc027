"""What replay writes as it goes: trajectory.tum and states.csv."""

from __future__ import annotations

import math
from contextlib import ExitStack
from itertools import groupby
from operator import itemgetter
from pathlib import Path

from deadreck_ros.core.files import replacing
from deadreck_ros.core.geometry import yaw_of
from deadreck_ros.core.health import Health
from deadreck_ros.core.samples import (
    SOURCE_STATES,
    TRACTION_STATES,
    Estimate,
    SourceStatus,
    Traction,
    WheelMotion,
)
from deadreck_ros.fusion.sources import SOURCES
from deadreck_ros.fusion.sources.outside import Outside
from deadreck_ros.gnss.localizer import FIXES, HEADING, MapLocalizer
from deadreck_ros.graph import MAP_STAGE, SENSORS
from deadreck_ros.pipeline import Pipeline

_POSES = "poses"
_SOURCES = (
    *("wheels", "gyro", "accelerometer", *(kind.label for kind in SOURCES.values())),
    *(FIXES, _POSES, HEADING),
    *(kind.label for kind in SENSORS.values()),
)
COLUMNS = ",".join(
    (
        "t,x,y,yaw,v,w,var_x,var_y,cov_xy,var_yaw,slip,stuck,vy,traction,stuck_v,stuck_vy,stuck_w",
        *(f"{name}_status,{name}_ratio" for name in _SOURCES),
    )
)
_POSE_ROW = "%s %s %s %.6f %.9f %.9f %.9f %.9f\n"
_STATE_ROW = "%s,%s,%s,%.6f,%.5f,%.5f,%.6e,%.6e,%.6e,%.6e,%s,%.5f,%s,%s\n"
_BATCH = 500  # rows
_RESOLUTION = 2e-6  # s; stamps that are closer could be printed alike
_OTHER_CLOCK = 10.0  # s


class StateWriter:
    """Writes drafts, which replace the earlier files only if `stack` closes without an error."""

    def __init__(self, folder: Path, pipeline: Pipeline, stack: ExitStack) -> None:
        self.health = Health()
        self.rows = 0
        self.shift = 0.0  # added to the sensors' clock, once it has jumped back
        self._trajectory, self._states = (
            stack.enter_context(stack.enter_context(replacing(folder / name)).open("w"))
            for name in ("trajectory.tum", "states.csv")
        )
        self._states.write(COLUMNS + "\n")
        self._batch: list[tuple[float, Estimate, Traction, str]] = []
        self._t = -math.inf
        self._period = 0.01
        self._traction = Traction(0.0)
        self._statuses: dict[str, SourceStatus] = {}
        self._status_cells = ",".join(["0,0"] * len(_SOURCES))
        self._has_wheels = False
        on_map = pipeline.stages.get(MAP_STAGE)
        self._on_map = on_map.statuses.latest if isinstance(on_map, MapLocalizer) else {}
        pipeline.listen(SourceStatus, self._on_status)
        pipeline.listen(WheelMotion, self._hear_wheels)
        pipeline.listen(Traction, self._hear_traction)
        pipeline.listen(Estimate, self._hear_estimate)

    def flush(self) -> None:
        """So that a full disk shows before any earlier file is replaced."""
        self._write_batch()
        self._trajectory.flush()
        self._states.flush()

    def _hear_wheels(self, motion: WheelMotion) -> None:
        """Poses from before the wheels spoke go, if they turn out to be on another clock."""
        if not self._has_wheels and self.rows and self._t - motion.t > _OTHER_CLOCK:
            self._batch.clear()
            for file in (self._trajectory, self._states):
                file.seek(0)
                file.truncate()
            self._states.write(COLUMNS + "\n")
            self.rows, self.shift, self._t = 0, 0.0, -math.inf
        self._has_wheels = True

    def _on_status(self, status: SourceStatus) -> None:
        """Outside sources share a pair of columns, as poses do, which show the worst of them."""
        self._statuses[status.source] = status
        worst = dict.fromkeys(_SOURCES, (0, 0.0))
        for name, each in self._statuses.items():
            column = name if name in worst else _POSES if name in self._on_map else Outside.label
            worst[column] = max(worst[column], (SOURCE_STATES.index(each.state), each.test_ratio))
        self._status_cells = ",".join(f"{state},{ratio:.2f}" for state, ratio in worst.values())

    def _hear_traction(self, traction: Traction) -> None:
        self._traction = traction

    def _hear_estimate(self, estimate: Estimate) -> None:
        t = estimate.t
        step = t + self.shift - self._t
        if abs(step) < _RESOLUTION:
            return
        if step < 0:
            self.shift += self._period - step
            self.health.warn(
                "shift",
                "the sensors' clock jumped back, so to keep rising the stamps from "
                f"{self._t:.3f} on are shifted by {self.shift:+.6f} s in all; "
                "split the bag there to keep its own stamps",
            )
        elif step < 1:
            self._period = step
        self._t = t + self.shift
        self.rows += 1
        self._batch.append((self._t, estimate, self._traction, self._status_cells))
        if len(self._batch) >= _BATCH:
            self._write_batch()

    def _write_batch(self) -> None:
        poses, states = [], []
        for traction, rows in groupby(self._batch, itemgetter(2)):
            flags = f"{bool(traction.slipping):d},{bool(traction.stuck):d}"
            grip = (
                f"{TRACTION_STATES.index(traction.state)},{traction.stuck_speed:.3f},"
                f"{traction.stuck_sideways_speed:.3f},{traction.stuck_turn_rate:.3f}"
            )
            for t, estimate, _, sources in rows:
                (x, y, z), orientation, speed, turn_rate, covariance = estimate[1:6]
                (var_x, cov_xy, _), (_, var_y, _), (_, _, var_yaw) = covariance.tolist()
                place = (f"{t:.6f}", f"{x:.6f}", f"{y:.6f}")
                motion = (yaw_of(orientation), speed, turn_rate, var_x, var_y, cov_xy, var_yaw)
                poses.append(_POSE_ROW % (*place, z, *orientation))
                states.append(
                    _STATE_ROW % (*place, *motion, flags, estimate.sideways_speed, grip, sources)
                )
        self._batch.clear()
        self._trajectory.write("".join(poses))
        self._states.write("".join(states))

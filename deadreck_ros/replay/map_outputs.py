"""What replay writes of the pose on a map: trajectory_map.tum and track.geojson."""

from __future__ import annotations

import json
import math
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TextIO

from deadreck_ros.core.files import replacing
from deadreck_ros.core.samples import FilteredFix, MapEstimate
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.replay.outputs import StateWriter

TRAJECTORY, TRACK = "trajectory_map.tum", "track.geojson"
TRACK_PERIOD = 0.9  # s


class MapWriter:
    """Each file is begun when there is something for it, and kept as `states` keeps its own."""

    def __init__(
        self, folder: Path, pipeline: Pipeline, states: StateWriter, stack: ExitStack
    ) -> None:
        self.files: dict[str, TextIO] = {}
        self._folder, self._states, self._stack = folder, states, stack
        self._pose_t = self._place_t = -math.inf
        pipeline.listen(MapEstimate, self._hear_pose)
        pipeline.listen(FilteredFix, self._hear_place)

    def finish(self) -> None:
        """An earlier run's files would pass for this one's, so those not written are removed."""
        if TRACK in self.files:
            self.files[TRACK].write(f",\n{self._place}]}}}}\n")  # a line needs two points
        for name in (TRAJECTORY, TRACK):
            if name in self.files:
                self.files[name].flush()
            else:
                with suppress(OSError):
                    (self._folder / name).unlink()

    def _file(self, name: str) -> TextIO:
        if name not in self.files:
            draft = self._stack.enter_context(replacing(self._folder / name))
            self.files[name] = self._stack.enter_context(draft.open("w"))
        return self.files[name]

    def _hear_pose(self, pose: MapEstimate) -> None:
        t = pose.t + self._states.shift
        if t > self._pose_t + 2e-6:
            self._pose_t = t
            line = "{:.6f} {:.6f} {:.6f} {:.6f} {:.9f} {:.9f} {:.9f} {:.9f}\n"
            self._file(TRAJECTORY).write(line.format(t, *pose.position, *pose.orientation))

    def _hear_place(self, fix: FilteredFix) -> None:
        self._place = f"[{fix.longitude:.8f}, {fix.latitude:.8f}]"
        if TRACK not in self.files:
            properties = json.dumps({"name": "deadreck", "start": fix.t})
            self._file(TRACK).write(
                f'{{"type": "Feature", "properties": {properties}, '
                f'"geometry": {{"type": "LineString", "coordinates": [\n{self._place}'
            )
        elif abs(fix.t - self._place_t) > TRACK_PERIOD:
            self.files[TRACK].write(f",\n{self._place}")
        else:
            return
        self._place_t = fix.t

"""Scan matching on a thread of its own, so that it never holds up odometry."""

from __future__ import annotations

import importlib
import math
import sys
import threading
from collections import deque
from collections.abc import Callable

from deadreck_ros.core.health import Health
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import Frames, LaserScan, PointCloud, Sample, Sonar, Transform
from deadreck_ros.graph import ALL_STAGES, STAGES, STREAMS
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.ros.session import STOP_LATENCY, Session

STAGE = "scan_localizer"
MAX_WAITING = 3  # scans; older ones are dropped
FOLLOW_TIME = 0.5  # s after a scan in which the stage may be waiting for the odometry to cover it
WARNING_SCANS = 50  # so many must be matched in a row for the warning to clear
SWITCH_INTERVAL = 0.001  # s that odometry waits for the interpreter; Python's default is 0.005


class ScanThread:
    """The scan_localizer stage, which hears what `source` does, and feeds it through `give`."""

    def __init__(
        self, settings: Settings, source: Pipeline, give: Callable[[Sample], object]
    ) -> None:
        self.pipeline = Pipeline(settings, (STAGE,))
        self.stage = self.pipeline.stages[STAGE]
        self.lock = threading.Lock()  # held while the stage works
        self.health = Health()
        self.is_awake = False  # until a range is heard, the stage is given nothing else
        self._queue: deque[Sample] = deque()
        self._has_work = threading.Event()
        self._last_range = -math.inf
        self._received = self._taken = self._dropped = self._last_dropped = self._backlog = 0
        source.listen(Transform, self._queue.append)
        source.listen(Frames, self._queue.append)
        for stream in STAGES[STAGE].hears:
            listen = source.offer if stream == "dead_reckoning" else source.listen
            listen(STREAMS[stream].sample, self._put)
        wanted = {stream for name in source.stages for stream in ALL_STAGES[name].hears}
        for stream in wanted.intersection(STAGES[STAGE].gives):
            self.pipeline.listen(STREAMS[stream].sample, give)

    def load_libraries(self) -> None:
        """They take 28 MiB. The stage would load them at its first scan, while odometry stalls."""
        importlib.import_module("scipy.spatial")

    def work(self, session: Session) -> None:
        sys.setswitchinterval(SWITCH_INTERVAL)
        while session.is_running:
            self._has_work.wait(STOP_LATENCY)
            self._has_work.clear()
            while self._queue and session.is_running:
                sample = self._queue.popleft()
                if not (isinstance(sample, (LaserScan, PointCloud)) and self._drops_scan()):
                    with self.lock:
                        self.pipeline.feed(sample)

    def _put(self, sample: Sample) -> None:
        if isinstance(sample, (LaserScan, PointCloud, Sonar)):
            self._last_range, self.is_awake = sample.t, True
            self._received += not isinstance(sample, Sonar)
        elif not self.is_awake:
            return
        self._queue.append(sample)
        # With no scans about, samples are left to gather: waking a thread costs more than they do.
        if abs(sample.t - self._last_range) < FOLLOW_TIME:
            self._has_work.set()

    def _drops_scan(self) -> bool:
        self._taken += 1
        if self._taken == 1:
            self.load_libraries()
            self._backlog = self._received  # which is no sign that matching is slow
        if self._received - self._taken < MAX_WAITING:
            if self._taken - self._last_dropped > WARNING_SCANS:
                self.health.clear("dropped")
            return False
        if self._taken <= self._backlog:
            return True
        self._dropped, self._last_dropped = self._dropped + 1, self._taken
        self.health.warn(
            "dropped",
            f"dropped {self._dropped} of {self._taken} scans, as matching cannot keep up; "
            "lower the laser's rate, or free some CPU",
        )
        return True

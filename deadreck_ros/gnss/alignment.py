"""Whether a source's track has the odometry's shape, or would with other stamps or another mount.

Each hypothesis is fitted to a few seconds of steps by one turn and one scale, so neither the
heading nor the lasting error matters, and nothing here depends on the filter.
"""

from __future__ import annotations

import cmath
from collections import deque
from itertools import product
from statistics import median

import numpy as np

from deadreck_ros.core.geometry import Array
from deadreck_ros.gnss.trail import Trail

BATCH = 6  # steps that are fitted at once
MAX_GAP = 3.0  # s between positions
AGES, ENOUGH_AGES = 15, 3
MAX_LEAD = 0.5  # s by which a stamp may be newer than the odometry that comes after it
MIN_SHIFT = 0.25  # s; the filter learns a smaller one as the latency
MAX_DRIFT = 0.1  # s that a clock may drift before its offset is renewed
SCALES = (0.7, 1.4)
NOISE, NOISE_SHARE = 0.01, 0.02  # m and of a step: what no hypothesis explains
EXPLAINED = 0.25  # the most of a batch's variance that the best hypothesis may leave
MAX_EVIDENCE = 6.0  # log-likelihood that one batch gives
MIN_LEAD, MIN_LEAD_PER_BATCH = 7.0, 1.0
MEMORY = 20.0  # batches

# The hypotheses, in this order: the stamps are right; it was measured each of DELAYS before it
# came; the point that is measured is off by each of ARMS; the track is mirrored.
DELAYS = np.arange(0.0, 3.05, 0.1)
ARMS = np.array(
    [complex(*xy) for xy in product(np.arange(-1.5, 1.6, 0.25), (-0.6, -0.3, 0, 0.3, 0.6))]
)
CLOCKS = 1 + len(DELAYS)
MIRRORED = CLOCKS + len(ARMS)


class Alignment:
    def __init__(self, trail: Trail) -> None:
        self.offset = 0.0  # to add to the source's stamps
        self.arm = 0j  # from where tf puts the measured point to where it seems to be
        self.is_mirrored = False
        self._trail = trail
        self._clock = 0  # the hypothesis in force
        self._ages: deque[float] = deque(maxlen=AGES)
        self._points: deque[tuple[float, complex]] = deque(maxlen=4 * BATCH)
        self._evidence: Array = np.zeros(MIRRORED + 1)
        self._batches = 0.0

    @property
    def age(self) -> float:
        """How old the stamps usually are on arrival."""
        return median(self._ages) if self._ages else 0.0

    def add_age(self, age: float) -> None:
        """Nothing comes before it is measured, so stamps that are early need no motion to tell."""
        self._ages.append(age)
        is_early = len(self._ages) >= ENOUGH_AGES and self.age < -MAX_LEAD
        if is_early and not self._clock and not self._is_clear(0, 1):
            self._adopt(1)
        elif abs(self._offsets()[self._clock] - self.offset) > MAX_DRIFT:
            self.offset = float(self._offsets()[self._clock])

    def add(self, stamp: float, position: complex, arm: complex) -> None:
        """About once a second."""
        points = self._points
        if points and stamp - points[-1][0] > MAX_GAP:
            points.clear()
        points.append((stamp, position))
        offsets = self._offsets()
        if len(points) > BATCH and points[BATCH][0] + offsets.max() <= self._trail.times[-1]:
            batch = [points.popleft() for _ in range(BATCH)] + [points[0]]
            stamps, positions = map(np.array, zip(*batch, strict=True))
            if self._weigh(stamps + offsets[:, None], np.diff(positions), arm):
                self._decide(offsets)

    def _offsets(self) -> Array:
        return np.concatenate(((0.0,), self.age - DELAYS))

    def _weigh(self, times: Array, seen: Array, arm: complex) -> bool:
        poses = [[self._trail.at(t) for t in row] for row in times.tolist()]
        headings = np.array([[cmath.rect(1.0, pose.yaw) for pose in row] for row in poses])
        paths = np.array([[complex(*pose[:2]) for pose in row] for row in poses]) + headings * arm
        path = paths[self._clock]
        steps = np.diff(
            np.vstack((paths, path + ARMS[:, None] * headings[self._clock], path.conj()))
        )
        fits = steps.conj() @ seen / (np.sum(abs(steps) ** 2, axis=1) + 1e-12)
        fits = abs(fits).clip(*SCALES) * np.exp(1j * np.angle(fits))
        travel = np.mean(abs(seen) ** 2)
        misfits = np.mean(abs(seen - fits[:, None] * steps) ** 2, axis=1)
        misfits += NOISE**2 + NOISE_SHARE**2 * travel
        if not misfits.min() < EXPLAINED * travel:
            return False
        # Half of the true log-likelihood, since the odometry's errors last from step to step.
        evidence = MAX_EVIDENCE - (BATCH - 1) / 2 * np.log(misfits / misfits.min())
        self._evidence = (1 - 1 / MEMORY) * self._evidence + evidence.clip(min=0.0)
        self._batches = (1 - 1 / MEMORY) * self._batches + 1
        return True

    def _decide(self, offsets: Array) -> None:
        best = int(self._evidence.argmax())
        if not self._is_clear(best, self._clock):
            return
        if best == MIRRORED:
            self.is_mirrored = True
        elif best >= CLOCKS:
            self.arm = complex(ARMS[best - CLOCKS])
        elif abs(offsets[best] - self.offset) > MIN_SHIFT:
            self._adopt(best if abs(offsets[best]) > MIN_SHIFT else 0)

    def _is_clear(self, one: int, other: int) -> bool:
        lead = self._evidence[one] - self._evidence[other]
        return bool(lead > MIN_LEAD + MIN_LEAD_PER_BATCH * self._batches)

    def _adopt(self, clock: int) -> None:
        """What was found of the mount was found with the wrong stamps."""
        self._clock, self.offset = clock, float(self._offsets()[clock])
        self._evidence[CLOCKS:] = 0.0
        self.arm, self.is_mirrored = 0j, False

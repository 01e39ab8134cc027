"""Which fault, if any, explains the sources better than any state of traction does."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from statistics import median_low

from deadreck_ros.checks.hypotheses import HYPOTHESES, Hypothesis
from deadreck_ros.checks.mending import ABSENT
from deadreck_ros.checks.misfit import (
    GRIPPING,
    OUTLIER,
    SKIDDING,
    SLIP,
    SLIPPING,
    STUCK,
    Span,
    misfit,
)
from deadreck_ros.checks.windows import LENGTH, Window
from deadreck_ros.core.cusum import Cusum

# The log-odds against a fault.
AT_START = 10.0
FAILURE = 12.0  # once the sources have agreed
MISTAKE = 50.0  # the same for a set-up, which seldom changes on the way
AGAINST = 3.0  # the weight of evidence against: a fault shows in every second, and chance in some
FAINT = 0.2  # less evidence is noise, which must not add up over hours
KEPT_SIZES = 15
# These two are never compared, so a fault of one cannot pass for a fault of the other.
_INDEPENDENT = {"scan": "accelerometer", "accelerometer": "scan"}


class Suspect:
    """The log-likelihood ratio of one hypothesis against sound sources, added up."""

    def __init__(self, hypothesis: Hypothesis) -> None:
        self.hypothesis = hypothesis
        self.size = hypothesis.size
        self.score = 0.0  # the ratio with no ceiling and no caution, to rank the suspects by
        threshold = FAILURE if hypothesis.symptom else MISTAKE
        self.cusum = Cusum(threshold)
        self.cusum.add(-math.inf, threshold - AT_START)
        self._least_score = AT_START - threshold
        self._sizes: deque[float] = deque(maxlen=KEPT_SIZES)

    def add(self, span: Span, sound: float) -> None:
        """Take a window, and its misfit if all sources are sound."""
        measure, (low, high) = self.hypothesis.measure, self.hypothesis.sizes
        size = measure(span) if measure else None
        if size is not None and low < size < high:
            self._sizes.append(size)
            self.size = median_low(self._sizes)
        evidence, ratio = self._weigh(span, sound)
        if size is not None and not low < size < high:
            evidence = min(evidence, -SLIP / AGAINST)
        if self.hypothesis.symptom:  # so that a stall is over before it is called a failure
            evidence = min(evidence, OUTLIER)
        if abs(evidence) > FAINT:
            self.cusum.add(span.now.start, min(evidence, AGAINST * evidence))
        if abs(ratio) > FAINT:
            self.score += ratio
        if not self.cusum.evidence:
            self.score = self._least_score

    def _weigh(self, span: Span, sound: float) -> tuple[float, float]:
        """The evidence, and the plain ratio.

        For a fault, the mended sources must show one motion with no slip, and not merely none.
        Against it, they must fit worse than they did, whatever the traction.
        """
        hypothesis = self.hypothesis
        symptom = hypothesis.symptom(span) if hypothesis.symptom else 0.0
        if symptom == ABSENT:
            return -OUTLIER, -OUTLIER
        mended = Span(*(hypothesis.mend(window, self.size) for window in span))
        skidding, stuck = misfit(mended, SKIDDING), misfit(mended, STUCK)
        best = min(skidding, stuck, misfit(mended, SLIPPING))
        if best >= sound or (hypothesis.measure and not self._sizes):
            return (min(sound - best, 0.0),) * 2
        # Skidding would hide that a measured size is unsteady.
        rolling = min(misfit(mended, GRIPPING), skidding + SLIP) if hypothesis.measure else skidding
        otherwise = min(sound, stuck) - symptom
        return max(otherwise - rolling, 0.0), max(otherwise - best, 0.0)


class Diagnosis:
    def __init__(self) -> None:
        self._suspects = [Suspect(hypothesis) for hypothesis in HYPOTHESES]
        self._windows: deque[Window] = deque(maxlen=len(Span._fields))
        self._free = Cusum(OUTLIER)  # the log-odds against being stuck, which is rare but lasts

    def add(self, window: Window) -> None:
        if self._windows and window.start > self._windows[-1].start + LENGTH:
            self._windows.clear()
        self._windows.append(window)
        if len(self._windows) < len(Span._fields):
            return
        span = Span(*self._windows)
        rolling, stuck = min(misfit(span, SKIDDING), misfit(span, SLIPPING)), misfit(span, STUCK)
        sound = min(rolling, stuck + self._free.evidence)
        self._free.add(window.start, stuck - rolling)
        for suspect in self._suspects:
            suspect.add(span, sound)

    def faults(self) -> list[list[Suspect]]:
        """For each fault that is proven, the suspects that explain it about equally well."""
        first = _likeliest(self._suspects)
        sources = {suspect.hypothesis.source for suspect in first}
        other = _INDEPENDENT.get(sources.pop()) if len(sources) == 1 else None
        second = _likeliest([each for each in self._suspects if each.hypothesis.source == other])
        return [fault for fault in (first, second) if fault]


def _likeliest(suspects: Sequence[Suspect]) -> list[Suspect]:
    best = max((suspect.score for suspect in suspects), default=0.0)
    alike = [suspect for suspect in suspects if suspect.score > max(0.9 * best - OUTLIER, 0.0)]
    return alike if any(suspect.cusum.is_raised for suspect in alike) else []

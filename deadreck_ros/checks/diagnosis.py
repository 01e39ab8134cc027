"""Which fault, if any, explains the sources better than any state of traction does."""

from __future__ import annotations

import math
from collections import deque
from statistics import median_low

from deadreck_ros.checks.hypotheses import HYPOTHESES, Hypothesis, Span
from deadreck_ros.checks.misfit import GRIPPING, OUTLIER, SKIDDING, SLIP, SLIPPING, STUCK, misfit
from deadreck_ros.checks.windows import LENGTH, Window
from deadreck_ros.core.cusum import Cusum

# The log-odds against a fault: from the start, and after the sources have agreed.
AT_START = 10.0
FAILURE = 12.0
MISTAKE = 50.0  # a set-up seldom changes on the way
FAINT = 0.2  # less evidence than this is noise, and must not add up over hours
KEPT_SIZES = 15


class Test:
    """The log-likelihood ratio of one hypothesis against sound sources, added up."""

    def __init__(self, hypothesis: Hypothesis) -> None:
        self.hypothesis = hypothesis
        self.size = hypothesis.size
        self.score = 0.0  # the evidence without its ceiling, to rank hypotheses by
        threshold = FAILURE if hypothesis.symptom else MISTAKE
        self._least_score = AT_START - threshold
        self.cusum = Cusum(threshold)
        self.cusum.add(-math.inf, threshold - AT_START)
        self._sizes: deque[float] = deque(maxlen=KEPT_SIZES)
        if hypothesis.measure is None:
            self._sizes.append(self.size)

    def add(self, span: Span, sound: float) -> None:
        evidence, ratio = self._weigh(span, sound)
        if abs(evidence) > FAINT:
            self.cusum.add(span[1].start, min(evidence, OUTLIER))
        if abs(ratio) > FAINT:
            self.score += ratio
        if not self.cusum.evidence:
            self.score = self._least_score
        measure = self.hypothesis.measure
        # A size is tested only on later windows, so that it has to be steady.
        size, (low, high) = measure(span) if measure else None, self.hypothesis.sizes
        if size is not None and low < size < high:
            self._sizes.append(size)
            self.size = median_low(self._sizes)

    def _weigh(self, span: Span, sound: float) -> tuple[float, float]:
        """The evidence, and the plain log-likelihood ratio.

        For a fault, the mended sources must show one motion, with the wheels gripping. Against it,
        they must fit worse than they did, whatever the traction.
        """
        symptom = self.hypothesis.symptom(span) if self.hypothesis.symptom else 0.0
        if symptom == math.inf:
            return -OUTLIER, -OUTLIER
        before, now, after = (self.hypothesis.mend(window, self.size) for window in span)
        best = _least_misfit((before, now, after))
        if best >= sound or not self._sizes:
            return min(sound - best, 0.0), min(sound - best, 0.0)
        gripping, skidding, stuck = (
            misfit(before, now, after, each) for each in (GRIPPING, SKIDDING, STUCK)
        )
        other = min(sound, stuck) - symptom
        unsteady = SLIP if self.hypothesis.measure else 0.0
        return max(other - min(gripping, skidding + unsteady), 0.0), max(other - best, 0.0)


class Diagnosis:
    def __init__(self) -> None:
        self._tests = [Test(hypothesis) for hypothesis in HYPOTHESES]
        # To get stuck is unlikely, and to stay so is not.
        self._is_free = Cusum(OUTLIER)
        self._span: deque[Window] = deque(maxlen=3)

    def add(self, window: Window) -> None:
        if self._span and window.start > self._span[-1].start + LENGTH:
            self._span.clear()
        self._span.append(window)
        if len(self._span) == self._span.maxlen:
            span = (self._span[0], self._span[1], window)
            rolling = min(misfit(*span, SKIDDING), misfit(*span, SLIPPING))
            stuck = misfit(*span, STUCK)
            sound = min(rolling, stuck + self._is_free.evidence)
            self._is_free.add(window.start, stuck - rolling)
            for test in self._tests:
                test.add(span, sound)

    def suspects(self) -> list[Test]:
        """The best hypothesis and those that fit about as well, once the best is proven."""
        best = max(self._tests, key=lambda test: test.score)
        alike = [test for test in self._tests if test.score > max(0.9 * best.score - OUTLIER, 0)]
        return alike if any(test.cusum.is_raised for test in alike) else []


def _least_misfit(span: Span) -> float:
    least = misfit(*span, SKIDDING)
    return least and min(least, misfit(*span, STUCK), misfit(*span, SLIPPING))

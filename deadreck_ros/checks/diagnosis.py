"""Which fault, if any, explains the sources better than any state of traction does."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from statistics import median

from deadreck_ros.checks.hypotheses import HYPOTHESES, NO_SIGN, Hypothesis
from deadreck_ros.checks.mending import ABSENT
from deadreck_ros.checks.misfit import OUTLIER, SLIP, Span, misfits
from deadreck_ros.checks.reversing import SignCheck
from deadreck_ros.checks.windows import LENGTH, STRIDE, Window
from deadreck_ros.core.cusum import Cusum

# The log-odds against a fault.
AT_START = 10.0
FAILURE = 12.0  # once the sources have agreed
MISTAKE = 50.0  # the same for a set-up, which seldom changes on the way
AGAINST = 3.0  # the weight of evidence against: a fault shows in every second, and chance in some
FAINT = 0.2  # less evidence is noise, which must not add up over hours
KEPT_SIZES = 31
SHARE = STRIDE / LENGTH  # of a window that is new
# These two are never compared, so a fault of one cannot pass for a fault of the other.
_INDEPENDENT = {"scan": "accelerometer", "accelerometer": "scan"}


class Suspect:
    """The log-likelihood ratio of one hypothesis against sound sources, added up."""

    def __init__(self, hypothesis: Hypothesis) -> None:
        self.hypothesis = hypothesis
        self.size = hypothesis.size
        self.score = 0.0  # the ratio with no ceiling, to rank the suspects by
        threshold = FAILURE if hypothesis.symptom else MISTAKE
        self.cusum = Cusum(threshold)
        self.cusum.add(-math.inf, threshold - AT_START)
        self._least_score = AT_START - threshold
        self._sizes: deque[float] = deque(maxlen=KEPT_SIZES)

    def add(self, span: Span, sound: float, free: float) -> None:
        """Take a window, its misfit if all sources are sound, and the log-odds against stuck."""
        measure, (low, high) = self.hypothesis.measure, self.hypothesis.sizes
        size = measure(span) if measure else None
        if size is not None and low < size < high:
            self._sizes.append(size)
            self.size = median(self._sizes)
        if sound < FAINT and not self.cusum.evidence:  # no fault could explain it better
            self.cusum.reset(span.now.start)
            self.score = self._least_score
            return
        evidence, ratio = self._weigh(span, sound, free)
        if size is not None and not low < size < high:
            evidence = min(evidence, -SLIP / AGAINST)
        if self.hypothesis.symptom:  # so that a stall is over before it is called a failure
            evidence = min(evidence, OUTLIER)
        if abs(evidence) > FAINT:
            self.cusum.add(span.now.start, SHARE * min(evidence, AGAINST * evidence))
        if abs(ratio) > FAINT:
            self.score += SHARE * min(ratio, AGAINST * ratio)
        if not self.cusum.evidence:
            self.score = self._least_score

    def _weigh(self, span: Span, sound: float, free: float) -> tuple[float, float]:
        """The evidence, and the plain ratio.

        For a fault, the mended sources must show one motion with no slip, and not merely none.
        Against it, they must fit worse than they did, whatever the traction.
        """
        hypothesis = self.hypothesis
        symptom = hypothesis.symptom(span) if hypothesis.symptom else 0.0
        if symptom == ABSENT:
            return -OUTLIER, -OUTLIER
        mended = Span(*(hypothesis.mend(window, self.size) for window in span))
        if mended == span:
            return 0.0, 0.0
        gripping, skidding, slipping, stuck = misfits(mended)
        best = min(skidding, slipping, stuck + free)
        if best >= sound or (hypothesis.measure and not self._sizes):
            return (min(sound - best, 0.0),) * 2
        # Skidding would hide that a measured size is unsteady.
        rolling = min(gripping, skidding + SLIP) if hypothesis.measure else skidding
        otherwise = min(sound, stuck) - symptom
        return max(otherwise - rolling, 0.0), max(otherwise - best, 0.0)


class Diagnosis:
    def __init__(self) -> None:
        self._suspects = [Suspect(hypothesis) for hypothesis in HYPOTHESES]
        self._windows: deque[Window] = deque(maxlen=round(2 / SHARE) + 1)
        self._free = Cusum(OUTLIER)  # the log-odds against being stuck, which is rare but lasts
        self._sign = SignCheck()

    def add(self, window: Window) -> None:
        if self._windows and window.start > self._windows[-1].start + STRIDE:
            self._windows.clear()
        self._windows.append(window)
        if len(self._windows) != self._windows.maxlen:
            return
        span = Span(self._windows[0], self._windows[len(self._windows) // 2], window)
        _, skidding, slipping, stuck = misfits(span)
        free = self._free.evidence
        sound = min(skidding, slipping, stuck + free)
        self._free.add(window.start, SHARE * (stuck - min(skidding, slipping)))
        has_scan = any((w.scan_turn, w.scan_forward, w.scan_left) != (None,) * 3 for w in span)
        for suspect in self._suspects:
            if has_scan or suspect.hypothesis.source != "scan":
                suspect.add(span, sound, free)
        self._sign.add(span)

    def faults(self) -> list[list[Suspect]]:
        """For each fault that is proven, the suspects that explain it about equally well."""
        first = _likeliest(self._suspects)
        # A long reversal looks like an IMU that has been turned round on the way, and is likelier.
        is_open = not first or first[0].hypothesis.source == "accelerometer"
        if is_open and self._sign.unsigned.is_raised:
            return [[Suspect(NO_SIGN)]]
        sources = {suspect.hypothesis.source for suspect in first}
        other = _INDEPENDENT.get(sources.pop()) if len(sources) == 1 else None
        second = _likeliest([each for each in self._suspects if each.hypothesis.source == other])
        return [fault for fault in (first, second) if fault]


def _likeliest(suspects: Sequence[Suspect]) -> list[Suspect]:
    best = max((suspect.score for suspect in suspects), default=0.0)
    alike = [suspect for suspect in suspects if suspect.score > max(0.9 * best - OUTLIER, 0.0)]
    return alike if any(suspect.cusum.is_raised for suspect in alike) else []

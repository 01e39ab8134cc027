"""Whether deadreck beats the other estimates of a run, in plain words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from deadreck_ros.compare.comparison import Comparison
from deadreck_ros.compare.entries import MIN_COVERAGE, MIN_TRAVEL, Entry
from deadreck_ros.compare.measures import DIFFERENCES, MEASURES

BETTER, LEVEL, WORSE, UNKNOWN = "better", "level", "worse", "unknown"


class Margin(NamedTuple):
    """Two scores are level unless they are further apart than both of these."""

    ratio: float
    gap: float

    def outcome(self, ours: float, theirs: float) -> str:
        low, high = sorted((ours, theirs))
        if high <= max(low * self.ratio, low + self.gap):
            return LEVEL
        return BETTER if ours < theirs else WORSE


MARGINS = {
    "position_error": Margin(1.1, 0.01),
    "fix_distance": Margin(1.1, 0.01),
    "map_area": Margin(1.05, 0.0),  # benchmarks/ranking.py checks these two against truths
    "speed_error": Margin(1.1, 0.002),
    "turn_rate_error": Margin(1.1, 0.002),
}
_HEADLINES = {
    BETTER: "deadreck beats {} on this bag.",
    LEVEL: "deadreck is level with {} on this bag.",
    WORSE: "deadreck loses to {} on this bag.",
}
_JUDGED = {
    "position_error": "deadreck is {} from the truth, against {}.",
    "fix_distance": "deadreck's odometry is {} from the fixes, against {}.",
    "map_area": "deadreck's map of the scans covers {}, against {}; a sharper map covers less.",
}
_SENSORS = {"fix_distance": "fixes", "map_area": "scans"}


class Verdict(NamedTuple):
    outcome: str
    headline: str
    details: Sequence[str] = ()
    measure: str = ""  # the score that decided it
    ours: Entry | None = None
    rival: Entry | None = None  # the best by that score

    def __str__(self) -> str:
        return " ".join((self.headline, *self.details))


def truth_fault(comparison: Comparison) -> str:
    """Why a truth that was given cannot judge the run, with the remedy. Empty if it can."""
    truth, repair = comparison.truth, comparison.diagnosis.repair
    if not truth:
        return ""
    if len(truth.track) < 2:
        return "the truth holds no valid poses; check its tracking"
    if repair:
        faults = ", and ".join(repair.faults())
        mended = comparison.repaired.get(comparison.headline.name)
        then = "" if mended is None else f" (the error would then be {mended:.3f} m)"
        return f"the truth does not fit the run: {faults}{then}"
    if not comparison.coverage.time and not len(comparison.truth_t):
        return (
            f"the truth, which starts at {truth.track.t[0]:.1f}, shares no time with the run; "
            "stamp it in seconds on the sensors' clock"
        )
    if not comparison.has_position:
        return "" if comparison.attitude else "the truth has no orientations; give one that has"
    if comparison.coverage.distance < MIN_COVERAGE:
        return (
            f"the truth covers only {comparison.coverage}; give a longer one, or choose that part "
            "with --start and --duration"
        )
    if (copy := comparison.truth_copy) and copy.is_our_input:
        return f"the truth is the same as {copy.name}, which is an input; give an independent one"
    return ""


def judge(comparison: Comparison) -> Verdict:
    """Like is compared with like: odometry with odometry, and a pose on a map with another."""
    fault = truth_fault(comparison)
    notes = [fault[0].upper() + fault[1:] + "."] if fault else []
    if not comparison.has_position:
        return Verdict(UNKNOWN, "This bag gives only an attitude, so nothing is compared.", notes)
    can_judge = {
        "position_error": not fault,
        "fix_distance": comparison.fixes_coverage.distance >= MIN_COVERAGE,
        "map_area": True,
    }
    has_moved = max(comparison.span.distance, comparison.truth_travel) >= MIN_TRAVEL
    for measure in (key for key, can in can_judge.items() if can and has_moved):
        if pair := _pair(comparison, measure):
            verdict = _decided(measure, *pair)
            details = (
                *verdict.details,
                *_basis(comparison, measure, *pair),
                *_twist(comparison, pair[1], has_truth=not fault),
            )
            return verdict._replace(details=(*details, *notes, *_cautions(comparison)))
    details = (*notes, *_undecided(comparison, has_moved), *_cautions(comparison))
    return Verdict(UNKNOWN, "This bag cannot tell whether deadreck is better.", details)


def _pair(comparison: Comparison, measure: str) -> tuple[Entry, Entry] | None:
    """Ours, and the best of its kind. Fixes cannot judge a pose that was fitted to them."""
    ours, on_map = comparison.ours, comparison.on_map
    scored = [each for each in comparison.rivals if measure in each.scores]
    kinds = [(ours, [each for each in scored if not each.is_on_map])]
    if measure == "position_error":
        kinds.insert(0 if on_map else 1, (on_map or ours, [e for e in scored if e.is_on_map]))
    for own, rivals in kinds:
        if rivals and measure in own.scores:
            return own, min(rivals, key=lambda each: each.scores[measure])
    return None


def _called(entry: Entry) -> str:
    return "the wheels alone" if entry.role == "wheels" else entry.name


def _decided(measure: str, ours: Entry, rival: Entry) -> Verdict:
    scores = ours.scores[measure], rival.scores[measure]
    outcome = MARGINS[measure].outcome(*scores)
    headline = _HEADLINES[outcome].format(_called(rival))
    if outcome == LEVEL and measure in _SENSORS:  # they may be too coarse to show a difference
        outcome = UNKNOWN
        headline = f"This bag's {_SENSORS[measure]} cannot tell deadreck from {_called(rival)}."
    figures = _JUDGED[measure].format(*(MEASURES[measure](score) for score in scores))
    return Verdict(outcome, headline, (figures,), measure, ours, rival)


def _basis(comparison: Comparison, measure: str, ours: Entry, rival: Entry) -> Iterator[str]:
    """What the verdict rests on, and whom that favours."""
    truth, on_map = comparison.truth, comparison.on_map
    if sensor := _SENSORS.get(measure):
        yield f"With no sound truth, the {sensor} are the judge."
        if ours.uses.get(sensor):
            yield (
                f"deadreck used those {sensor}, which favours it; to judge it without them, "
                "add --without scan."
            )
        else:
            yield "deadreck's odometry did not use them."
        if sensor not in rival.uses:
            yield f"The bag does not say whether {rival.name} used them."
        if sensor == "scans" and not comparison.is_mount_known:
            yield "The laser's mount is not in tf, so every map may be blurred."
    elif truth:
        yield f"The truth covers {comparison.coverage}."
        if on_map and ours is not on_map:
            error = MEASURES[measure](on_map.scores[measure])
            yield f"That is odometry against odometry. On the map, deadreck's error is {error}."
        if rival.is_on_map and not ours.is_on_map:
            yield f"{rival.name} is a pose on a map, which odometry is not expected to beat."
        if truth.is_localizer or truth.rests_on:
            yield "The truth is a localizer's estimate, which favours the odometry that fed it."
        if comparison.diagnosis.is_unlike:
            yield "No estimate moves as the truth does, so check that it is of this robot and run."


def _twist(comparison: Comparison, rival: Entry | None, has_truth: bool) -> Iterator[str]:
    ours = comparison.ours.scores
    others = [each for each in comparison.rivals if each.track.twist is not None]
    if not others:
        return
    other = rival if rival in others else others[0]
    theirs, name = other.scores, _called(other)
    if has_truth and "speed_error" in theirs:
        for key, subject in (("speed_error", "speed"), ("turn_rate_error", "turn rate")):
            if key in theirs:
                show, outcome = MEASURES[key], MARGINS[key].outcome(ours[key], theirs[key])
                how = "level with" if outcome == LEVEL else f"{outcome} than"
                yield (
                    f"deadreck's {subject} is {how} that of {name}, "
                    f"with an error of {show(ours[key])} against {show(theirs[key])}."
                )
    elif "speed_jitter" in theirs:
        jitters = (MEASURES["speed_jitter"](each["speed_jitter"]) for each in (ours, theirs))
        yield (
            "Nothing here can tell whose twist is right. deadreck's speed jitters by {} and that "
            "of {} by {}, and they differ by {}."
        ).format(next(jitters), name, next(jitters), DIFFERENCES["speed_gap"](theirs["speed_gap"]))


def _undecided(comparison: Comparison, has_moved: bool) -> Iterator[str]:
    rivals = comparison.rivals
    if not has_moved:
        yield "The robot hardly moves."
    elif not rivals and "position_error" in comparison.ours.scores:
        yield "It holds no other estimate; name one with --compare."
    else:
        if not comparison.truth:
            yield "It has no truth, and no scans or fixes that could judge; give --truth."
        for rival in rivals:
            if "end_gap" in rival.scores:
                gap = DIFFERENCES["end_gap"](rival.scores["end_gap"])
                yield f"deadreck ends {gap} from {_called(rival)}."
        yield from _twist(comparison, None, has_truth=False)


def _cautions(comparison: Comparison) -> Iterator[str]:
    for name, (stamp, size) in comparison.jumps.items():
        yield (
            f"{name} jumps by {size:.1f} m at {stamp - comparison.span.t[0]:.1f} s; if it was "
            "reset there, choose one side with --start and --duration."
        )
    if not comparison.is_whole:
        yield "The clock jumps back, and only the part before that is scored."
    if not comparison.truth and (names := comparison.others.possible_truths):
        yield f"If {' or '.join(names[:3])} can be trusted, give it as --truth."

"""A narrow prior for the veer and the turn gain, which holds until the data reject it.

A short laser or a sonar bends a path as steadily as unequal wheels do, and no filter can tell the
two apart. But the veer of odometry is not normally distributed: a base with a gyro of its own, or
with calibrated wheels, has next to none. So a made-up measurement pins the veer and the turn's
gain. It is taken out again, for good, once the rest of the data strain against it.
"""

from __future__ import annotations

from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.settings import FilterSettings
from deadreck_ros.fusion.state import State

# Each state, with its value and its variance in good odometry.
GOOD = ((at.VEER, 0.0, 0.0003**2), (at.TURN_GAIN, 1.0, 0.003**2))
UNWATCHED = 6.0  # m without a measurement, after which the narrow prior lapses


def weigh(state: State, threshold: float, roughness: float = 1.0, innovation: float = 0.0) -> None:
    """Call before each measurement of the heading.

    The threshold and the normalised innovation are chi-squares. The roughness is that of good
    odometry's heading.
    """
    if not (state.has_narrow_prior or state.sees_turns):
        _narrow(state, True, roughness)
        for index, value, variance in GOOD:
            pin(state, index, value, variance)
    elif state.has_narrow_prior and (
        state.sees_turns or max(strain(state), innovation) > threshold
    ):
        _narrow(state, False)
        for index, value, variance in GOOD:
            pin(state, index, value, -variance)  # which mends the past heading too
        state.expect_skid_steering()


def strain(state: State) -> float:
    """The largest normalised innovation that a made-up measurement would have, if it came last."""
    return max(
        (state.values[index] - value) ** 2 / (variance - state.deviation(index) ** 2 + 1e-16)
        for index, value, variance in GOOD
    )


def watch(state: State, settings: FilterSettings, unwatched: float, travel: float) -> float:
    """The distance since a measurement. After too long, the covariance allows for any wheels."""
    if state.has_narrow_prior and unwatched <= UNWATCHED < unwatched + abs(travel):
        _narrow(state, False)
        state.covariance[at.VEER, at.VEER] += settings.wheel_veer_uncertainty**2
        state.covariance[at.TURN_GAIN, at.TURN_GAIN] += settings.wheel_track_uncertainty**2
    return unwatched + abs(travel)


def _narrow(state: State, is_good: bool, roughness: float = 1.0) -> None:
    state.has_narrow_prior = is_good
    state.roughness = (state.roughness[0], roughness)


def pin(state: State, index: int, value: float, variance: float) -> None:
    """A Kalman update of one state. With the variance negated, it undoes itself."""
    shared = state.covariance[index].copy()
    total = shared[index] + variance
    if total * variance > 0:
        state.covariance -= shared[:, None] * shared / total
        state.correct(shared * (value - state.values[index]) / total)

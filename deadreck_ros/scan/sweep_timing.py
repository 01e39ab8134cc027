"""Learns when each beam of a laser left, from how turns bend its scans.

Two sweeps that are taken at different turn rates fit one another only when both are deskewed with
the right length and direction of sweep. The rates are the scene's own, so neither the wheels nor
the stamps need be right.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.scan.guess import per_second
from deadreck_ros.scan.local_map import PatchIndex
from deadreck_ros.scan.points import MAX_SWEEP, Points, heading, placed
from deadreck_ros.scan.surfaces import Surfaces

USUAL_ERROR = 0.12  # s; the deviation of a driver's word
KNOWN = 0.03  # s, as a deviation
MIN_GAIN = 0.2  # of what is known; a fit that promises less is made only once in a while
PAUSE = 10.0  # s
WIDE_BEND = 0.1  # rad; a fit may not find its way from further off
MIN_CHANGE = 0.15  # rad/s between two sweeps
MAX_GAP = 0.7  # s between two matches from which a rate is taken
MAX_SHIFT, MAX_TURN = 1.0, 0.9  # m and rad between two sweeps
KERNEL_WIDTHS = (10.0, 5.0, 3.0)  # in standard deviations
REACH = 0.6  # m
MIN_SHARE = 0.4  # of the patches, that must fit
CORRELATION = 4.0  # times the variance of one fit
FIT_ERROR = 0.01  # s that is left in the best fit
MEMORY = 30  # fits


class _View(NamedTuple):
    t: float
    pose: Pose2
    surfaces: Surfaces
    velocity: Pose2 = Pose2()
    rate_error: float = 0.0  # rad/s, since the rate was changing


class _Fit(NamedTuple):
    inliers: float
    sweep: float
    variance: float
    turn: float  # between the two views, beyond what their poses say


class SweepTiming:
    """`seconds` runs from the first beam of the message to the last.

    A laser that is not the first also has a `lag`, by which its stamps are earlier than that one's.
    """

    def __init__(self, period: float = 0.1) -> None:
        self.declared = self.lag = 0.0
        self.period = period  # s between scans
        self.variance = USUAL_ERROR**2
        self._found = 0.0
        self._fits: deque[tuple[float, float, float]] = deque(maxlen=MEMORY)
        self._recent: deque[_View] = deque(maxlen=3)
        self._views: deque[_View] = deque(maxlen=12)
        self._due = -math.inf
        self._bend_variance = 0.0  # rad^2, of the last fit: how well this scene shows a bend

    @property
    def seconds(self) -> float:
        """The driver's word stands until it is shown to be wrong."""
        is_wrong = self._fits and (self._found - self.declared) ** 2 > 4 * self.variance
        return self._found if is_wrong else self.declared

    @property
    def is_known(self) -> bool:
        return self.variance < KNOWN**2

    def update(self, t: float, pose: Pose2, surfaces: Surfaces, has_lag: bool) -> None:
        """Take in a matched sweep, with its delays still in shares of the sweep."""
        self._recent.append(_View(t, pose, surfaces))
        view = self._middle_view()
        if view is None:
            return
        others = [each for each in self._views if _tells(each, view)]
        self._views.append(view)
        if others:
            other = min(others, key=lambda each: self._variance_between(each, view))
            if t >= self._due or self.variance > MIN_GAIN * self._variance_between(other, view):
                self._compare(other, view, has_lag)
                self._due = t + PAUSE

    def _variance_between(self, a: _View, b: _View) -> float:
        """Of the length of the sweep, as a fit of these two would find it."""
        rate_variance = a.rate_error**2 + b.rate_error**2
        bend_variance = self._bend_variance + rate_variance * self.period**2
        return bend_variance / (a.velocity.yaw - b.velocity.yaw) ** 2 + FIT_ERROR**2

    def _middle_view(self) -> _View | None:
        if len(self._recent) < 3:
            return None
        before, view, after = self._recent
        early, late = view.t - before.t, after.t - view.t
        if not 0 < min(early, late) <= max(early, late) < MAX_GAP:
            return None
        came = per_second(view.pose.step_to(before.pose), -early)
        went = per_second(view.pose.step_to(after.pose), late)
        share = early / (early + late)
        velocity = Pose2(*(a + share * (b - a) for a, b in zip(came, went, strict=True)))
        return view._replace(velocity=velocity, rate_error=abs(went.yaw - came.yaw) / 4)

    def _compare(self, first: _View, second: _View, has_lag: bool) -> None:
        change = second.velocity.yaw - first.velocity.yaw
        is_near = self.is_known or abs(change) * self.period < WIDE_BEND
        starts = (self.seconds,) if is_near else (-self.period, self.period)
        fit = max(_fit(first, second, start) for start in starts)
        self._bend_variance = fit.variance * change**2
        if fit.inliers < MIN_SHARE * len(second.surfaces.points) or abs(fit.sweep) > MAX_SWEEP:
            return
        weight = 1 / self._variance_between(first, second)
        self._fits.append((fit.sweep, self.lag + fit.turn / change, weight))
        sweeps, lags, weights = np.transpose(self._fits)
        self._found = _median(sweeps, weights)
        scatter = 1.5 * _median(np.abs(sweeps - self._found), weights)
        stated = 1 / (weights.sum() + USUAL_ERROR**-2)
        self.variance = float(max(stated, scatter**2 * weights.max() / weights.sum()))
        if has_lag and self.is_known:
            self.lag = _median(lags, weights)


def _tells(a: _View, b: _View) -> bool:
    if abs(a.velocity.yaw - b.velocity.yaw) < MIN_CHANGE:
        return False
    step = a.pose.step_to(b.pose)
    return math.hypot(step.x, step.y) < MAX_SHIFT and abs(step.yaw) < MAX_TURN


def _fit(first: _View, second: _View, sweep: float) -> _Fit:
    """Gauss-Newton, point to line, on the step between two views and the length of the sweep."""
    start = step = first.pose.step_to(second.pose)
    for width in KERNEL_WIDTHS:
        a, b = (view.surfaces.timed(sweep).deskewed(view.velocity) for view in (first, second))
        points, turn = placed(b.points, step), heading(step)
        found, patches = PatchIndex(a.points, a.normals).nearest(points, b.normals * turn, REACH)
        across = a.normals[patches].conj()
        residuals = ((points[found] - a.points[patches]) * across).real
        bends = turn * _bends(second, b)[found] - _bends(first, a)[patches]
        swings = 1j * turn * b.points[found]
        jacobian = np.array((across, 1j * across, swings * across, bends * across)).real
        kernel = width**2 * b.variances[found]
        fit = kernel / (kernel + residuals * residuals)
        weighted = jacobian * (b.weights[found] * fit * fit)
        covariance = np.linalg.inv(weighted.dot(jacobian.T) + np.diag((1e3, 1e3, 10.0, 10.0)))
        dx, dy, dyaw, longer = covariance.dot(weighted.dot(residuals)).tolist()
        step, sweep = Pose2(step.x - dx, step.y - dy, step.yaw - dyaw), sweep - longer
    return _Fit(
        float(fit.sum()), sweep, CORRELATION * float(covariance[3, 3]), step.yaw - start.yaw
    )


def _bends(view: _View, deskewed: Surfaces) -> Points:
    """How far each point moves for each second that the sweep is longer."""
    x, y, yaw = view.velocity
    return (complex(x, y) + 1j * yaw * deskewed.points) * view.surfaces.delays


def _median(values: Array, weights: Array) -> float:
    order = values.argsort()
    return float(values[order][weights[order].cumsum().searchsorted(weights.sum() / 2)])

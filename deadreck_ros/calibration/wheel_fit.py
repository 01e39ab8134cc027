"""The wheel multipliers that best fit recorded drives: the offline calibration of Tseng et al.

Each drive is cut into stretches that overlap. The fit makes the wheels' path over each one
take the shape of the reference's.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from deadreck_ros.core.errors import CalibrationError
from deadreck_ros.core.geometry import Array
from deadreck_ros.fusion.multipliers import LIMITS

MIN_SPIN = 0.35  # rad in a stretch; less is mostly noise
SHORT, LONG = 2.0, 6.0  # metres plus radians in a stretch
OVERLAP = 8  # stretches that cover each moment
MIN_STRETCHES = 1
MIN_TRAVEL = 1.0  # m, and rad, in all
ERROR_FLOOR = 0.001  # m or rad; no reference is better than this over a stretch
LEVER = 0.3  # m; weighs heading against position
OUTLIER = 3.0  # times the typical error

# What is fitted. The rest belong to the reference: its clock, and where it sits on the base.
SCALE, IMBALANCE, TRACK, DELAY = range(4)
PRIOR = np.array((0.3, 0.1, 2.0, 0.2, 0.3, 0.3, 0.5))
MAX_DEVIATION = np.array((0.02, 0.005, 0.04))  # beyond it, a value is not determined

_NO_FIT = (
    "no wheel geometry near the configured one fits the reference; check wheel_radius and "
    "wheel_separation, that no wheel is swapped or reversed, and the reference's x axis"
)


class Drive(NamedTuple):
    wheels: Array  # rows of t, and the left and right travel so far by the configured radius
    reference: Array  # rows of t, x, y and unwrapped yaw, without a break


class WheelFit(NamedTuple):
    multipliers: Array  # left, right and separation
    deviations: Array
    undetermined: list[int]  # of SCALE, IMBALANCE and TRACK: left as they were
    errors_before: tuple[float, float]  # RMS over a stretch, in m and rad
    errors_after: tuple[float, float]


def fit_wheels(
    drives: Sequence[Drive], separation: float, multipliers: Sequence[float]
) -> WheelFit:
    """Start from these multipliers, and keep whatever the drives do not show."""
    left, right, track = multipliers
    start = np.array(((left + right) / 2, (right - left) / (left + right), track, 0, 0, 0, 0))
    short, long = (_cut(drives, separation, length) for length in (SHORT, LONG))
    if sum(each.count for each in short) < MIN_STRETCHES:
        raise CalibrationError(
            "the wheels and the reference share too little motion; drive a few metres and turn "
            "both ways, and check that both are stamped by the same clock"
        )
    # Short stretches converge from afar. Long ones then show what builds up slowly.
    values, _ = _solve([short], start, start)
    if _typical(_errors(short, values)).max() > 0.1 * SHORT:
        raise CalibrationError(_NO_FIT)
    values, covariance = _solve([short, long], start, values)
    undetermined = _undetermined(values, covariance, short)
    values[undetermined] = start[undetermined]
    scale, imbalance, track = values[:3]
    multipliers = (scale * (1 - imbalance), scale * (1 + imbalance), track)
    if not all(low < each < high for each, (low, high) in zip(multipliers, LIMITS, strict=True)):
        raise CalibrationError(_NO_FIT)
    slopes = np.array(((1 - imbalance, -scale, 0), (1 + imbalance, scale, 0), (0, 0, 1)))
    return WheelFit(
        np.array(multipliers),
        np.sqrt((slopes @ covariance @ slopes.T).diagonal()),
        undetermined,
        _rms(_errors(long or short, np.append(start[:3], values[3:]))),
        _rms(_errors(long or short, values)),
    )


def _cut(drives: Sequence[Drive], separation: float, length: float) -> list[_Stretches]:
    cuts = (_Stretches(drive, separation, length) for drive in drives)
    return [each for each in cuts if each.count]


def _errors(stretches: list[_Stretches], values: Array) -> Array:
    return np.hstack([each.errors(values) for each in stretches])


def _solve(cuts: list[list[_Stretches]], prior: Array, values: Array) -> tuple[Array, Array]:
    """The values, and the covariance of the first three."""
    cuts = [cut for cut in cuts if cut]

    def weighted(values: Array, typical: list[Array]) -> Array:
        misses = [_errors(cut, values) / size for cut, size in zip(cuts, typical, strict=True)]
        return np.append(np.hstack(misses), (values - prior) / PRIOR)

    for _ in range(3):  # each round weighs by the errors that the last one left
        typical = [_typical(_errors(cut, values)) for cut in cuts]
        solution = least_squares(
            weighted, values, loss="cauchy", f_scale=OUTLIER, x_scale=PRIOR, args=(typical,)
        )
        values = solution.x
    # Stretches that overlap tell the same thing again.
    information = solution.jac.T @ solution.jac / (OVERLAP**2 * len(cuts)) + np.diag(PRIOR**-2.0)
    return values, np.linalg.inv(information)[:3, :3]


def _typical(errors: Array) -> Array:
    """The standard deviation of each row, were there no outliers."""
    deviations: Array = 1.48 * np.median(np.abs(errors), axis=1, keepdims=True) + ERROR_FLOOR
    return deviations


class _Stretches:
    def __init__(self, drive: Drive, separation: float, length: float) -> None:
        self._separation = separation
        self._wheels = t, left, right = drive.wheels.T
        poses = drive.reference[(drive.reference[:, 0] >= t[0]) & (drive.reference[:, 0] <= t[-1])]
        left, right = (np.diff(np.interp(poses[:, 0], t, side)) for side in (left, right))
        forward, spin = (left + right) / 2, (right - left) / separation
        progress = np.append(0.0, np.cumsum(np.abs(forward) + np.abs(spin)))
        marks = np.arange(0.0, progress[-1], length / OVERLAP)
        indices = np.searchsorted(progress, marks, side="right") - 1
        self._poses = poses[indices].T
        self._rows = np.arange(len(marks) - OVERLAP)[:, None] + np.arange(OVERLAP + 1)
        self.count = len(self._rows) / OVERLAP
        turned = np.append(0.0, np.cumsum(spin))[indices]
        spins = np.abs(turned[OVERLAP:] - turned[:-OVERLAP])
        self.travel = (np.abs(forward).sum(), spins[spins > MIN_SPIN].sum() / OVERLAP)

    def errors(self, values: Array) -> Array:
        """Rows of the error ahead, to the left and in heading, along each stretch."""
        scale, imbalance, track, delay, ahead, aside, skew = values
        t, left, right = self._wheels
        left, right = scale * (1 - imbalance) * left, scale * (1 + imbalance) * right
        yaw = (right - left) / (track * self._separation)
        chords = np.diff(left + right) / 2 * np.sinc(np.diff(yaw) / (2 * np.pi))
        path = np.append(0.0, np.cumsum(chords * np.exp(0.5j * (yaw[1:] + yaw[:-1]))))
        times, x, y, seen_yaw = self._poses
        yaw = np.interp(times + delay, t, yaw)
        path = np.interp(times + delay, t, path) + complex(ahead, aside) * np.exp(1j * yaw)
        own, seen = _centred(path[self._rows]), _centred((x + 1j * y)[self._rows])
        gaps = (seen_yaw - skew - yaw)[self._rows]
        # No one pose of the reference is exact, so the two are laid over each other as a whole.
        turns = np.sum(seen * own.conj() + LEVER**2 * np.exp(1j * gaps), axis=1, keepdims=True)
        miss = (own - seen * np.exp(-1j * np.angle(turns))) * np.exp(-1j * yaw[self._rows])
        twist = np.angle(turns * np.exp(-1j * gaps))
        return np.reshape((miss.real, miss.imag, twist), (3, -1))


def _centred(rows: NDArray[np.complex128]) -> NDArray[np.complex128]:
    means: NDArray[np.complex128] = rows.mean(axis=1, keepdims=True)
    return rows - means


def _undetermined(values: Array, covariance: Array, stretches: list[_Stretches]) -> list[int]:
    distance, spin = np.sum([each.travel for each in stretches], axis=0)
    is_shown = np.array((distance, distance, spin)) > MIN_TRAVEL
    is_shown &= np.sqrt(covariance.diagonal()) < MAX_DEVIATION * (1.0, 1.0, values[TRACK])
    if not is_shown.any():
        raise CalibrationError(
            "these drives determine neither the radii nor the track; record straight runs and "
            "turns both ways"
        )
    return [index for index in range(3) if not is_shown[index]]


def _rms(errors: Array) -> tuple[float, float]:
    ahead, aside, turn = np.mean(errors**2, axis=1).tolist()
    return (ahead + aside) ** 0.5, turn**0.5

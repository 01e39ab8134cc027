"""Puts an IMU's samples on the wheels' clock.

The order of arrival shows a large offset at once. It cannot tell a wrong stamp from a
late delivery, nor see a delay ahead of the stamping; the motion can, and has the last word.
"""

from __future__ import annotations

import math
from collections import deque
from statistics import median

from deadreck_ros.core.geometry import GRAVITY, ZERO, clamp
from deadreck_ros.core.health import Health
from deadreck_ros.core.samples import CalibratedImu, WheelMotion
from deadreck_ros.imu.alignment import HISTORY, MotionAlignment
from deadreck_ros.imu.vectors import plus, towards, up_in

MIN_OFFSET = 0.2  # s; less is the usual delay of delivery
MAX_DELAY = 0.5  # s; up to this the stamps are believed, until the motion says otherwise
FIRST_WAIT = 0.5  # s for the wheels to speak, and as long again for the first guess
LAG_PERIOD = 0.1  # s
FIRST_LAGS, LAGS = 3, 25
LOOK_PERIOD, SETTLED_LOOK_PERIOD = 0.4, 8.0  # s
PROOF = 2.0  # s for which the motion must insist on an offset that nothing else suggests
SLEW = 0.25  # s/s
MAX_SLEWED = 1.5  # s; a larger change is made at once


class ImuClock:
    def __init__(self, health: Health) -> None:
        self.offset = 0.0  # to add to the IMU's stamps
        self.alignment = MotionAlignment()
        self._health = health
        self._target = self._lag = 0.0
        self._is_confirmed = False  # by the motion
        self._proposal = (math.nan, 0.0)  # an offset that the motion shows, and since when
        self._lags: deque[float] = deque(maxlen=LAGS)
        self._held: list[CalibratedImu] | None = []  # until there is a first guess
        self._t = self._wheels_t = self._given_t = self._look_due = self._wary_until = -math.inf
        self._lag_taken = (-math.inf, -math.inf)  # on the wheels' clock and on the IMU's

    def add_wheels(self, motion: WheelMotion) -> None:
        self._wheels_t = motion.t
        if self._t == -math.inf:
            return
        self.alignment.add_wheels(motion)
        wheels_then, imu_then = self._lag_taken
        if motion.t - wheels_then > LAG_PERIOD and self._t > imu_then:  # a stall is no lag
            self._lag_taken = (motion.t, self._t)
            self._add_lag(motion.t - self._t)

    def restamp(self, imu: CalibratedImu) -> list[CalibratedImu]:
        """This sample, and any that were held back, with rising stamps."""
        dt, self._t = imu.t - self._t, imu.t
        if self._held is not None:
            return self._hold(self._held, imu)
        if imu.t >= self._look_due:
            self._look()
        if self.offset != self._target:
            imu = self._slew(imu, dt)
        t = imu.t + self.offset
        if t <= self._given_t:
            return []
        self._given_t = t
        return [imu._replace(t=t) if self.offset else imu]

    def _hold(self, held: list[CalibratedImu], imu: CalibratedImu) -> list[CalibratedImu]:
        held.append(imu)
        lags = self._lags
        is_guessed = len(lags) >= FIRST_LAGS or abs(self._wheels_t - imu.t) < MIN_OFFSET
        if not is_guessed and imu.t - held[0].t < FIRST_WAIT * (1 + bool(lags)):
            return []
        self._held, self.offset = None, self._target
        self._given_t = imu.t + self.offset
        return [each._replace(t=each.t + self.offset) for each in held]

    def _add_lag(self, lag: float) -> None:
        self._lags.append(lag)
        lag = median(self._lags)
        if len(self._lags) >= FIRST_LAGS and abs(lag - self._lag) > MIN_OFFSET:
            self._lag = lag if abs(lag) > MIN_OFFSET else 0.0
            self._look_due, self._wary_until = -math.inf, self._t + HISTORY
            if self._is_confirmed:
                self.alignment.forget()  # a clock may have stepped
            else:
                self._aim(self._lag if abs(lag) > MAX_DELAY else 0.0)

    def _look(self) -> None:
        offset = self.alignment.choose(self._target, (0.0, self._lag)) if self._lags else None
        is_settled = offset == self._target
        # Once confirmed, only a rival is worth a close watch.
        is_settled |= offset is None and self._is_confirmed and self._t > self._wary_until
        self._look_due = self._t + (SETTLED_LOOK_PERIOD if is_settled else LOOK_PERIOD)
        proposal, since = self._proposal
        if offset is None or not abs(offset - proposal) < MIN_OFFSET:
            self._proposal = (math.nan if offset is None else offset, self._t)
            since = self._t
        if offset is None or not (
            offset in (0.0, self._lag, self._target) or self._t - since > PROOF
        ):
            return
        self._is_confirmed = True
        self._aim(offset)

    def _aim(self, offset: float) -> None:
        self._target = offset
        if abs(offset) > MIN_OFFSET:
            # Other nodes are not upset by stamps that agree with their arrival.
            (self._health.warn if self._lag else self._health.note)(
                "clock",
                f"the IMU's stamps are {abs(offset):.2f} s {'behind' if offset > 0 else 'ahead of'}"
                f" the wheels', by {'their motion' if self._is_confirmed else 'their arrival'}, so "
                "they are shifted; stamp all sensors with one clock (chrony)",
            )
        elif abs(self._lag) > MIN_OFFSET and self._is_confirmed:
            late = "the IMU's" if self._lag > 0 else "the wheels'"
            (self._health.warn if abs(self._lag) > MAX_DELAY else self._health.note)(
                "clock",
                f"{late} messages arrive {abs(self._lag):.2f} s late, with the right stamps; "
                "check the driver and the network for a backlog",
            )
        else:
            self._health.clear("clock")

    def _slew(self, imu: CalibratedImu, dt: float) -> CalibratedImu:
        """Stretch time, and the rates against it, so that no turn or jolt is lost or doubled."""
        left = self._target - self.offset
        if abs(left) > MAX_SLEWED:
            self.offset = self._target
            return imu
        change = clamp(left, -SLEW * dt, SLEW * dt)
        self.offset = self._target if change == left else self.offset + change
        share = dt / (dt + change)
        gravity = plus(ZERO, up_in(imu.orientation), GRAVITY)
        return imu._replace(
            rate=plus(ZERO, imu.rate, share), force=towards(gravity, imu.force, share)
        )

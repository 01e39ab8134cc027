"""A reading that is repeated and then catches up is one late step."""

from __future__ import annotations

import math

from deadreck_ros.wheels.standstill import PLAY
from deadreck_ros.wheels.steps import MAX_ACCELERATION, REST, Step, gap

MAX_STALL = 2.0  # s for which a stated speed is believed against counters that stand still
MAX_UPDATE_PERIOD = 0.3  # s, of counters that are published more often than they are read
USUAL_ACCELERATION = 1.0  # m/s^2


class StallFilter:
    """Withholds repeats that are known to be stale, and spreads a catch-up over its whole time.

    Repeats that may be a real stop are passed on at once, and the late step reaches back over them.
    """

    def __init__(self) -> None:
        self._moving = Step(0.0, 0.0, REST)  # the last step that moved
        self._was_late = False
        self._still = 0.0  # s of repeats since that step
        self._withheld = 0.0  # s of those repeats that have not been passed on
        self._trusts_stated_speed = True
        self._held: list[Step] = []  # a step that may be a catch-up, and the repeats after it

    def add(self, step: Step, states_motion: bool = False) -> list[Step]:
        """The steps to take now. `states_motion` is whether a speed is repeated with the counts."""
        if self._held:
            return self._decide(step, states_motion)
        if step.speeds == REST:
            return self._repeat(step, states_motion)
        if not self._still:
            self._moving, self._was_late = step, False
            return [step]
        late, before, speed = self._late(step), self._moving.speeds, gap(step.speeds)
        carries_on = gap(late.speeds, before) < min(gap(before) / 2, gap(step.speeds, before))
        is_abrupt = speed > USUAL_ACCELERATION * step.duration
        is_large = speed * step.duration > PLAY
        if carries_on and (self._withheld == self._still or (is_abrupt and is_large)):
            return self._resume(late, is_late=True)
        if is_large and (carries_on or is_abrupt):
            self._held = [step]
            return []
        return self._resume(step, is_late=False)

    def _late(self, step: Step) -> Step:
        return step.over(self._still + step.duration)

    def _repeat(self, step: Step, states_motion: bool) -> list[Step]:
        is_unbroken = self._withheld == self._still
        self._still += step.duration
        self._withheld += step.duration
        if is_unbroken and (speed := gap(self._moving.speeds)):
            patience = 2 * speed / MAX_ACCELERATION  # a shorter stop is impossible
            if self._was_late:
                patience = max(patience, min(1.5 * self._moving.duration, MAX_UPDATE_PERIOD))
            if states_motion and self._trusts_stated_speed:
                patience, self._trusts_stated_speed = MAX_STALL, self._still < MAX_STALL
            if self._still < min(patience, MAX_STALL):
                return []
        duration, self._withheld = self._withheld, 0.0
        return [Step(step.t, duration, REST)]

    def _decide(self, step: Step, states_motion: bool) -> list[Step]:
        """A robot that sets off gains speed, while a catch-up is faster than what follows it."""
        held, *repeats = self._held
        if step.speeds == REST and step.t - held.t < MAX_UPDATE_PERIOD:
            self._held.append(step)
            return []
        self._held, after = [], step.over(step.t - held.t).speeds
        late, before, is_late = self._late(held), self._moving.speeds, False
        margin = USUAL_ACCELERATION * late.duration / 2
        if self._still > MAX_STALL and gap(late.speeds, before) > gap(before) / 2:
            # It was parked, and set off unseen at some time that only its speed can tell.
            ramp = 2 * gap(held.speeds) * held.duration / gap(after) if gap(after) else math.inf
            late, before, margin = held.over(max(min(ramp, MAX_STALL), held.duration)), REST, 0.0
        if gap(held.speeds) > 1.5 * gap(after):
            # A restarted counter has nothing to do with the speeds on either side of it.
            nearest = min(gap(late.speeds, before), gap(late.speeds, after))
            is_late = nearest <= max(gap(before), gap(after)) + margin
        steps = self._resume(late if is_late else held, is_late)
        for each in (*repeats, step):
            steps += self.add(each, states_motion)
        return steps

    def _resume(self, step: Step, is_late: bool) -> list[Step]:
        steps = [step]
        if is_late:
            self._trusts_stated_speed = True
        elif self._withheld:
            steps.insert(0, Step(step.t - step.duration, self._withheld, REST))
        self._moving, self._was_late = step, is_late
        self._still = self._withheld = 0.0
        return steps

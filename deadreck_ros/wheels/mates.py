"""One bad encoder among four or more, which the others of its side can stand in for."""

from __future__ import annotations

from collections.abc import Sequence

from deadreck_ros.core.health import Health
from deadreck_ros.wheels.sources import Roll

STRETCH = 0.1  # m that the fastest wheel rolls between comparisons
IN_A_ROW = 4
ALIKE = 0.15  # share by which wheels of one side may differ
MIN_SHARE = 0.3  # of the stretch, that a side must roll to be judged


class MateCheck:
    def __init__(self, health: Health) -> None:
        self._health = health
        self._rolled: list[float] = []
        self._suspect, self._count = -1, 0

    def filter(self, roll: Roll, names: Sequence[str]) -> Roll:
        """The same, less a wheel that stands exactly still or runs against its mates."""
        steps, split = [*roll.left, *roll.right], len(roll.left)
        if len(roll.right) < 2 or self._suspect >= len(steps):
            return roll
        if len(self._rolled) != len(steps):
            self._rolled = [0.0] * len(steps)
        self._rolled = [a + b for a, b in zip(self._rolled, steps, strict=True)]
        if not max(map(abs, self._rolled)) < STRETCH:
            self._judge(self._rolled[:split], self._rolled[split:], names)
            self._rolled = []
        if self._count < IN_A_ROW:
            return roll
        del steps[self._suspect]
        split -= self._suspect < split
        return roll._replace(left=steps[:split], right=steps[split:])

    def _judge(self, left: list[float], right: list[float], names: Sequence[str]) -> None:
        if min(max(map(abs, side)) for side in (left, right)) < MIN_SHARE * STRETCH:
            return
        if _are_alike(left) and _are_alike(right):
            self._count = 0
            return self._health.clear("one encoder")
        for first, side, other in ((0, left, right), (len(left), right, left)):
            for index, own in enumerate(side):
                mates = side[:index] + side[index + 1 :]
                # Of two at odds, the one that goes straight on with the other side is right.
                is_reversed = _are_alike([-own, *mates]) and _are_alike([*mates, *other])
                if _are_alike(other) and _are_alike(mates) and (not own or is_reversed):
                    return self._accuse(first + index, is_reversed, names)
        if self._count < IN_A_ROW:
            self._count = 0

    def _accuse(self, wheel: int, is_reversed: bool, names: Sequence[str]) -> None:
        self._suspect, self._count = wheel, self._count + 1 if wheel == self._suspect else 1
        if self._count >= IN_A_ROW:
            self._health.warn(
                "one encoder",
                f"the encoder of {names[wheel] if names else 'one wheel'} "
                f"{'is reversed' if is_reversed else 'stands still'} while the others roll, so it "
                "is not used; check its cable, and its sign in the base's driver",
            )


def _are_alike(rolls: list[float]) -> bool:
    return max(rolls) - min(rolls) <= ALIKE * max(map(abs, rolls))

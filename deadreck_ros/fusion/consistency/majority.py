"""Who is believed when a witness differs from the backbone."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from deadreck_ros.fusion.consistency.inertial import InertialWitness
from deadreck_ros.fusion.consistency.witness import Witness


class Ruling(NamedTuple):
    rejected: dict[str, tuple[float, str]]  # since when and why, by source
    wheels_outvoted_since: float
    disputed: complex  # the largest gap in velocity that no majority has decided


def rule(
    witnesses: Mapping[str, Witness], inertial: InertialWitness, patience: float, slip: complex
) -> Ruling:
    """The other sources vote on each dispute. A verdict holds until they reverse it, or it ends.

    With no majority the backbone stays, unless the witness is a majority in itself.
    The wheels are outvoted only after `patience`, since slow ones may only be late.
    The accelerometer may have measured a `slip` already: the wheels' velocity less the body's.
    """
    rejected: dict[str, tuple[float, str]] = {}
    wheels_outvoted_since, disputed = math.inf, 0j
    for name, witness in witnesses.items():
        velocity, turn = witness.velocity, witness.turn
        others = [each for each in witnesses.values() if each is not witness]
        if turn.cusum.is_raised:
            votes = [
                gap.vote(turn.gap)
                for gap in (witness.wheels_turn, *(o.turn.at(witness.t) for o in others))
            ]
            turn.verdict = _sign(sum(votes)) or turn.verdict
            if turn.verdict > 0:
                rejected["gyro"] = (turn.onset, f"outvoted by the {name} and another source")
            else:
                rejected[name] = (turn.onset, "it turns differently from the gyro")
        if velocity.cusum.is_raised and name not in rejected:
            if velocity.differs_for:
                _vote(witness, others, inertial, slip)
            since = velocity.onset
            if velocity.verdict > 0 or (witness.is_redundant and not velocity.verdict):
                if velocity.differs_for > patience:
                    wheels_outvoted_since = min(wheels_outvoted_since, since)
            elif velocity.verdict:
                rejected[name] = (since, "outvoted by the wheels and another source")
            else:
                rejected[name] = (since, "it differs from the wheels, and no third source can tell")
                disputed = max(disputed, complex(*velocity.gap.told), key=abs)
    return Ruling(rejected, wheels_outvoted_since, disputed)


def _vote(
    witness: Witness, others: list[Witness], inertial: InertialWitness, slip: complex
) -> None:
    velocity = witness.velocity
    since = min(velocity.calm, velocity.onset)
    votes = [each.velocity.at(witness.t).vote(velocity.gap) for each in others]
    if inertial.event:  # it no longer vouches for the wheels
        velocity.verdict = max(velocity.verdict, 0)
    seen = complex(*velocity.gap.told)
    if abs(seen + slip) < abs(seen) / 2:
        votes.append(1)
    elif not velocity.verdict and (gap := inertial.gap(since, witness.t, witness.is_redundant)):
        votes.append(gap.vote(velocity.gap.since(velocity.at(since))))
    if velocity.verdict > 0 > sum(votes):  # it was right until now
        velocity.onset = witness.t
    velocity.verdict = _sign(sum(votes)) or velocity.verdict


def _sign(votes: int) -> int:
    return (votes > 0) - (votes < 0)

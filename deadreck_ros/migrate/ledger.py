"""Our parameters, and what has become of each of robot_localization's."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from deadreck_ros.core.parameter_files import format_value
from deadreck_ros.migrate.fates import Fate
from deadreck_ros.migrate.nodes import Key


class Ledger:
    """A key is settled only by being written down under its name, so none goes unreported."""

    def __init__(self) -> None:
        self.parameters: dict[str, Any] = {}
        self.settled: set[Key] = set()
        self.advice: list[str] = []
        self._origins: dict[str, list[tuple[tuple[Key, ...], str]]] = defaultdict(list)
        self._dropped: dict[Fate, list[Key]] = defaultdict(list)

    def carry(self, name: str, value: object, *keys: Key, remark: str = "") -> None:
        """A different value replaces the one before, whose keys are then reported as lost."""
        if name.endswith("_topics"):
            value = list(dict.fromkeys([*self.parameters.get(name, ()), value]))
        elif (before := self.parameters.get(name, value)) != value:
            replaced = (key for origin, _ in self._origins.pop(name) for key in origin)
            reason = f"there is only one {name}, and it is {value}, not {before}"
            self.drop(Fate(reason, is_lost=True), *replaced)
        self.parameters[name] = value
        self._origins[name].append((keys, remark))
        self.settled.update(keys)

    def drop(self, fate: Fate, *keys: Key) -> None:
        self._dropped[fate] += keys
        self.settled.update(keys)

    def lines(self) -> list[str]:
        """For people. A node is named only where another's key of that name has another fate."""
        entries = [
            *((name, k) for name, each in self._origins.items() for keys, _ in each for k in keys),
            *((fate, key) for fate, keys in self._dropped.items() for key in keys),
        ]

        def names(keys: tuple[Key, ...] | list[Key]) -> str:
            return ", ".join(dict.fromkeys(map(label, keys)))

        def label(key: Key) -> str:
            own = {fate for fate, other in entries if other == key}
            differs = any(other.name == key.name and fate not in own for fate, other in entries)
            return f"{key.name} of {key.node}" if differs else key.name

        sections: dict[str, list[str]] = {"Carried over": [], "Not needed": [], "No equivalent": []}
        for name, value in self.parameters.items():
            origins = (", ".join(filter(None, (names(k), why))) for k, why in self._origins[name])
            said = "; ".join(dict.fromkeys(origins))
            sections["Carried over"].append(f"{name}: {format_value(value)}  ({said})")
        for fate, keys in self._dropped.items():
            if keys:
                title = "No equivalent" if fate.is_lost else "Not needed"
                sections[title].append(f"{names(keys)}: {fate.reason}")
        return [
            line
            for title, items in (sections | {"To check": self.advice}).items()
            for line in (title, *(f"  {item}" for item in items or ["nothing"]), "")
        ]

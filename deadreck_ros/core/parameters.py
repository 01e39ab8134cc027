"""Declaring and checking parameters.

A subject declares its parameters once, as a frozen dataclass whose fields are made by
`parameter`. The checks, the ROS descriptors, config/ and the reference page all come from that.
Names are unique across the suite, so one `/**` section serves every node.
"""

from __future__ import annotations

import dataclasses
import difflib
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeVar, cast

from deadreck_ros.core.errors import ParameterError

T = TypeVar("T")

_EXPECTED = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


class Declaration(NamedTuple):
    name: str
    kind: type  # of the value, or of each item of a list
    default: Any  # a tuple for a list
    unit: str
    meaning: str
    low: float | None
    high: float | None
    choices: tuple[str, ...]
    length: int | None  # of a list that is not empty

    @property
    def is_list(self) -> bool:
        return isinstance(self.default, tuple)

    def check(self, value: object) -> Any:
        """The value in the declared type, or a ParameterError."""
        if value is None and self.is_list:  # as `ros2 param dump` writes an empty one
            return self.default
        if value is None:
            raise ParameterError(f"{self.name} has no value; give one, or remove the line")
        if not self.is_list:
            return self._check_item(value)
        if not isinstance(value, (list, tuple)):
            raise ParameterError(f"{self.name} is {value!r}; give a list, as in [a, b]")
        if value and self.length not in (None, len(value)):
            raise ParameterError(f"{self.name} has {len(value)} values; give {self.length}")
        return tuple(self._check_item(item) for item in value) or self.default

    def _check_item(self, value: object) -> Any:
        item = _convert(value, self.kind)
        if item is None:
            hint = ", with a decimal point" if self.kind is float and "," in str(value) else ""
            raise ParameterError(f"{self.name} is {value!r}; give {_EXPECTED[self.kind]}{hint}")
        if self.choices and item not in self.choices:
            raise ParameterError(f"{self.name} is {item!r}; choose {' or '.join(self.choices)}")
        if self.low is not None and self.high is not None and not self.low <= item <= self.high:
            limits = f"{self.low:g} to {self.high:g} {self.unit}".rstrip()
            raise ParameterError(f"{self.name} is {item:g}, out of range; give {limits}")
        return item


def _convert(value: object, kind: type) -> Any:
    if kind in (bool, str):
        return value if isinstance(value, kind) else None
    if isinstance(value, bool) or not isinstance(value, (int, float, str)):
        return None
    try:
        number = float(value)  # YAML 1.1 reads 1e-3 as text
    except (ValueError, OverflowError):
        return None
    if not math.isfinite(number) or (kind is int and not number.is_integer()):
        return None
    return kind(number)


def parameter(
    default: T,
    unit: str,
    meaning: str,
    low: float | None = None,
    high: float | None = None,
    *,
    choices: tuple[str, ...] = (),
    length: int | None = None,
) -> T:
    """A field of a parameter group. Annotate a list as tuple[float, ...] or tuple[str, ...]."""
    details = {"unit": unit, "meaning": meaning, "low": low, "high": high}
    metadata = {**details, "choices": choices, "length": length}
    return dataclasses.field(default=default, metadata=metadata)


def declarations(group: type) -> list[Declaration]:
    found = []
    for field in dataclasses.fields(group):
        annotation = field.type if isinstance(field.type, str) else repr(field.type)
        kind = next(kind for kind in _EXPECTED if kind.__name__ in annotation)
        found.append(Declaration(field.name, kind, field.default, **field.metadata))
    return found


def nearest(name: str, names: Iterable[str]) -> str | None:
    return next(iter(difflib.get_close_matches(name.lower(), list(names), 1, 0.5)), None)


class Settings:
    """Checked values for a set of parameter groups."""

    def __init__(self, groups: Iterable[type], values: Mapping[str, object]) -> None:
        self.declared = {each.name: each for group in groups for each in declarations(group)}
        self.given = {name: self._declaration(name).check(value) for name, value in values.items()}

    def _declaration(self, name: str) -> Declaration:
        if name not in self.declared:
            guess = nearest(name, self.declared)
            remedy = f"did you mean {guess}?" if guess else "docs/parameters.md lists them"
            raise ParameterError(f"there is no parameter {name!r}; {remedy}")
        return self.declared[name]

    def of(self, group: type[T]) -> T:
        """The group, with the given values in place of its defaults."""
        names = (field.name for field in dataclasses.fields(cast(Any, group)))
        return group(**{name: self.given[name] for name in names if name in self.given})

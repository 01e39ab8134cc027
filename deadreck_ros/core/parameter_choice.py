"""Which values are the suite's, in files and on command lines that other packages share."""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from deadreck_ros.core.errors import ParameterError
from deadreck_ros.core.parameter_files import (
    FORMAT_VERSION,
    Section,
    Stray,
    parse_assignment,
    read_parameter_file,
)
from deadreck_ros.core.parameters import Declaration

SIM_TIME = "use_sim_time"
_ROS_OWN = (SIM_TIME, "qos_overrides", "start_type_description_service")  # every node has them
_WILDCARDS = ("*", "**")
_NO_SLIPS = ("wheel_base",)  # many drivers have it, often for the separation


def matches(selector: str, node: str) -> bool:
    """As rclcpp and rclpy match a node's full name: `*` is one token, and `**` any number."""
    parts = {"*": r"/\w+", "**": r"(/\w+)*"}
    pattern = "".join(parts.get(each, "/" + re.escape(each)) for each in selector.split("/")[1:])
    return re.fullmatch(pattern, node) is not None


def misspelt(name: str, names: Iterable[str]) -> str | None:
    """The name of which this is a slip of the pen, as wheel_raduis is and map_topic is not."""
    words = re.split(r"[\W_]+", name.lower())
    for meant in names:
        right = meant.split("_")
        if "".join(words) == "".join(right):
            return meant
        wrong = [pair for pair in zip(words, right, strict=False) if pair[0] != pair[1]]
        if len(words) == len(right) and len(wrong) == 1 and _is_slip(*wrong[0]):
            return meant
    return None


def _is_slip(word: str, right: str) -> bool:
    if sorted(word) == sorted(right):
        return True
    is_close = difflib.SequenceMatcher(None, word, right).ratio() >= 0.75
    return is_close and word.isalpha() and word[0] == right[0]


def _is_bare(section: Section) -> bool:
    return section.selector.count("/") == 1 and section.node != "**"


def _namespace_of(section: Section) -> str:
    return "/".join(token for token in section.selector.split("/")[1:-1] if token != "**")


def _names_within(values: Mapping[object, object], seen: set[int]) -> Iterator[str]:
    """With those of nested values joined by dots, as ROS names them."""
    seen.add(id(values))  # YAML's aliases can make a loop
    for name, value in values.items():
        if not isinstance(value, dict):
            yield str(name)
        elif id(value) not in seen:
            yield from (f"{name}.{inner}" for inner in _names_within(value, seen))


class Choice:
    """Gathers the values for the suite's nodes in one namespace. Later ones win.

    A section for any of the nodes serves them all, so that a file means the same however the
    suite is run. `namesakes` gives the nodes whose names other packages use too, each with the
    parameters that show a section to be ours.

    Whatever has the name of one of our parameters is taken, refused, or named in `note` or
    `warnings`.
    """

    def __init__(
        self,
        nodes: Collection[str],
        declared: Iterable[Declaration],
        namesakes: Mapping[str, set[str]],
    ) -> None:
        self.values: dict[str, object] = {}  # unchecked
        self.use_sim_time: object = False
        self.warnings: list[str] = []  # of values that are misplaced
        self._nodes, self._namesakes = nodes, namesakes
        self._names = {each.name: each for each in declared}
        self._left_alone: dict[str, None] = {}

    @property
    def note(self) -> str:
        """What has been passed over, if anything has."""
        things = ", ".join(self._left_alone)
        return things and f"left alone, as meant for other nodes: {things}"

    def read_files(
        self, paths: Iterable[Path], namespace: str | None, may_be_foreign: bool = False
    ) -> None:
        """With no namespace, the files must be for a single robot."""
        files = [(path, *read_parameter_file(path)) for path in paths]
        if namespace is None:
            namespace = self._only_namespace([each for _, found, _ in files for each in found])
        for path, sections, strays in files:
            ours = [each for each in sections if self._is_ours(each)]
            chosen = [each for each in ours if self._applies(each, namespace)]
            for section in sections:
                if not any(section is each for each in chosen):
                    self._leave(section)
            for stray in strays:
                self._place(stray, namespace, chosen)
            if chosen:
                if any(map(_is_bare, chosen)):  # it may be another robot's, which has no namespace
                    chosen.sort(key=lambda section: bool(_namespace_of(section)))
                for section in chosen:
                    self._take(section)
            elif sections and may_be_foreign:
                self._left_alone[str(path)] = None
            elif others := [each.selector for each in ours if self._holds_ours(each)]:
                raise ParameterError(
                    f"{path} has values for {', '.join(others)}, and none for the namespace "
                    f"/{namespace.strip('/')}; choose the namespace, or put them under '/**:'"
                )
            else:
                raise ParameterError(
                    f"{path} has no section for this suite; put the values under '/**:' and, "
                    "indented, 'ros__parameters:'"
                )

    def read_ros_assignments(self, assignments: Iterable[str]) -> None:
        """[NODE:]NAME:=VALUE, which a launch file may give to all its nodes."""
        for name, value in map(parse_assignment, assignments):
            node, _, name = name.rpartition(":")
            section = Section(None, f"/{node or '**'}", {name: value}, {})
            if self._is_ours(section):
                self._take(section)
            else:
                self._leave(section)

    def read_assignments(self, assignments: Iterable[str]) -> None:
        """NAME=VALUE, which is given to the suite alone."""
        self.values.update(map(parse_assignment, assignments))
        self.use_sim_time = self.values.pop(SIM_TIME, self.use_sim_time)

    def _leave(self, section: Section) -> None:
        """It is another node's, or else its selector is wrong, which only its author can tell."""
        if f"the section {section.selector}" not in self._left_alone:
            for name in _names_within(dict(section.values.items()), set()):
                if self._looks_ours(name):
                    self._left_alone[f"{name} of {section.selector or 'no node'}"] = None

    def _place(self, stray: Stray, namespace: str, chosen: Sequence[Section]) -> None:
        """Take it if it can only be meant for us. It never costs the rest of the file."""
        name, value = stray.name, stray.value
        section = Section(stray.path, stray.selector, {name: value}, {})
        is_for_us = section.node in (*_WILDCARDS, *self._nodes)
        if section.node in self._namesakes:
            is_for_us = name in self._namesakes[section.node] or any(
                each.selector == section.selector for each in chosen
            )
        is_given = any(name in each.values for each in chosen)
        if (
            is_for_us
            and self._applies(section, namespace)
            and not is_given
            and self._is_sound(stray)
        ):
            self._take(section)
            self.warnings.append(f"{stray}; it is used, but ROS needs it indented under that")
        elif (is_for_us and value is not None) or self._looks_ours(name):
            self.warnings.append(
                f"{stray}, and is not used; indent it under '/**:' and 'ros__parameters:'"
            )

    def _is_sound(self, stray: Stray) -> bool:
        if stray.name == SIM_TIME:
            return isinstance(stray.value, bool)
        try:
            self._names[stray.name].check(stray.value)
        except (KeyError, ParameterError):
            return False
        return True

    def _looks_ours(self, name: str) -> bool:
        last = re.split(r"[./]", name)[-1]
        return last not in _NO_SLIPS and misspelt(last, self._names) is not None

    def _is_ours(self, section: Section) -> bool:
        node, has_foreign = section.node, any(map(self._is_foreign, section.values))
        if node in self._namesakes and has_foreign:
            own = self._namesakes[node]
            if not any(misspelt(name, own) for name in section.values):
                self._left_alone[f"the section {section.selector}"] = None
                return False
        if node in (*_WILDCARDS, *self._nodes):
            return True
        if self._holds_ours(section) and not has_foreign:
            for meant in difflib.get_close_matches(node, self._nodes, 1, 0.85):
                place = section.path or "the command line"
                raise ParameterError(f"{place} has a section for {node!r}; did you mean {meant}?")
        return False

    def _holds_ours(self, section: Section) -> bool:
        return any(misspelt(name, self._names) for name in section.values)

    def _is_foreign(self, name: str) -> bool:
        return name.split(".")[0] not in _ROS_OWN and not misspelt(name, self._names)

    def _applies(self, section: Section, namespace: str) -> bool:
        if _is_bare(section):  # in any namespace, which is more than ROS does
            return True
        prefix = f"/{namespace.strip('/')}".rstrip("/")
        return any(matches(section.selector, f"{prefix}/{node}") for node in self._nodes)

    def _only_namespace(self, sections: Sequence[Section]) -> str:
        ours = [each for each in sections if self._is_ours(each) and self._holds_ours(each)]
        named = [_namespace_of(each) for each in ours]
        for namespace in (each.replace("*", "any") for each in ("", *named)):
            if all(self._applies(section, namespace) for section in ours):
                return namespace
        robots = ", ".join(dict.fromkeys(filter(None, named)))
        raise ParameterError(f"the parameters are for several robots ({robots}); give --namespace")

    def _take(self, section: Section) -> None:
        path, values = section.path, section.values
        version = values.get("format_version", FORMAT_VERSION)
        if isinstance(version, (int, float)) and version > FORMAT_VERSION:
            raise ParameterError(
                f"{path} has format_version {version}; update deadreck_ros to read it"
            )
        self.use_sim_time = values.get(SIM_TIME, self.use_sim_time)
        for name, value in values.items():
            if name.split(".")[0] in _ROS_OWN:
                continue
            if section.node in _WILDCARDS and name not in self._names:
                meant = misspelt(name, self._names)
                if meant is None or meant in values or name in _NO_SLIPS:
                    inner = filter(self._looks_ours, _names_within({name: value}, set()))
                    self._left_alone.update(dict.fromkeys(list(inner) or [name]))
                    continue
            if line := section.repeated.get(name):
                raise ParameterError(f"{path}, line {line}: {name} is given twice; mend the YAML")
            self.values[name] = value

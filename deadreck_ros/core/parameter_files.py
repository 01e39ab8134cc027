"""Reading and writing ordinary ROS 2 parameter files."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from deadreck_ros.core.errors import ParameterError
from deadreck_ros.core.files import read_text, write_text

FORMAT_VERSION = 1
MAX_FILE_BYTES = 2**20
MAX_DEPTH = 8  # of namespaces written as nested keys

_MISSPELT_HEAD = re.compile(r"/(ros2?[-_ ]*)?param\w*$", re.IGNORECASE)


class Section(NamedTuple):
    """The values under one `ros__parameters`."""

    path: Path | None  # None for the command line
    selector: str  # such as /robot1/**, always from the root
    values: dict[str, object]
    repeated: dict[str, int]  # the line of each name that is given twice

    @property
    def node(self) -> str:
        return self.selector.rpartition("/")[2]


class Stray(NamedTuple):
    """A value that is under no `ros__parameters`."""

    path: Path
    line: int
    selector: str  # the keys above it
    name: str
    value: object

    def __str__(self) -> str:
        return f"{self.path}, line {self.line}: {self.name} is not under 'ros__parameters:'"


class _Loader(yaml.SafeLoader):
    def construct_tuple(self, node: Any) -> list[Any]:
        return self.construct_sequence(node)


# launch_ros writes its lists as tuples.
_Loader.add_constructor("tag:yaml.org,2002:python/tuple", _Loader.construct_tuple)


def read_parameter_file(path: Path) -> tuple[list[Section], list[Stray]]:
    """The sections in order, and the values that are in none. A node may have several."""
    try:
        loader = _Loader(read_text(path, MAX_FILE_BYTES))
        found = list(islice(_parts(loader, path, loader.get_single_node(), "", 0), MAX_FILE_BYTES))
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise ParameterError(f"{path}, line {line}: {error.problem}; mend the YAML") from error
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise ParameterError(f"{path} is not YAML; give a ROS 2 parameter file") from error
    return [s for s in found if isinstance(s, Section)], [s for s in found if isinstance(s, Stray)]


def _parts(
    loader: Any, path: Path, tree: Any, selector: str, depth: int
) -> Iterator[Section | Stray]:
    if isinstance(tree, yaml.SequenceNode) and depth <= MAX_DEPTH:
        for item in tree.value:  # ROS has no lists of nodes, so this selects none
            yield from _parts(loader, path, item, f"{selector}/-", depth + 1)
    if not isinstance(tree, yaml.MappingNode) or depth > MAX_DEPTH:
        return
    loader.flatten_mapping(tree)
    for key, branch in tree.value:
        name = str(key.value)
        if name == "ros__parameters":
            repeated = dict(_repeated_keys(branch))
            values = loader.construct_document(branch) or {}
            if not isinstance(values, dict):
                raise ParameterError(f"ros__parameters of {selector} must hold 'name: value' lines")
            yield Section(path, selector, {str(name): v for name, v in values.items()}, repeated)
            continue
        below = f"{selector}/{name.strip('/')}"
        yield from _parts(loader, path, branch, below, depth + 1)
        if not isinstance(branch, yaml.MappingNode):
            node = _MISSPELT_HEAD.sub("", selector)
            yield Stray(path, key.start_mark.line + 1, node, name, _value_or_none(branch))


def _value_or_none(node: Any) -> object:
    """What is outside every section may be in another program's dialect of YAML."""
    try:
        return _Loader("").construct_document(node)
    except (yaml.YAMLError, ValueError):
        return None


def _repeated_keys(mapping: Any) -> Iterator[tuple[str, int]]:
    """YAML would silently keep the last of them."""
    seen = set()
    for key, _ in mapping.value if isinstance(mapping, yaml.MappingNode) else ():
        if str(key.value) in seen:
            yield str(key.value), key.start_mark.line + 1
        seen.add(str(key.value))


def parse_assignment(text: str) -> tuple[str, object]:
    """NAME=VALUE from the command line, with the value read as YAML."""
    name, equals, value = text.partition("=")
    try:
        if equals:
            return name.rstrip(":").strip(), yaml.safe_load(value) if value.strip() else ""
    except yaml.YAMLError:
        pass
    raise ParameterError(f"cannot read {text!r}; write NAME=VALUE, as in wheel_radius=0.1")


def format_value(value: object) -> str:
    """One value as YAML that ROS reads back with the same type."""
    text = yaml.safe_dump([_plain(value)], default_flow_style=True, width=10**6)
    return text.strip()[1:-1]


def _plain(value: Any) -> object:
    if isinstance(value, float):
        return float(f"{value:.9g}") if abs(value) < 10 else round(float(value), 9)  # a datum's mm
    if isinstance(value, (str, int)):
        return value
    return [_plain(item) for item in value]


def write_parameter_file(path: Path, values: Mapping[str, object], comment: str) -> None:
    """Write, atomically, a file that every node loads."""
    lines = [f"# {line}".rstrip() for line in comment.splitlines()]
    lines += ["/**:", "  ros__parameters:"]
    for name, value in {"format_version": FORMAT_VERSION, **values}.items():
        lines.append(f"    {name}: {format_value(value)}")
    write_text(path, "\n".join(lines) + "\n")

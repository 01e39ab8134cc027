"""Reading and writing ordinary ROS 2 parameter files."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from deadreck_ros.core.errors import ParameterError
from deadreck_ros.core.files import read_text, write_text

FORMAT_VERSION = 1
MAX_FILE_BYTES = 2**20

# Parameters that ROS gives to every node.
_ROS_OWN = ("use_sim_time", "qos_overrides", "start_type_description_service")


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, of which YAML would silently keep one."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                problem = f"{key.value} is given twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def _as_list(loader: _Loader, node: Any) -> list[Any]:
    return loader.construct_sequence(node)


# launch_ros writes its lists as tuples.
_Loader.add_constructor("tag:yaml.org,2002:python/tuple", _as_list)


def read_parameter_file(
    path: Path, nodes: Collection[str], namespace: str | None = None, keep: Collection[str] = ()
) -> dict[str, object]:
    """The values in the sections for `/**` and for any of these nodes. Later sections win.

    With a namespace, sections that name another one are left out. ROS's own parameters are too,
    but for those in `keep`.
    """
    values: dict[str, object] = {}
    applied = False
    for selector, section in _sections(_load(path), ""):
        scope, _, node = selector.rpartition("/")
        if node not in ("**", "*", *nodes):
            for meant in difflib.get_close_matches(node, nodes, 1, 0.85):
                raise ParameterError(f"{path} has a section for {node!r}; did you mean {meant}?")
        elif namespace is None or scope in ("", "/**", "/*", "/" + namespace.strip("/")):
            applied = True
            values.update(section)
    if not applied:
        raise ParameterError(
            f"{path} has no section for this suite; put the values under '/**:' and, indented, "
            "'ros__parameters:'"
        )
    version = values.get("format_version", FORMAT_VERSION)
    if isinstance(version, (int, float)) and version > FORMAT_VERSION:
        raise ParameterError(f"{path} has format_version {version}; update deadreck_ros to read it")
    return {
        str(k): v for k, v in values.items() if k in keep or str(k).split(".")[0] not in _ROS_OWN
    }


def _load(path: Path) -> object:
    try:
        return yaml.load(read_text(path, MAX_FILE_BYTES), _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise ParameterError(f"{path}, line {line}: {error.problem}; mend the YAML") from error
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise ParameterError(f"{path} is not YAML; give a ROS 2 parameter file") from error


def _sections(tree: object, selector: str, depth: int = 0) -> Iterator[tuple[str, dict[str, Any]]]:
    if not isinstance(tree, dict) or depth > 8:
        return
    for key, branch in tree.items():
        if key != "ros__parameters":
            yield from _sections(branch, f"{selector}/{str(key).strip('/')}", depth + 1)
        elif isinstance(branch, dict) or branch is None:
            yield selector, branch or {}
        else:
            raise ParameterError(f"ros__parameters of {selector} must hold 'name: value' lines")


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
        return float(f"{value:.9g}")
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

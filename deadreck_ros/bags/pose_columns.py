"""Which columns of a table hold the time, the position and the orientation, by their names."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from deadreck_ros.core.errors import FileError
from deadreck_ros.core.tables import SECONDS, Column

TUM_NAMES = ("t", "x", "y", "z", "qx", "qy", "qz", "qw")
RENAME = f"name the columns {' '.join(TUM_NAMES)}, or t x y yaw"

_TIME = re.compile(r"(\w* )*(\w*time|\w*stamps?)( \w+)?|ts?|")
_AXES = {"x": "x", "y": "y", "z": "z", "w": "w", "east": "x", "north": "y", "up": "z"}
_AXES |= {"easting": "x", "northing": "y"}
_ANGLES = {"roll": "roll", "pitch": "pitch", "yaw": "yaw", "theta": "yaw"}
_KINDS = {
    **dict.fromkeys(("p", "t", "pos", "position", "trans", "translation", "point"), "position"),
    **dict.fromkeys(("q", "quat", "quaternion", "r", "rot", "rotation"), "rotation"),
    **dict.fromkeys(("o", "ori", "orient", "orientation", "att", "attitude"), "rotation"),
}
_JOINED = re.compile(f"({'|'.join(_KINDS)})([xyzw])")  # as in qx
_NO_POSE = re.compile(
    r"^[vabw]\b|\b(vel\w*|speed|rate|dot|twist|linear|angular|acc|accel\w*|gyro?|mag|bias|force"
    r"|var|variance|cov|covariance|std\w*|sd|sigma|err|error|delta)\b"
)


class Meaning(NamedTuple):
    kind: str  # position, rotation or angles
    body: str  # the rest of the name, as in "mocap pose"
    axis: str


class PoseColumns(NamedTuple):
    clocks: list[list[Column]]  # the best first; the columns of each add up to the time
    position: list[Column]  # x, y and perhaps z
    quaternion: list[Column]  # x, y, z and w, or none
    angles: dict[str, Column]  # yaw and perhaps roll and pitch, if there is no quaternion


def is_time(column: Column) -> bool:
    """A bare unit, as in `sec`, names a time too."""
    is_named = bool(column.words) or column.unit in SECONDS
    return is_named and not meaning_of(column) and bool(_TIME.fullmatch(" ".join(column.words)))


def meaning_of(column: Column) -> Meaning | None:
    words = [part for word in column.words for part in _parted(word)]
    axes = [word for word in words if word in _AXES or word in _ANGLES]
    if not axes:
        return None
    # A single letter names a kind only at the start or before the axis: p_RS_R_x is a position.
    kinds = [word for word in words if word in _KINDS and len(word) > 1]
    kinds = kinds or [word for word in (words[0], *words[-2:-1]) if word in _KINDS][:1]
    own = words[words.index(kinds[-1]) :] if kinds and len(kinds[-1]) > 1 else words
    if _NO_POSE.search(" ".join(own)):
        return None
    body = " ".join(word for word in words if word not in (*kinds[-1:], axes[-1]))
    if axes[-1] in _ANGLES:
        return Meaning("angles", body, _ANGLES[axes[-1]])
    return Meaning(_KINDS[kinds[-1]] if kinds else "position", body, _AXES[axes[-1]])


def find_pose_columns(columns: Sequence[Column], where: str) -> PoseColumns:
    """The clocks may be none. `where` is the header's place, for a refusal."""
    groups: dict[tuple[str, str], dict[str, list[Column]]] = defaultdict(lambda: defaultdict(list))
    for column in columns:
        if meaning := meaning_of(column):
            groups[meaning[:2]][meaning.axis].append(column)

    def bodies(kind: str, axes: Sequence[str]) -> list[str]:
        return [key[1] for key, found in groups.items() if key[0] == kind and {*axes} <= {*found}]

    def take(kind: str, body: str, axes: Sequence[str]) -> dict[str, Column]:
        found = groups[kind, body]
        return {axis: _only(found[axis], where) for axis in axes if axis in found}

    placed, turned = bodies("position", "xy"), bodies("rotation", "xyzw")
    placed = [body for body in placed if "marker" not in body] or placed
    if "" in placed and "" in turned:  # TUM's own names, whatever else there is
        placed = [""]
    if not placed:
        raise FileError(f"{where}, names no x and y among {_listed(columns)}; {RENAME}")
    _only([groups["position", body]["x"][0] for body in placed], where)
    position = list(take("position", placed[0], "xyz").values())
    clocks = _clocks(columns, placed[0], where)

    for kind, found, axes in (
        ("rotation", turned, "xyzw"),
        ("angles", bodies("angles", ["yaw"]), ("roll", "pitch", "yaw")),
    ):
        if found := [body for body in found if body == placed[0]] or found:
            _only([groups[kind, body][axes[-1]][0] for body in found], where)
            taken = take(kind, found[0], axes)
            if kind == "angles":
                return PoseColumns(clocks, position, [], taken)
            return PoseColumns(clocks, position, list(taken.values()), {})
    numbered = [each for each in columns if re.fullmatch(r"q(uat\w*)? \d", " ".join(each.words))]
    if numbered:
        raise FileError(f"{where}, does not say which of {_listed(numbered)} is qw; {RENAME}")
    return PoseColumns(clocks, position, [], {})


def _clocks(columns: Sequence[Column], body: str, where: str) -> list[list[Column]]:
    """A message's own stamp is better than the time at which it was recorded."""
    times = [column for column in columns if is_time(column)]
    stamps = [each for each in times if each.words[-2:] == ("header", "stamp")]
    others = [each for each in times if each not in stamps]
    stamps = [each for each in stamps if body.startswith(" ".join(each.words[:-2]))]
    plain = [each for each in others if each.words in (("t",), ("time",), ("timestamp",))]
    plain = plain or [each for each in others if each.words == ("stamp",)]
    clocks = []
    for found in filter(None, (stamps, plain or others)):
        found = sorted(found, key=lambda each: -SECONDS.get(each.unit, 1.0))
        is_split = [SECONDS.get(each.unit) for each in found] == [1.0, 1e-9]
        is_split = is_split and found[0].words == found[1].words
        clocks.append(found if is_split else [_only(found, where)])
    return clocks


def _parted(word: str) -> Sequence[str]:
    joined = _JOINED.fullmatch(word)
    return joined.groups() if joined else (word,)


def _only(rivals: Sequence[Column], where: str) -> Column:
    if len(rivals) > 1:
        raise FileError(
            f"{where}, has {_listed(rivals)}, and either may be meant; keep the columns of one "
            f"body and one clock, or {RENAME}"
        )
    return rivals[0]


def _listed(columns: Sequence[Column]) -> str:
    names = [repr(column.name) for column in columns if column.name]
    return ", ".join(names[:8]) + ", ..." * (len(names) > 8)

"""Tables as people, spreadsheets and other tools save them: their cells, names and units."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, zip_longest
from pathlib import Path
from typing import NamedTuple

from deadreck_ros.core.errors import FileError
from deadreck_ros.core.files import read_text


def _units(sizes: Mapping[str, float]) -> dict[str, float]:
    """Each name also in the plural."""
    singular = {name: size for names, size in sizes.items() for name in names.split()}
    return singular | {name + "s": size for name, size in singular.items() if len(name) > 2}


SECONDS = _units(
    {
        "s sec second": 1.0,
        "ms msec milli millisec millisecond": 1e-3,
        "us usec micro microsec microsecond": 1e-6,
        "ns nsec nano nanosec nanosecond": 1e-9,
        "min minute": 60.0,
        "hour": 3600.0,
    }
)
METRES = _units(
    {
        "m metre meter": 1.0,
        "cm centimetre centimeter": 1e-2,
        "mm millimetre millimeter": 1e-3,
        "km kilometre kilometer": 1e3,
        "ft feet": 0.3048,
        "inch inches": 0.0254,
    }
)
RADIANS = _units({"rad radian": 1.0, "deg degree": math.pi / 180})

_UNITS = SECONDS | METRES | RADIANS
_REMARKS = {"unix", "epoch", "utc", "ros", "bag", "map", "odom", "world", "float", "double"}
_DELIMITERS = ";\t|,"  # a comma comes last, as it may be a decimal one
_SNIFFED_LINES = 1000
_HASH = r"#(?!n/a\b|[\w/]+[!?])"  # a spreadsheet's #N/A or #REF! starts no comment
_COMMENT = re.compile(rf"[\s\"']*(?:{_HASH}|%|//)[#% ]*", re.IGNORECASE)
_END_COMMENT = re.compile(rf"(?<=\d) *{_HASH}.*|{_HASH}[^,;\t|]*$", re.IGNORECASE)
_BRACKETS = re.compile(r"[(\[{](.*?)[)\]}]")
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d+|\.)?|\.\d+)(e[-+]?\d+)?|nan", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]
    delimiter: str  # empty if spaces part the cells
    is_comment: bool

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def is_of_units(self) -> bool:
        words = [words_of(cell) for cell in self.cells]
        found = [each for each in words if each and each[0] not in ("unit", "units")]
        return 2 * sum(each[0] in _UNITS and len(each) < 3 for each in found) > len(found)


class Column(NamedTuple):
    """What a header says of one column."""

    place: int
    name: str
    words: tuple[str, ...]  # in lower case, and less the unit
    unit: str

    @classmethod
    def of(cls, place: int, name: str, unit: str = "") -> Column:
        """The unit is given apart, or in brackets, or as the last word, as in x_mm."""
        plain = re.sub(r"\[(\d)\]", r" \1", name)  # an index
        words, unit = words_of(_BRACKETS.sub(" ", plain)), " ".join(words_of(unit))
        unit = " ".join(words_of(" ".join(_BRACKETS.findall(plain)))) or unit
        if words and words[-1] in _UNITS:
            unit = f"{words.pop()} {unit}".strip()
            words = words[:-1] if words[-1:] == ["in"] else words
        return cls(place, name, tuple(words), unit)

    def size(self, units: Mapping[str, float], where: str) -> float | None:
        """Of its unit, in SI. None if it states none."""
        words = self.unit.split()
        sizes = {units[word] for word in words if word in units}
        if len(sizes) == 1:
            return sizes.pop()
        if not words or (words[0] in _REMARKS and not sizes):
            return None
        choices = ", ".join(name for name in units if len(name) < 4 and name[:-1] != "sec")
        raise FileError(f"{where}, has {self.name!r} in {self.unit!r}; give it in {choices}")


def columns_of(header: Row, units: Row | None = None) -> list[Column]:
    below = units.cells if units else []
    pairs = zip_longest(header.cells, below[: len(header.cells)], fillvalue="")
    return [Column.of(place, name, unit) for place, (name, unit) in enumerate(pairs)]


def sizes_of(
    columns: Sequence[Column], units: Mapping[str, float], where: str, usual: float = 1.0
) -> list[float]:
    """For columns of one dimension. A unit on only some of them may be meant for all."""
    sizes = [column.size(units, where) for column in columns]
    if None in sizes and set(sizes) - {None, usual}:
        bare = columns[sizes.index(None)].name
        raise FileError(f"{where}, has no unit for {bare!r}, unlike its fellows; give each its own")
    return [size or usual for size in sizes]


def words_of(name: str) -> list[str]:
    name = re.sub("[\u00b5\u03bc]", "u", name).replace("\u00b0", " deg")
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def to_number(cell: str) -> float:
    """With a decimal point or comma. Raises ValueError."""
    return float(cell.replace(",", "."))


def read_rows(path: Path) -> Iterator[Row]:
    """Those that are not empty. A comment is a row too, since it may be the header."""
    text = re.sub("[\ufeff\u200b\x1a]", "", read_text(path)).replace("\u2212", "-")
    lines = text.split("\n")
    data = (line for line in lines if re.search(r"\d", line) and not _COMMENT.match(line))
    sniffed = [_END_COMMENT.sub("", line).strip() for line in islice(data, _SNIFFED_LINES)]
    usual = max(_DELIMITERS, key=lambda mark: sum(mark in line for line in sniffed))
    for number, line in enumerate(lines, 1):
        if comment := _COMMENT.match(line):
            line = '"' * comment[0].count('"') + line[comment.end() :]
        elif "#" in line:
            line = _END_COMMENT.sub("", line)
        try:
            cells, delimiter = _split(line, usual)
        except csv.Error as error:
            raise FileError(f"{path}, line {number}, is not CSV; check the file") from error
        if any(cells):
            yield Row(number, cells, delimiter, comment is not None)


def _split(line: str, usual: str) -> tuple[list[str], str]:
    delimiter = next((mark for mark in usual + _DELIMITERS if mark in line.strip()), "")
    if delimiter == "," and len(spaced := line.split()) > 1:  # the commas may be decimal
        numbers = sum(is_number(cell.strip("\"'")) for cell in spaced)
        delimiter = "" if 2 * numbers > len(spaced) else delimiter
    if not delimiter:  # a unit in brackets stays with its name
        has_unit = "[" in line or "(" in line
        cells = re.findall(r"\S+\s*[(\[].*?[)\]]|\S+", line) if has_unit else line.split()
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip().strip("\"'") for cell in cells], delimiter

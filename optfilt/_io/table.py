"""Tables of numbers as people, spreadsheets and measurement programs save them."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from .._errors import FileFormatError
from .atomic import PathLike
from .text import read_text

_COMMENT = re.compile(r'\s*"?(#|\*|//|%|!)')
_UNIT = re.compile(r"\s*(hz|db)$", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
_SPACED_GROUP = re.compile(r"(?<=\d)[ '’](?=\d{3}(\D|$))")
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_PLAIN |= {0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)}  # full-width forms


class Line(NamedTuple):
    number: int
    cells: list[str]
    is_comment: bool


class Table:
    """The lines of a file, split into cells. Empty lines are left out."""

    def __init__(self, path: PathLike, *, one_column_likely: bool = False) -> None:
        self.path = path
        raw = [
            (n, line)
            for n, line in enumerate(read_text(path).translate(_PLAIN).split("\n"), 1)
            if line.strip(' \t,;|"')
        ]
        data = [line for _, line in raw if not _COMMENT.match(line) and re.search(r"\d", line)]
        self.delimiter = _delimiter(data[len(data) // 2 :][:200], one_column_likely)
        self.lines = [Line(n, self._split(n, line), bool(_COMMENT.match(line))) for n, line in raw]

    def error(self, line: int, cause: str) -> FileFormatError:
        return FileFormatError(f"{self.path}, line {line}: {cause}")

    def numbers(self, cells: Iterable[tuple[int, str]]) -> list[float]:
        """Convert cells, each given with its line. The decimal mark is the same in all of them."""
        texts = [(line, cell, _bare(cell)) for line, cell in cells]
        marks: dict[str, tuple[int, str]] = {}
        for line, cell, text in texts:
            if not _NUMBER.fullmatch(text):
                raise self.error(
                    line, f"{cell[:40]!r} is not a number" if cell else "a value is missing"
                )
            marks.setdefault(_decimal_mark(text), (line, cell))
        if "." in marks and "," in marks:
            (_, first), (line, cell) = sorted([marks["."], marks[","]])
            raise self.error(
                line, f"{cell!r} has another decimal mark than {first!r}; use one in the whole file"
            )
        if ",?" in marks and not {".", ","} & set(marks):
            line, cell = marks[",?"]
            raise self.error(
                line,
                f"{cell!r} could have a decimal comma or a thousands separator; save with "
                f"decimal points",
            )
        mark, group = (",", ".") if "," in marks else (".", ",")
        values = []
        for line, cell, text in texts:
            whole = text.lower().partition("e")[0].partition(mark)[0]
            grouped = group not in text or re.fullmatch(rf"[+-]?\d{{1,3}}(\{group}\d{{3}})+", whole)
            value = (
                float(text.replace(group, "").replace(",", "."))
                if grouped and text.count(mark) < 2
                else math.nan
            )
            if not math.isfinite(value):
                raise self.error(line, f"{cell[:40]!r} is not a number")
            values.append(value)
        return values

    def _split(self, number: int, line: str) -> list[str]:
        line = (
            _COMMENT.sub("", line, count=1)
            if _COMMENT.match(line)
            else re.sub(r"\s(#|//).*", "", line)
        )
        if self.delimiter == " ":
            # A unit in brackets belongs to the word before it.
            return [
                cell.strip('"')
                for cell in re.findall(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?', line)
            ]
        try:
            cells = [
                cell.strip()
                for cell in next(
                    csv.reader([line], delimiter=self.delimiter, skipinitialspace=True), []
                )
            ]
        except csv.Error as error:
            raise self.error(number, str(error)) from None
        while cells and not cells[-1]:
            cells.pop()
        return cells


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_bare(cell)))


def _bare(cell: str) -> str:
    text = _SPACED_GROUP.sub("", _UNIT.sub("", cell.strip().lstrip("'=").strip('"')))
    return f"-{text[1:-1]}" if text[:1] + text[-1:] == "()" else text


def _decimal_mark(text: str) -> str:
    """Return the decimal mark that a number shows; with "?" if it could separate thousands."""
    marks = re.findall(r"[.,]", text)
    if not marks:
        return ""
    if len(marks) > 1:
        return marks[-1] if marks[-1] != marks[0] else ",."[marks[0] == ","]
    return marks[0] + "?" * bool(re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", text))


def _delimiter(lines: list[str], one_column_likely: bool) -> str:
    bare = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines]

    def most(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in bare) > len(bare)

    for delimiter in ";", "|", "\t":
        if most(rf"[^,]{re.escape(delimiter)}"):
            return delimiter
    if one_column_likely and all(
        re.fullmatch(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?", line) for line in bare
    ):
        return " "
    spaced = most(r"\d\s+[+-]?[\d.]") and not most(r",\s|\..*,|,.*\.")
    return "," if most(",") and not spaced else " "

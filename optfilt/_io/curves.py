"""Measured responses: a column of frequencies and a column of decibels."""

from __future__ import annotations

import re

import numpy as np

from .._errors import FileFormatError
from .._spec.curve import Curve
from .atomic import PathLike
from .table import Line, Table, is_number

_FREQUENCY = re.compile(r"^\W*(fr[e\W]?.?[qk]|f\b|k?hz\b)", re.IGNORECASE)
# In order of preference. AutoEq calls the measurement "raw", and REW "SPL".
_LEVELS = [
    re.compile(p, re.IGNORECASE)
    for p in (r"^raw$", r"spl|(?<![a-z])db|magn|gain|level|ampl|response")
]
_LARGEST_DB = 400


def read_curve(path: PathLike, column: str | None = None) -> Curve:
    """Return a measured response in dB as a `Curve` of linear gains.

    It reads the text exports of REW, AutoEq and spreadsheets. See docs/files.md.

    Parameters
    ----------
    path : str or path
        A table with frequencies in hertz, or in kilohertz if the header says so.
    column : str, optional
        The header of the column of decibels, if the file has several.
    """
    table = Table(path)
    header, rows = _header_and_rows(table)
    where, what = _columns(table, header, rows[0], column)
    cells = [
        (row.number, (row.cells + [""] * (1 + max(where, what)))[i])
        for row in rows
        for i in (where, what)
    ]
    frequencies, levels = np.reshape(table.numbers(cells), (-1, 2)).T
    if header is not None and "khz" in header.cells[where].lower():
        frequencies = frequencies * 1e3
    for row, frequency, level in zip(rows, frequencies, levels):
        if frequency < 0 or abs(level) > _LARGEST_DB:
            raise table.error(
                row.number, f"{frequency:g} and {level:g} are not a frequency and a level in dB"
            )
    distinct, first, inverse = np.unique(frequencies, return_index=True, return_inverse=True)
    for i in np.flatnonzero(levels != levels[first][inverse])[:1]:
        raise table.error(
            rows[i].number,
            f"frequency {frequencies[i]:g} has another level on line "
            f"{rows[first[inverse[i]]].number}",
        )
    if len(distinct) < 2:
        raise table.error(rows[0].number, "a curve needs two frequencies at least")
    return Curve(distinct, 10 ** (levels[first] / 20))


def _header_and_rows(table: Table) -> tuple[Line | None, list[Line]]:
    lines = table.lines

    def is_data(line: Line) -> bool:
        return not line.is_comment and sum(map(is_number, line.cells)) >= 2

    def is_header(line: Line) -> bool:
        return len(line.cells) > 1 and any(map(_FREQUENCY.search, line.cells)) and not is_data(line)

    headers = [i for i, line in enumerate(lines[:200]) if is_header(line)]
    # A title may hold numbers too, so data begins after the first header that is followed by it.
    start = next(
        (
            i
            for i in range(headers[0] if headers else 0, len(lines))
            if is_data(lines[i]) and (headers or all(map(is_number, lines[i].cells[:2])))
        ),
        None,
    )
    if start is None and headers:
        start = next((i for i, line in enumerate(lines) if is_data(line)), None)
    if start is None:
        raise FileFormatError(f"{table.path}: no line holds a frequency and a level")
    named = [
        lines[i]
        for i in headers
        if i < start and (not lines[i].is_comment or len(lines[i].cells) == len(lines[start].cells))
    ]
    if named:
        # A line under the header that is shaped like data is data, however damaged.
        width = len(lines[start].cells)
        for i in range(lines.index(named[-1]) + 1, start):
            cells = lines[i].cells
            if not lines[i].is_comment and len(cells) <= width and any(map(is_number, cells)):
                start = i
                break
    repeated = named[-1].cells if named else None
    return (named[-1] if named else None), [
        row for row in lines[start:] if not row.is_comment and row.cells != repeated
    ]


def _columns(table: Table, header: Line | None, first: Line, column: str | None) -> tuple[int, int]:
    if header is None:
        if column is not None:
            raise table.error(
                first.number, f"column={column!r} is asked for, but there is no header"
            )
        if (
            table.delimiter == ","
            and len(first.cells) == 4
            and not any("." in cell for row in table.lines for cell in row.cells)
        ):
            raise table.error(
                first.number,
                "the commas could be decimal marks or separators; use semicolons or decimal points",
            )
        where, what = [i for i, cell in enumerate(first.cells) if is_number(cell)][:2]
        return where, what
    names = [cell.casefold() for cell in header.cells]
    if (
        len(first.cells) > len(names)
        and table.delimiter == ","
        and not any("." in cell for cell in first.cells)
    ):
        raise table.error(
            first.number,
            "there are more values than headers, as if a comma were both decimal mark and "
            "separator",
        )
    where = next(
        i
        for i, name in enumerate(names)
        if (_FREQUENCY.search(name) and not _LEVELS[1].search(name)) or i == len(names) - 1
    )
    others = [i for i, name in enumerate(names) if i != where and name and "phase" not in name]
    options = [i for i in others if names[i] == column.casefold()] if column else None
    for pattern in _LEVELS if options is None else ():
        options = options or [i for i in others if pattern.search(names[i])]
    if not options and column is None:
        options = [i for i in others if i < len(first.cells) and is_number(first.cells[i])]
    if len(options or ()) != 1:
        listed = ", ".join(repr(header.cells[i]) for i in options or others)
        cause = (
            f"there is no column {column!r}" if column else "the column of decibels is not clear"
        )
        raise table.error(header.number, f"{cause}; name one of {listed} with --column")
    assert options
    return where, options[0]

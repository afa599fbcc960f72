"""Read the coefficients of a filter that was made anywhere."""

from __future__ import annotations

import io
import re
import warnings
from pathlib import Path

import numpy as np

from .._arrays import Array
from .._errors import FileFormatError
from .._result.base import Result
from .._result.designed import DesignedFilter
from .atomic import PathLike
from .saved import load
from .table import Table, is_number
from .text import read_bytes, read_text

# Verification takes a few seconds at these sizes.
_MOST_TAPS, _MOST_POLES = 2**18, 512


def read_filter(path: PathLike) -> Result:
    """Return the filter in a saved file, a table, a NumPy array, a WAV file or a COE file."""
    suffix = Path(path).suffix.lower()
    if suffix == ".json":
        return load(path)
    values = {".npy": _npy, ".wav": _wav, ".coe": _coe}.get(suffix, _table)(path)
    if values.ndim == 2 and 1 in values.shape and values.shape != (1, 6):
        values = values.ravel()
    if values.size > (_MOST_TAPS if values.ndim == 1 else 3 * _MOST_POLES):
        raise FileFormatError(
            f"{path}: {values.size} coefficients are past the limit of {_MOST_TAPS} taps "
            f"or {_MOST_POLES} poles"
        )
    if values.ndim == 1:
        return DesignedFilter.from_ba(values)
    if values.ndim == 2 and values.shape[1] == 6 and np.all(values[:, 3] == 1):
        return DesignedFilter.from_sos(values)
    if values.ndim == 2 and 2 in values.shape:
        return DesignedFilter.from_ba(*(values if len(values) == 2 else values.T))
    raise FileFormatError(
        f"{path}: a table of shape {values.shape} is none of: taps in one row or column, "
        f"b and a in "
        "two, or sections in rows of six with a0 = 1"
    )


def _table(path: PathLike) -> Array:
    table = Table(path, one_column_likely=True)
    lines = [
        line._replace(cells=[c.strip("[]") for c in line.cells if c.strip("[]")])
        for line in table.lines
    ]
    data = [line for line in lines if not line.is_comment and line.cells]
    start = next((i for i, line in enumerate(data) if all(map(is_number, line.cells))), None)
    if start is None:
        raise FileFormatError(f"{path}: no line holds numbers alone")
    rows, above = data[start:], [line for line in lines if line.number < data[start].number]
    names = [cell.casefold() for cell in above[-1].cells] if above else []
    width = max(len(row.cells) for row in rows)
    for row in rows if len(rows) != 2 else ():
        if len(row.cells) != len(rows[0].cells):
            raise table.error(
                row.number,
                f"there are {len(row.cells)} values here, and {len(rows[0].cells)} on "
                f"line {rows[0].number}",
            )
    cells = (
        (row.number, cell) for row in rows for cell in row.cells + ["0"] * (width - len(row.cells))
    )
    values = np.reshape(table.numbers(cells), (len(rows), width))
    if len(values) > 2 and width > 1 and np.all(np.diff(values[:, 0]) == 1):
        values, names = values[:, 1:], names[1:]  # a column of indices
    if names == ["real", "imag"]:
        return values @ [1, 1j]
    if values.shape == (1, 6) and "b0" not in names:
        if values[0, 3] == 1:
            raise table.error(
                rows[0].number,
                "this could be six taps or one section; put taps in a column, or the "
                "header b0,b1,b2,a0,a1,a2 above a section",
            )
        return values[0]
    if values.shape[1] == 2 < len(values) and values[0, 1] != 1 and names != ["b", "a"]:
        raise table.error(rows[0].number, "two columns need the header b,a or real,imag")
    return values


def _npy(path: PathLike) -> Array:
    content = read_bytes(path)
    try:
        values = np.load(io.BytesIO(content), allow_pickle=False)
    except (ValueError, EOFError, OSError, MemoryError):
        values = None
    if not isinstance(values, np.ndarray):
        raise FileFormatError(f"{path}: this is not a NumPy array of numbers")
    return values


def _wav(path: PathLike) -> Array:
    from scipy.io import wavfile

    content = read_bytes(path)
    try:
        with warnings.catch_warnings(action="ignore", category=wavfile.WavFileWarning):
            samples = wavfile.read(io.BytesIO(content))[1]
    except Exception as error:  # a damaged header fails in many ways
        raise FileFormatError(f"{path}: this is not a readable WAV file ({error})") from None
    if samples.ndim > 1:
        raise FileFormatError(
            f"{path}: there are {samples.shape[1]} channels; save the one to verify"
        )
    if samples.dtype.kind == "u":
        return samples / 128.0 - 1
    return samples / (
        2.0 ** (8 * samples.itemsize - 1) if samples.dtype.kind == "i" else np.float64(1)
    )


def _coe(path: PathLike) -> Array:
    text = read_text(path)
    fraction = re.search(r"fraction bits: *(-?\d{1,3})", text, re.IGNORECASE)
    code = re.sub(r";.*", ";", text)
    radix, data = (
        re.search(rf"{key}\s*=([^;]*)", code, re.IGNORECASE) for key in ("radix", "coefdata")
    )
    if radix is None or data is None or radix[1].strip() != "10":
        raise FileFormatError(f"{path}: radix=10 and coefdata are needed")
    try:
        values = np.array([float(value) for value in data[1].replace(",", " ").split()])
    except ValueError as error:
        raise FileFormatError(f"{path}: in coefdata, {error}") from None
    if fraction is None and np.all(values % 1 == 0) and np.abs(values).max(initial=0) > 1:
        raise FileFormatError(
            f"{path}: the scale of these integers is not known; add a line '; fraction bits: 15'"
        )
    return values / 2.0 ** int(fraction[1] if fraction else 0)

"""Read a filter from a C header: one of ours, one of MATLAB's, or a lone array of taps."""

from __future__ import annotations

import re

import numpy as np

from .._arrays import Array
from .._errors import FileFormatError
from .atomic import PathLike
from .c_arrays import CArray, read_c
from .coefficient_table import Named
from .lines import error_at

_CMSIS = re.compile(r"with the signs of arm_(fir|biquad_cascade_df1)_(?:f32|q(15|31))")
_OUR_SIGNS = "- a1*y1 - a2*y2"
_NUMERATOR = re.compile(r"b|num(erator)?", re.IGNORECASE)
_DENOMINATOR = re.compile(r"a|den(ominator)?", re.IGNORECASE)
_RECURSIVE = re.compile(r"(?<![a-z])(iir|sos|biquads?|sections?)(?![a-z])", re.IGNORECASE)
# Past this, a power of two overflows.
_MOST_FRACTION_BITS = 999


def read_header(path: PathLike, text: str, given: int | None) -> tuple[Named, int | None]:
    """Return the coefficients, and the fraction bits that taps are still to be scaled by.

    Fraction bits that the user has `given` hold over those that the file states.
    """
    arrays, macros = read_c(path, text)
    # MATLAB lists the length of each section in arrays of their own.
    arrays = [array for array in arrays if array.name not in ("NL", "DL")]
    if not arrays:
        raise FileFormatError(f"{path}: no array of numbers is defined")
    if len(arrays) > 1:
        return _ratio(path, text, arrays), given
    array = arrays[0]
    stem, _, layout = array.name.rpartition("_")
    prefix = f"{stem.upper()}_"
    ours = {key.removeprefix(prefix): n for key, n in macros.items() if key.startswith(prefix)}
    if layout == "coeffs" and (cmsis := _CMSIS.search(text)):
        named, stated = _from_cmsis(path, array, ours, cmsis[1] == "fir", int(cmsis[2] or 0))
    elif layout == "sections" and _OUR_SIGNS in text and array.values.shape[1:] == (5,):
        bits = _fraction_bits(path, array, ours.get("FRACTION_BITS")) or 0
        named, stated = {"sos": np.insert(array.values / 2.0**bits, 3, 1, axis=1)}, None
    elif layout == "taps" and "NUM_TAPS" in ours:
        named, stated = {"b": _our_taps(path, array, ours)}, ours.get("FRACTION_BITS")
    elif array.values.ndim == 1 and not _RECURSIVE.search(text):
        named, stated = {"b": array.values}, _stated_format(text, "Numerator")
    else:
        raise error_at(
            path,
            array.line,
            f"{array.name} seems to be part of a recursive filter, whose order and signs are not "
            "known; give arrays NUM and DEN, or a table under the header b0,b1,b2,a0,a1,a2",
        )
    if given is not None or "sos" in named:
        return named, given
    return named, _fraction_bits(path, array, stated)


def header_fraction_bits(path: PathLike, text: str) -> int | None:
    """Return the binary point of the integers in one of our own headers, or else None."""
    arrays, macros = read_c(path, text)
    if len(arrays) != 1 or not arrays[0].is_integer:
        return None
    prefix = arrays[0].name.rpartition("_")[0].upper()
    if (cmsis := _CMSIS.search(text)) and cmsis[2]:
        return int(cmsis[2]) - macros.get(f"{prefix}_POST_SHIFT", 0)
    return macros.get(f"{prefix}_FRACTION_BITS")


def _fraction_bits(path: PathLike, array: CArray, stated: int | None) -> int | None:
    if array.is_integer and (stated is None or abs(stated) > _MOST_FRACTION_BITS):
        raise error_at(
            path,
            array.line,
            "the scale of these integers is not known; give it, as in --integers 15",
        )
    return stated if array.is_integer else None


def _stated_format(text: str, part: str) -> int | None:
    """Return the fraction bits in MATLAB's note "s16,15", unless it cut the values to fit."""
    found = re.search(rf"\b{part} *: *[su]\d+, ?(-?\d{{1,3}})\b", text)
    return int(found[1]) if found and "were truncated" not in text else None


def _our_taps(path: PathLike, array: CArray, macros: dict[str, int]) -> Array:
    dimensions = 3 if "NUM_OUTPUTS" in macros else 2 if "NUM_ROWS" in macros else 1
    is_complex = array.values.shape[dimensions:] == (2,)
    taps = array.values @ [1, 1j] if is_complex else array.values
    if taps.shape[dimensions - 1 :] != (macros["NUM_TAPS"],):
        raise error_at(
            path, array.line, f"{array.name} does not have the size that its macros give"
        )
    return taps


def _from_cmsis(
    path: PathLike, array: CArray, macros: dict[str, int], is_fir: bool, bits: int
) -> tuple[Named, int | None]:
    """Undo the layout that `c_header` describes. `bits` is 0 for floating point."""
    values = array.values.ravel()
    if is_fir:
        count = macros.get("NUM_TAPS", 0)
        if not 0 < count <= len(values) or values[count:].any():
            raise error_at(path, array.line, f"NUM_TAPS is not the length of {array.name}")
        shift = macros.get("POST_SHIFT", 0)
        if not 0 <= shift <= bits:
            raise error_at(path, array.line, f"POST_SHIFT does not suit {array.name}")
        return {"b": values[:count][::-1]}, bits - shift
    width = 6 if bits == 15 else 5
    shift = macros.get("POST_SHIFT", -1) if bits else 0
    if len(values) != width * macros.get("NUM_STAGES", 0) or not 0 <= shift <= bits:
        raise error_at(path, array.line, f"NUM_STAGES or POST_SHIFT does not suit {array.name}")
    rows = values.reshape(-1, width)[:, [0, -4, -3, -2, -1]] * 2.0 ** (shift - bits)
    return {"sos": np.insert(rows * [1, 1, 1, -1, -1], 3, 1, axis=1)}, None


def _ratio(path: PathLike, text: str, arrays: list[CArray]) -> Named:
    """Return MATLAB's NUM over DEN. Integers share one scale, which the division takes out."""
    above, below = (
        [array for array in arrays if pattern.fullmatch(array.name)]
        for pattern in (_NUMERATOR, _DENOMINATOR)
    )
    if (len(arrays), len(above), len(below)) != (2, 1, 1):
        names = ", ".join(array.name for array in arrays[:6])
        raise error_at(
            path,
            arrays[1].line,
            f"it is not clear what {names} hold; keep one array of taps, or NUM and DEN",
        )
    b, a = above[0].values, below[0].values
    is_sections = b.shape == a.shape and a.shape[1:] == (3,)
    if not is_sections and (b.ndim, a.ndim) != (1, 1):
        raise error_at(path, below[0].line, "sections need as many rows of 3 in NUM as in DEN")
    formats = {_stated_format(text, part) for part in ("Numerator", "Denominator")}
    # Sections show their one scale in every a0. Two polynomials cannot show it.
    has_one_scale = np.ptp(a[:, 0]) == 0 if is_sections else len(formats) == 1
    if above[0].is_integer != below[0].is_integer or (below[0].is_integer and not has_one_scale):
        raise error_at(
            path, below[0].line, "NUM and DEN may differ in scale; export them in floating point"
        )
    return {"sos": _without_gain_rows(np.hstack([b, a]))} if is_sections else {"b": b, "a": a}


def _without_gain_rows(rows: Array) -> Array:
    """MATLAB gives each scale value a section of its own. Take it into the next one."""
    is_gain = ~rows[:, [1, 2, 4, 5]].any(axis=1) & (rows[:, 3] != 0)
    if is_gain.all():
        return rows
    sections = rows[~is_gain]
    for index, row in zip(np.cumsum(~is_gain)[is_gain], rows[is_gain]):
        sections[min(index, len(sections) - 1), :3] *= row[0] / row[3]
    return sections

"""Kodek's benchmark for integer taps: the lattice search, plain rounding, and a plain MILP."""

import time
import warnings
from typing import Any

import numpy as np
from scipy import optimize
from timing import print_table

import optfilt

#: The set, the taps, the bits, and the least error that was known to be attained.
ROWS = [
    ("A", 35, 8, 0.030014),
    ("B", 35, 9, 0.077172),
    ("B", 45, 9, 0.056809),
    ("C", 45, 8, 0.016096),
    ("D", 45, 9, 0.026123),
    ("A", 125, 21, 1.0829e-5),
    ("D", 125, 22, 1.7777e-6),
]
_MILP_SECONDS = 10


def design(name: str, taps: int) -> optfilt.DesignedFilter:
    edges = [0, 0.4, 0.5, 1] if name in "AB" else [0, 0.24, 0.4, 0.68, 0.84, 1]
    gains, weight = ([1, x, 1][: len(edges) // 2] for x in (0, 10 if name in "BD" else 1))
    spec = optfilt.MultibandSpec(edges, gains, weight=weight, max_gain=None)
    return optfilt.LinearPhaseFIR(taps - 1).design(spec, optfilt.Minimax())


def _by_milp(f: optfilt.DesignedFilter, bits: int) -> np.ndarray:
    """The unknowns are the steps from plain rounding, on ten points for each tap."""
    half, scale = len(f.taps) // 2, 2.0 ** (bits - 1)
    rounded, tables = np.rint(f.taps[half:] * scale), []
    for band in f.spec.bands:
        points = np.linspace(
            band.start, band.stop, int(10 * len(f.taps) * (band.stop - band.start))
        )
        rows = np.cos(np.pi * np.outer(points, np.arange(half + 1))) * np.append(
            1, np.full(half, 2)
        )
        tables.append(band.weight * np.column_stack([rows, band.target * scale - rows @ rounded]))
    table = np.vstack([*tables, *(-one for one in tables)])
    limits = optimize.LinearConstraint(
        np.column_stack([table[:, :-1], -np.ones(len(table))]), ub=table[:, -1]
    )
    level = np.eye(half + 2)[-1]
    found = optimize.milp(
        level,
        integrality=1 - level,
        bounds=(-np.inf, np.inf),
        constraints=limits,
        options={"time_limit": _MILP_SECONDS},
    )
    taps = (rounded + (0 if found.x is None else np.rint(found.x[:-1]))) / scale
    return np.append(taps[:0:-1], taps)


def _row(name: str, count: int, bits: int, attained: float) -> list[Any]:
    f, marks = design(name, count), [time.perf_counter()]
    # These words are short on purpose.
    with warnings.catch_warnings(action="ignore", category=optfilt.DesignWarning):
        ours = f.quantize(bits, fraction_bits=bits - 1, optimize=True).taps
    marks.append(time.perf_counter())
    theirs = _by_milp(f, bits)
    marks.append(time.perf_counter())
    rounded = np.rint(f.taps * 2 ** (bits - 1)) / 2 ** (bits - 1)
    filters = (
        optfilt.DesignedFilter.from_ba(taps, spec=f.spec) for taps in (rounded, ours, theirs)
    )
    errors = (f"{optfilt.Minimax().value(one) / attained:.3f}" for one in filters)
    return [f"{name}{count}/{bits}", f"{attained:g}", *errors, *map(float, np.diff(marks))]


def table() -> None:
    header = ["Set, taps/bits", "Attained", "Rounded", "optfilt", "MILP", "optfilt, s", "MILP, s"]
    print_table(header, (_row(*row) for row in ROWS))

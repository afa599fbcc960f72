"""Taps and sections as problems for the lattice search."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._spec.constraints import FlatAt, GainAt, Unknowns, real_rows, rows_of
from .._spec.filter_spec import FilterSpec
from .equalities import search_rows
from .lattice import IntegerProblem
from .shares import Grid

#: Lattice reduction takes about half a minute at this many free coefficients.
MOST_FREE = 260
# The response of a section is about linear in a change of this size in a coefficient.
_REACH = 0.15


class Coefficients(NamedTuple):
    problem: IntegerProblem
    #: From the integers that are searched for to all taps or sections, in units of the last bit.
    expanded: Callable[[Array], Array]


def tap_symmetry(taps: Array) -> int:
    return next((sign for sign in (1, -1) if np.array_equal(taps, sign * taps[::-1])), 0)


def tap_expansion_of(taps: Array, keep_zeros: bool = True) -> Array:
    """Return the matrix from the free taps to all of them. It keeps symmetry."""
    count, sign = len(taps), tap_symmetry(taps)
    free = np.arange((count + (sign > 0)) // 2 if sign else count)
    free = free[taps[free] != 0] if keep_zeros else free
    expansion = np.eye(count)[:, free]
    expansion[count - 1 - free, np.arange(len(free))] += sign * (2 * free != count - 1)
    return expansion


def of_taps(taps: Array, spec: FilterSpec, grid: Grid, step: float, largest: int) -> Coefficients:
    expansion, sign = tap_expansion_of(taps), tap_symmetry(taps)
    exact = taps[expansion.argmax(axis=0)] / step
    is_real = bool(sign) and not grid.is_complex.any()
    waves = np.exp(-1j * np.outer(grid.omega, np.arange(len(taps)) - is_real * (len(taps) - 1) / 2))
    rows = waves @ expansion * step
    rows = (rows.real if sign > 0 else rows.imag) if is_real else rows
    # An amplitude that is to be 0 has a sign, which keeps its share linear.
    signed = np.flatnonzero(grid.is_radial & is_real)
    turns = np.sign(rows[signed] @ exact + 1e-300).real
    side, centres = _constraint_rows(taps, spec, expansion, step)
    # A tap that fills the word is held in the top fifth of its range.
    full = np.flatnonzero(np.abs(exact) > 0.9 * largest) if largest > 20 else np.empty(0, int)
    side = np.vstack([side, (np.eye(len(exact)) * np.sign(exact))[full] / (0.1 * largest + 0.01)])
    centres = np.append(centres, np.full(len(full), 0.9 * largest / (0.1 * largest + 0.01)))

    def shares(integers: Array) -> Array:
        response = integers @ rows.T
        found = grid.shares(response)
        found[:, signed] *= np.sign(response[:, signed].real) * turns
        return np.hstack([found, integers @ side.T - centres]) if len(side) else found

    fixed = np.vstack([grid.linearised(rows @ exact, rows)[0], side])

    def slopes(integers: Array) -> tuple[Array, Array | None]:
        if is_real:
            return fixed, None
        along, across = grid.linearised(rows @ integers, rows)
        return np.vstack([along, side]), np.vstack([across, 0 * side])

    is_hard = np.append(grid.is_hard, np.ones(len(side), bool))
    return Coefficients(
        IntegerProblem(exact, shares, slopes, is_hard, grid.is_peak, largest), expansion.__matmul__
    )


def _constraint_rows(
    taps: Array, spec: FilterSpec, expansion: Array, step: float
) -> tuple[Array, Array]:
    """Return the constraints as shares. Those that are not linear in the taps are linearised."""
    tables = [np.empty((0, expansion.shape[1] + 1))]
    for constraint in spec.constraints:
        given = rows_of(constraint, Unknowns("taps", len(expansion), spec.fs))
        if given is None or (
            isinstance(constraint, GainAt | FlatAt)
            and not tap_symmetry(expansion.sum(axis=1))
            and constraint.frequency
        ):
            rows = search_rows(taps, spec, [constraint])
            tables.append(np.column_stack([rows @ expansion, rows @ taps / step]))
            continue
        matrix, lower, upper = real_rows(*given)
        matrix = matrix @ expansion * step
        reach = np.abs(matrix).sum(axis=1) / step + 1e-300
        lower, upper = (
            np.maximum(lower, np.minimum(upper, 0) - reach),
            np.minimum(upper, np.maximum(lower, 0) + reach),
        )
        # An equality between integers holds if it is off by less than half a step.
        units = np.maximum(
            (upper - lower) / 2, np.abs(matrix).max(axis=1) / 8 * (lower == upper) + 1e-300
        )
        table = np.column_stack([matrix, (lower + upper) / 2]) / units[:, None]
        tables.append(table[np.abs(matrix).max(axis=1) > 1e-9 * step])
    table = np.vstack(tables)
    return table[:, :-1], table[:, -1]


def of_sections(
    sections: Array,
    grid: Grid,
    step: float,
    largest: int,
    gain: float,
    equalities: Array | None = None,
) -> Coefficients:
    """Zeros on the unit circle stay on it, and zero coefficients stay 0.

    `equalities` are as `search_rows` gives them.
    """
    columns, sections = [], sections.copy()
    sections[-1, :3] *= gain
    for i, row in enumerate(sections):
        is_mirrored = row[0] != 0 and abs(row[2] / row[0] - 1) < 1e-9
        groups = [(0, 2), (1,)] if is_mirrored else [(0,), (1,), (2,)]
        columns += [
            np.isin(np.arange(sections.size), 6 * i + np.array(g))
            for g in [*groups, (4,), (5,)]
            if row[g[0]]
        ]
    expansion = np.array(columns, float).T
    exact, unit = sections.ravel()[expansion.argmax(axis=0)] / step, np.zeros(sections.shape)
    unit[:, 3] = 1 / step
    # Real and imaginary parts alternate, since a product of real matrices is much the quicker.
    powers = np.exp(-1j * np.outer(np.arange(3), grid.omega)).view(float)
    side = np.empty((0, len(exact))) if equalities is None else equalities @ expansion

    def expanded(integers: Array) -> Array:
        return (integers @ expansion.T).reshape(*integers.shape[:-1], -1, 6) + unit

    def response(integers: Array) -> Array:
        above = below = 1.0
        for rows in np.moveaxis(expanded(integers) * step, -2, 0):
            above = above * (rows[..., :3] @ powers).view(complex)
            below = below * (rows[..., 3:] @ powers).view(complex)
        with np.errstate(all="ignore"):
            ratios = above / (below * gain)
        return np.where(np.isfinite(ratios), ratios, 1e30)

    def shares(integers: Array) -> Array:
        a0, a1, a2 = np.moveaxis(expanded(integers)[..., 3:], -1, 0)
        is_stable = ((np.abs(a2) < a0) & (np.abs(a1) < a0 + a2)).all(axis=1)
        found = np.hstack([grid.shares(response(integers)), (integers - exact) @ side.T])
        return np.where(is_stable[:, None], found, 1e6).clip(-1e6, 1e6)

    def slopes(integers: Array) -> tuple[Array, Array | None]:
        nudge = 1e-3 * min(1.0, 1e-6 / step)
        here = response(integers)
        changes = (response(integers + nudge * np.eye(len(exact))) - here).T / nudge
        along, across = (
            np.nan_to_num(part).clip(-1e9, 1e9) for part in grid.linearised(here, changes)
        )
        return np.vstack([along, side]), np.vstack([across, 0 * side])

    is_hard = np.append(grid.is_hard, np.ones(len(side), bool))
    return Coefficients(
        IntegerProblem(
            exact, shares, slopes, is_hard, grid.is_peak, largest, max(_REACH / step, 4.0)
        ),
        expanded,
    )

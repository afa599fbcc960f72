"""Choose integers so that a spec's equalities hold as well as the word allows."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._arrays import Array
from .._measure.constraints import check_constraints
from .._measure.equalities import gain_spacing, residuals
from .._measure.forms import Form, Sections, Taps
from .._spec.constraints import Constraint

# A gain that the word can hold exactly counts this many times as much as another equality.
_EXACT_WEIGHT = 100.0
# Pairs are formed among so many coefficients: those that lie nearest to half a step.
_MOST_PAIRED = 256
# A move must take away this fraction of the squared error, or it only adds to the rounding.
_LEAST_GAIN = 1e-3
# Among moves of about the same gain, the added rounding error decides with this weight.
_TIE_BREAK = 1e-3
# A search holds an equality to this many steps, times the 2-norm of its slopes. Plain rounding
# has a standard deviation of 0.29 in those units.
_SEARCH_WIDTH = 0.5


def form_of(values: Array) -> Form:
    return Taps(values) if values.ndim == 1 else Sections(values)


def rebalanced(rounded: Array, exact: Array, spec: Any, step: float, largest: int) -> Array | None:
    """Round some taps or numerators the other way, where that brings the equalities nearer.

    Return None if they hold as they are, or if no such change helps.
    """
    form = form_of(rounded)
    if not form.response().radius < 1:
        return None
    if all(row.ok for row in check_constraints(form, spec)):
        return None
    errors, slopes = _weighted_residuals(rounded, spec, step)
    numbers = rounded.view(float).ravel()
    moves, distances = _other_ways(rounded, exact, step, largest)
    chosen = _chosen_moves(errors, slopes @ moves, distances)
    if not chosen:
        return None
    moved = numbers + step * moves[:, chosen].sum(axis=1)
    return moved.view(rounded.dtype).reshape(rounded.shape)


def search_rows(values: Array, spec: Any, constraints: Iterable[Constraint]) -> Array:
    """Return rows that, times the changes in real coefficients in steps, must be within ±1."""
    tables = [np.empty((0, values.size))]
    for constraint in constraints:
        slopes = residuals(form_of(values), spec, constraint).slopes
        # An equality on one coefficient is held by rounding that coefficient.
        slopes = slopes[np.count_nonzero(slopes, axis=1) > 1]
        norms = np.linalg.norm(slopes, axis=1)
        is_real = norms > 1e-6 * norms.max(initial=0.0)
        tables.append(slopes[is_real] / (_SEARCH_WIDTH * norms[is_real, None]))
    return np.vstack(tables)


def _weighted_residuals(rounded: Array, spec: Any, step: float) -> tuple[Array, Array]:
    """Return errors and slopes in which one step of a coefficient counts for about 1."""
    tables = [np.empty((0, rounded.view(float).size + 1))]
    for constraint in spec.constraints:
        errors, slopes = residuals(form_of(rounded), spec, constraint)
        unit = np.abs(slopes).max(initial=0.0)
        if gain_spacing(rounded, constraint, spec.fs):
            unit /= _EXACT_WEIGHT
        if 0 < unit < np.inf:
            tables.append(np.column_stack([errors / step, slopes])[slopes.any(axis=1)] / unit)
    table = np.vstack(tables)
    return table[:, 0], table[:, 1:]


def _other_ways(rounded: Array, exact: Array, step: float, largest: int) -> tuple[Array, Array]:
    """Return columns of steps that each round one coefficient and its mirror the other way.

    The second array says how many steps each then lies from its exact value.
    """
    numbers = rounded.view(float).ravel() / step
    left = np.ascontiguousarray(exact).view(float).ravel() / step - numbers
    directions = np.sign(left)
    is_free = (directions != 0) & (np.abs(numbers + directions) <= largest)
    mirrors = np.arange(len(numbers))
    if exact.ndim > 1:
        columns = np.arange(len(numbers)) // (len(numbers) // exact.size) % 6
        is_free &= columns < 3
    elif any(np.array_equal(exact, sign * exact[::-1]) for sign in (1, -1)):
        mirrors = mirrors.reshape(len(exact), -1)[::-1].ravel()
    distances = 1 - np.abs(left)
    free = np.flatnonzero(is_free & (np.arange(len(numbers)) <= mirrors))
    # A centre tap is always among them, since only it can move a sum by a single step.
    is_centre = (mirrors[free] == free) & (mirrors[0] != 0)
    free = free[np.argsort(distances[free] - is_centre, kind="stable")[:_MOST_PAIRED]]
    moves = np.zeros((len(numbers), len(free)))
    for places in free, mirrors[free]:
        moves[places, np.arange(len(free))] = directions[places]
    return moves, distances[free]


def _chosen_moves(errors: Array, effects: Array, distances: Array) -> list[int]:
    """Take the best one or two moves, for as long as that helps."""
    # The last column is no move at all, which makes a pair of a single one.
    effects = np.pad(effects, ((0, 0), (0, 1)))
    distances = np.append(distances, 0.0)
    gram, chosen = effects.T @ effects, list[int]()
    is_open = np.tri(len(distances), k=-1, dtype=bool)
    while is_open.any():
        alone = 2 * errors @ effects + gram.diagonal()
        changes = np.where(is_open, alone[:, None] + alone + 2 * gram, np.inf)
        if not changes.min() < -_LEAST_GAIN * (errors @ errors):
            break
        merits = changes - _TIE_BREAK * changes.min() * (distances[:, None] + distances)
        for move in np.unravel_index(merits.argmin(), merits.shape):
            if move < len(distances) - 1:
                errors = errors + effects[:, move]
                is_open[move] = is_open[:, move] = False
                chosen.append(int(move))
    return chosen

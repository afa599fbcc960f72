"""The least level for a ratio of two polynomials.

At a fixed level the limits are linear, and one linear programme finds the widest margin by which
they can hold. A negative margin proves the level too low. The multipliers say at what level the
margin would vanish, which is Newton's method, and each Q scales the next programme.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._errors import ConvergenceError
from .._polynomial.barycentric import NodalPolynomial
from .._polynomial.roots import nodal_roots
from .interior import Block, ConeProgramme, solve_cones
from .level import least_level
from .ratio_frame import RatioFrame, RatioProgramme, RatioRows
from .ratio_guide import Guide
from .scan import Peaks, Scan

#: The level is brought this near to its bound, relatively.
GAP = 5e-5
# Q has settled when it stays above this share of its guide, whose mean it has.
_STEADY = 0.05
# A margin is told from 0 by this much.
_RESOLVED = 2e-9


class Margin(NamedTuple):
    """The solution of one linear programme."""

    frame: RatioFrame
    omega: Array
    sides: Array
    rows: RatioRows
    y: Array
    duals: Array
    margin: float
    #: The margin cannot be above this.
    most: float


class Ratio(NamedTuple):
    numerator: NodalPolynomial
    denominator: NodalPolynomial
    level: float


class Progress(NamedTuple):
    #: The ratio with the lowest level that was seen to hold at every frequency.
    best: Ratio | None
    #: A scale and a level from which to go on.
    guide: Guide
    level: float
    #: Frequencies that the frame's grid lacks.
    cuts: Peaks = Peaks(np.empty(0), np.empty(0), np.empty(0))


class Trial(NamedTuple):
    """One linear programme, and what its solution is good for."""

    found: Margin
    #: The ratio, if it holds its limits at every frequency.
    ratio: Ratio | None
    #: Q as the next guide, if it can serve as one.
    guide: Guide | None
    #: Whether Q is much like the guide that it came from.
    steady: bool
    worst: float
    cuts: Peaks

    @property
    def feasible(self) -> bool:
        return self.found.margin > _RESOLVED


def try_level(problem: RatioProgramme, state: Progress, level: float) -> Trial:
    frame = RatioFrame(problem, state.guide, level)
    found = widest_margin(frame, state.cuts, 1e-10)
    top, bottom = frame.polynomials(found.y)
    peaks, dip = inspect(frame, top, bottom)
    worst, steady = float(peaks.excess.max(initial=0.0)), dip > _STEADY
    # At a level that is far too low, P and Q escape the limits by vanishing together.
    guide = _as_guide(top, bottom, dip) if steady or found.margin > _RESOLVED else None
    ratio = Ratio(top, bottom, level) if worst <= 0 < dip and guide and guide.is_clear else None
    if guide is not None and not guide.is_clear:
        guide = guide.raised_to(bottom.degree)
        guide, steady = guide if guide.is_clear else None, False
    return Trial(found, ratio, guide, steady, worst, _next_cuts(found, peaks))


def refute(problem: RatioProgramme, state: Progress, level: float) -> Margin | None:
    """Return the programme that proves a level too low, or None if this one does not."""
    found = widest_margin(RatioFrame(problem, state.guide, level), state.cuts, 1e-11)
    return found if found.most < -_RESOLVED else None


def lower_bound(problem: RatioProgramme, state: Progress) -> float:
    """Return the highest level, of a few just below the state's, that can be proven too low."""
    for shortfall in GAP * np.array([1.5, 5, 15, 100, 1e3, 1e4]):
        level = state.level * (1 - shortfall)
        if level <= max(problem.programme.rounding_level, problem.programme.opening_level):
            break
        if refute(problem, state, level) is not None:
            return float(level)
    return problem.programme.opening_level


def widest_margin(frame: RatioFrame, cuts: Peaks, tolerance: float) -> Margin:
    """Solve the linear programme on the frame's grid and the cuts."""
    programme, grid = frame.problem.programme, frame.grid
    # Between two limits Q is positive of itself.
    limited = programme.limits(grid).at(frame.level)[1] < 1e6 * programme.size
    binding = (cuts.sides <= 0) | (
        programme.limits(cuts.omega).at(frame.level)[1] < 1e6 * programme.size
    )
    cuts = Peaks(*(column[binding] for column in cuts))
    omega = np.concatenate([grid, grid, cuts.omega])
    sides = np.concatenate([-np.ones(len(grid)), limited, cuts.sides])
    rows = frame.rows(omega, sides, frame.level)
    matrix, point = frame.whiten(rows.rows)
    stretch, last = np.sqrt(len(omega)), np.eye(1, matrix.shape[1] + 1, matrix.shape[1])
    blocks = [
        Block(np.column_stack([-stretch * rows.rows @ matrix, rows.weights]), rows.rows @ point),
        Block(last, np.ones(1)),
    ]
    count = float(last.size)
    found = solve_cones(ConeProgramme(-count * last[0], blocks, offset=2 * count), tolerance)
    if not np.isfinite(found.cost):
        raise ConvergenceError("a linear programme for the ratio could not be solved")
    y = point + stretch * matrix @ found.x[:-1]
    most = 2 - found.bound / count if found.solved else np.inf
    return Margin(frame, omega, sides, rows, y, found.duals[0] / count, float(found.x[-1]), most)


def _as_guide(top: NodalPolynomial, bottom: NodalPolynomial, dip: float) -> Guide:
    """Return Q as a guide, with any roots on the interval moved off it."""
    roots = nodal_roots(bottom).astype(complex)
    crossing = np.flatnonzero((roots.imag == 0) & (np.abs(roots) <= 1) & (dip < 0))
    for index in crossing:
        others = np.append(roots[crossing[crossing != index]].real, [-1.0, 1.0])
        roots[index] += 1j * np.abs(others - roots[index].real).min()
    return Guide(roots).beside(nodal_roots(top))


def inspect(
    frame: RatioFrame, top: NodalPolynomial, bottom: NodalPolynomial
) -> tuple[Peaks, float]:
    """Return the peaks of the excess over the limits, and the least of Q over its guide."""

    def ratio(omega: Array) -> Array:
        x = np.cos(omega)
        return top(x) / np.maximum(bottom(x), 1e-9 * frame.guide(x) + 1e-300)

    def fall(omega: Array) -> Array:
        x = np.cos(omega)
        return -bottom(x) / frame.guide(x)

    grid = frame.grid
    peaks = Scan(frame.problem.programme, ratio, frame.level).peaks(
        grid, ratio(grid), closeness=0.3, density=2, margin=1e-6, thorough=True
    )
    # Q can only dip between grid points by having roots there.
    roots = np.sort(nodal_roots(bottom).real)
    where = np.arccos(np.clip(np.append(roots, (roots[1:] + roots[:-1]) / 2), -1, 1))
    falls, depths = fall(grid), fall(where)
    edges = frame.problem.programme.edges[frame.problem.programme.owner(where)]
    where, sinking = np.clip(where, *edges.T), depths > falls.max() / 2
    sunk = Peaks(where[sinking], np.zeros(sinking.sum()), depths[sinking])
    return Peaks(*map(np.concatenate, zip(peaks, sunk))), -float(depths.max(initial=falls.max()))


def _next_cuts(found: Margin, peaks: Peaks) -> Peaks:
    """Return the peaks, the rows that held the margin down, and points between the two."""
    active = found.duals > 1e-4 * found.duals.max()
    omega, sides = found.omega[active], found.sides[active]
    distances = np.abs(peaks.omega[:, None] - omega) + 10 * (peaks.sides[:, None] != sides)
    nearest = omega[distances.argmin(axis=1)]
    owner = found.frame.problem.programme.owner
    close = (distances.min(axis=1, initial=np.inf) < 10) & (owner(nearest) == owner(peaks.omega))
    between = (peaks.omega + nearest)[close] / 2
    table = [
        np.concatenate([peaks.omega, omega, between]),
        np.concatenate([peaks.sides, sides, peaks.sides[close]]),
    ]
    omega, sides = np.unique(table, axis=1)
    return Peaks(omega, sides, np.zeros(len(omega)))


def newton_level(found: Margin, floor: float) -> float:
    """Return the level at which the margin would vanish, if Q and the multipliers stayed."""
    frame = found.frame
    limits, level = frame.problem.programme.limits(found.omega), frame.level
    pull = (
        found.duals * found.sides * np.maximum(found.rows.denominator @ found.y[frame.split :], 0)
    )
    slack = found.margin * float(found.duals @ found.rows.weights)

    def touched(trial: float) -> Array:
        low, high = limits.at(trial)
        return np.where(found.sides > 0, high, low)

    now, lowest = touched(level), max(floor, level / 100)
    aim = least_level(
        lambda t: slack + float(pull @ (touched(t) - now)), lowest, level, 1e-6 * abs(slack)
    )
    return min(aim, 100 * level)

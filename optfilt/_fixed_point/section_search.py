"""A short search of the integers near a filter's sections, for ones that keep within its limits.

Whether plain rounding meets a spec is largely luck: it changes with the order of the sections and
with how they share the gain. A few rounds of the lattice search take that luck out.
"""

from __future__ import annotations

import numpy as np

from .._arrays import Array, read_only
from .._measure.forms import Sections
from .._spec.filter_spec import FilterSpec
from .equalities import search_rows
from .guide import Squares, aim_of, is_tight
from .integer_problems import of_sections
from .lattice import IntegerProblem, LatticeSearch
from .shares import Grid

# The search ends when the grid shows this share of the limits used, or after so many rounds.
_ENOUGH, _ROUNDS = 0.98, 12
# So many of the best on the grid are offered, if they use less than the second share there.
_OFFERED, _PROMISING = 3, 1.001
# Peaks within this factor of the least count as equal.
_TIED = 1.02
#: Past so many sections, a word would take over a second.
MOST_SECTIONS = 12


class SectionSearch:
    def __init__(self, sections: Array, spec: FilterSpec) -> None:
        self._sections, self._aim = sections, aim_of(spec)
        self._grid = Grid(spec, self._aim, Sections(sections))
        self._equalities = search_rows(sections, spec, spec.constraints)
        # What was achieved is kept as well as these few rounds can, and not only just.
        self._is_tight = is_tight(spec)
        self._enough = 0.0 if self._is_tight else _ENOUGH

    def candidates(self, step: float, largest: int) -> tuple[list[Sections], float]:
        """Return sections that keep within the limits on the grid, and the least share used."""
        problem, expanded = of_sections(
            self._sections, self._grid, step, largest, 1.0, self._equalities
        )
        found = np.array(LatticeSearch(problem).best(_ROUNDS, self._enough))
        if not len(found):
            return [], np.inf
        found = (self._ties_broken(problem, found) if self._is_tight else found)[:_OFFERED]
        shares = self._used(problem, found)
        kept = expanded(found[shares < _PROMISING]) if shares.min() < _PROMISING else ()
        return [Sections(read_only(rows * step + 0.0)) for rows in kept], float(shares.min())

    def _ties_broken(self, problem: IntegerProblem, found: Array) -> Array:
        """One peak that no integers can lower leaves the rest free, so the RMS error decides."""
        used = self._used(problem, found)
        is_tied = used <= min(_TIED * used.min(), _ENOUGH)
        rms = np.linalg.norm(problem.shares(found)[:, ~problem.is_hard], axis=1)
        return found[np.argsort(np.where(is_tied, rms, np.inf), kind="stable")]

    def _used(self, problem: IntegerProblem, integers: Array) -> Array:
        """Return the fraction of the limits, or of the RMS error allowed, that each row uses."""
        if not isinstance(self._aim, Squares):
            return np.abs(problem.shares(integers)).max(axis=1)
        errors = problem.shares(np.vstack([problem.exact, integers]))[:, ~problem.is_hard]
        norms = np.linalg.norm(errors, axis=1)
        used = min(square.used for square in self._aim.squares.values())
        return used * norms[1:] / (norms[0] + 1e-300)

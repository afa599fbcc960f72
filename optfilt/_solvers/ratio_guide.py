"""Guesses at the size of a denominator, which can span dozens of decades."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._polynomial.barycentric import NodalPolynomial
from .._polynomial.roots import nodal_roots
from .programme import Programme

# A root this near to the interval is a pole that float64 cannot tell from an unstable one.
_CLEARANCE = 1e-10


class Guide(NamedTuple):
    """Π |x − root|^power, with each factor scaled to at most 1 on [−1, 1]."""

    roots: Array = np.empty(0, complex)
    power: float = 1.0
    #: Which roots are sharp, alone and all but cancelled by the numerator.
    spurious: tuple[int, ...] = ()

    def __call__(self, x: Array) -> Array:
        factors = np.abs(x[:, None] - self.roots) / (1 + np.abs(self.roots))
        return np.maximum(factors.prod(axis=1) ** self.power, 1e-250)

    @classmethod
    def like(cls, denominator: NodalPolynomial) -> Guide:
        return cls(nodal_roots(denominator))

    @classmethod
    def from_jumps(cls, programme: Programme, degree: int) -> Guide:
        """Return roots that crowd toward each jump between regions, as those of an optimum do.

        Their distances grow geometrically, from the width of the gap to that of the narrower side.
        """
        edges = programme.edges[programme.tight]
        low, high = (
            v.reshape(-1, 2) for v in programme.limits(edges.ravel()).at(programme.rounding_level)
        )
        x, roots = np.cos(edges), []
        for i in np.flatnonzero((low[:-1, 1] > high[1:, 0]) | (low[1:, 0] > high[:-1, 1])):
            gap = max(x[i, 1] - x[i + 1, 0], 1e3 * _CLEARANCE)
            reach = gap + min(x[i, 0] - x[i, 1], x[i + 1, 0] - x[i + 1, 1])
            roots += list((x[i, 1] + x[i + 1, 0]) / 2 + 1j * np.geomspace(gap / 2, 2 * reach, 5))
        return cls(np.array(roots, complex), degree / max(len(roots), 1))

    @property
    def is_clear(self) -> bool:
        return bool(np.all(np.abs(self.roots - np.clip(self.roots.real, -1, 1)) > _CLEARANCE))

    def raised_to(self, degree: int) -> Guide:
        """Return the same distribution of roots at a degree, without the spurious ones.

        A guide with such a root holds every later Q to it, whether it is of use or not.
        """
        roots = np.delete(self.roots, list(self.spurious))
        return Guide(roots, degree / max(len(roots), 1))

    def beside(self, zeros: Array) -> Guide:
        """Mark the spurious roots, given those of the numerator."""
        upper = self.roots.real + 1j * np.abs(self.roots.imag)
        widths = np.abs(upper - np.clip(upper.real, -1, 1))
        apart = np.abs(upper[:, None] - upper)
        alone = 20 * widths < np.where(apart > 1e-3 * widths[:, None], apart, 1.0).min(
            axis=1, initial=1.0
        )
        cancelled = np.abs(upper[:, None] - zeros).min(axis=1, initial=np.inf) < 10 * widths + 1e-9
        return self._replace(spurious=tuple(np.flatnonzero(alone & cancelled)))

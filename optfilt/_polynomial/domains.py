"""Sets of points on which a bound holds, and the search for a function's peaks on them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import ndimage

from .._arrays import Array
from .extrema import maxima
from .quadrature import gauss_rule

_RING = np.array([(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)], float)
# The ring about a peak shrinks by this factor so many times: to a millionth of a grid step.
_SHRINK, _ZOOMS = 0.6, 27


@dataclass(frozen=True, eq=False)
class Indices:
    """The whole numbers below `count`."""

    count: int

    def grid(self) -> Array:
        return np.arange(self.count)

    def peaks(self, function: Callable[[Array], Array]) -> tuple[Array, Array]:
        # Every point is in the grid already, so none is to be added.
        return np.zeros(0, int), np.zeros(0)


@dataclass(frozen=True, eq=False)
class Interval:
    """Frequencies from `start` to `stop`, for functions with ripples no shorter than `ripple`."""

    start: float
    stop: float
    ripple: float
    #: Points that the search must include.
    knots: Array = field(default_factory=lambda: np.empty(0))

    def grid(self, density: float = 2.0) -> Array:
        angle = np.linspace(0, np.pi, int(density * (4 + (self.stop - self.start) / self.ripple)))
        # Ripples crowd toward the edges.
        unit = 0.2 * (1 - np.cos(angle)) + 0.6 * angle / np.pi
        return np.unique(np.minimum(self.start + (self.stop - self.start) * unit, self.stop))

    def peaks(self, function: Callable[[Array], Array]) -> tuple[Array, Array]:
        near = min(self.ripple, self.stop - self.start) * 0.5 ** np.arange(3.3, 12)
        grid = np.unique(
            np.concatenate([self.grid(8), self.knots, self.start + near, self.stop - near])
        )
        return maxima(function, grid, function(grid))


@dataclass(frozen=True, eq=False)
class Area:
    """The points of [−1, 1]² that a test accepts, for functions that are even in the plane.

    Points are rows of two frequencies. `ripples` is how many fit on each axis from 0 to 1.
    """

    contains: Callable[[Array], Array]
    ripples: tuple[int, int]
    #: Also even in each axis alone (1), and the same with the axes exchanged (2).
    symmetry: int = 0

    def grid(self) -> Array:
        points, inside, border = self._mesh(2)
        return self._folded(np.concatenate([points[inside], border[0]]))

    def peaks(self, function: Callable[[Array], Array]) -> tuple[Array, Array]:
        """Refine the maxima of a fine mesh, inside the area and along its borders."""
        points, inside, (border, cells) = self._fine
        heights = np.full(inside.shape, -np.inf)
        heights[inside] = function(points[inside])
        # Each border point competes in the cell that it was reached from.
        on_border, along = function(border), np.full(inside.shape, -np.inf)
        np.maximum.at(along, cells, on_border)
        tops = inside & (heights >= ndimage.maximum_filter(heights, 3, mode="nearest"))
        leading = on_border >= ndimage.maximum_filter(along, 3, mode="nearest")[cells]
        found = self._folded(np.concatenate([points[tops], border[leading]]))
        values, step = function(found), 1 / (6 * (np.array(self.ripples) + 2))
        for _ in range(_ZOOMS):
            ring = np.clip(found[:, None] + step * _RING, -1, 1)
            within = self.contains(ring.reshape(-1, 2)).reshape(-1, 8)
            # A ring point outside gives way to the border between it and a neighbour inside.
            reached = within.copy()
            for shift in 1, -1:
                crossing = ~reached & np.roll(within, shift, axis=1)
                ring[crossing] = self._border(
                    np.roll(ring, shift, axis=1)[crossing], ring[crossing], 14
                )
                reached |= crossing
            trials = np.full(reached.shape, -np.inf)
            trials[reached] = function(ring[reached])
            best = trials.argmax(axis=1)
            better = np.flatnonzero(trials[np.arange(len(best)), best] > values)
            found[better], values[better] = ring[better, best[better]], trials[better, best[better]]
            step = step * _SHRINK
        return found, values

    def rule(self) -> tuple[Array, Array]:
        """Return points and weights for the mean over the square of what is 0 outside the area.

        Along each of many lines the borders are found exactly, and Gauss's rule runs between them.
        """
        lines = 16 * (self.ripples[0] + 4)
        low = 0.0 if self.symmetry else -1.0
        across = np.linspace(low, 1, 8 * (self.ripples[1] + 8) + 1)
        mesh = np.stack(
            np.meshgrid((np.arange(lines) + 0.5) / lines, across, indexing="ij"), axis=-1
        )
        inside = self.contains(mesh.reshape(-1, 2)).reshape(lines, -1)
        line, cell = np.nonzero(inside[:, 1:] != inside[:, :-1])
        entering = inside[line, cell + 1].astype(int)
        crossings = self._border(mesh[line, cell + entering], mesh[line, cell + 1 - entering], 40)[
            :, 1
        ]
        points, weights = [np.empty((0, 2))], [np.empty(0)]
        for i in np.flatnonzero(inside.any(axis=1)):
            ends = np.concatenate(
                [[low] * int(inside[i, 0]), crossings[line == i], [1.0] * int(inside[i, -1])]
            )
            for span in ends.reshape(-1, 2):
                omega, worth = gauss_rule(np.pi * span, 2 * self.ripples[1])
                points.append(np.column_stack([np.full(len(omega), mesh[i, 0, 0]), omega / np.pi]))
                weights.append(worth / lines / (1 - low))
        return np.concatenate(points), np.concatenate(weights)

    @cached_property
    def _fine(self) -> tuple[Array, Array, tuple[Array, tuple[Array, ...]]]:
        return self._mesh(6)

    def _mesh(self, density: int) -> tuple[Array, Array, tuple[Array, tuple[Array, ...]]]:
        """Return mesh points, which are inside, and the border points with their mesh indices."""
        first, second = (np.linspace(0, 1, density * (count + 2) + 1) for count in self.ripples)
        second = second if self.symmetry else np.concatenate([-second[:0:-1], second])
        points = np.stack(np.meshgrid(first, second, indexing="ij"), axis=-1)
        inside = self.contains(points.reshape(-1, 2)).reshape(points.shape[:2])
        cells, beyond = [], []
        for offset in _RING[::2].astype(int):
            own = np.argwhere(inside)
            other = np.clip(own + offset, 0, np.subtract(inside.shape, 1))
            leaves = ~inside[tuple(other.T)]
            cells.append(own[leaves])
            beyond.append(points[tuple(other[leaves].T)])
        indices = tuple(np.concatenate(cells).T)
        return points, inside, (self._border(points[indices], np.concatenate(beyond), 40), indices)

    def _border(self, inside: Array, outside: Array, halvings: int) -> Array:
        for _ in range(halvings if len(inside) else 0):
            middle = (inside + outside) / 2
            within = self.contains(middle)[:, None]
            inside, outside = np.where(within, middle, inside), np.where(within, outside, middle)
        return inside

    def _folded(self, points: Array) -> Array:
        """Drop the points that mirror others in the diagonal."""
        return points[points[:, 1] <= points[:, 0] + 1e-9] if self.symmetry == 2 else points

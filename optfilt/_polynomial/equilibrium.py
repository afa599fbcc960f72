"""Where the ripples of a long equiripple polynomial fall, on several intervals of x = cos ω.

On the intervals it oscillates as cos πφ, with dφ/dx = q(x) / √|Π(x − edge)| and one coefficient
of q for each interval. Between them, the same integral is the logarithm of its growth.
"""

import numpy as np

from .._arrays import Array


class RippleDensity:
    """The densities of this form, for intervals given as ascending (start, stop) in ω."""

    def __init__(self, edges: Array, degree: int) -> None:
        self._edges = edges
        x = np.cos(edges.ravel())
        # Intervals and gaps in turn. In the angle of each, its own two edges drop out of the root.
        self._middle, self._half = (x[:-1] + x[1:]) / 2, (x[:-1] - x[1:]) / 2
        self._angles = np.linspace(0, np.pi, 48 + degree // 4)
        unit = np.cos((self._angles[1:] + self._angles[:-1]) / 2)
        points = self._middle[:, None] + self._half[:, None] * unit
        index = np.arange(len(points))
        distances = np.abs(points[:, None] - x[:, None])
        distances[index, index] = distances[index, index + 1] = 1.0
        root = np.sqrt(distances.prod(axis=1)) * (-1.0) ** (index[:, None] // 2)
        # q is a sum of products that each leave out the middle of one interval.
        offsets = points[:, :, None] - self._middle[::2] + 1e-100
        terms = (offsets.prod(axis=2) / root)[:, :, None] / offsets
        self._integrals = np.zeros((len(points), len(self._angles), len(edges)))
        terms.cumsum(axis=1, out=self._integrals[:, 1:])
        whole = self._integrals[:, -1]
        self._from_spans = np.linalg.inv(whole[::2])
        self._from_levels = np.linalg.inv(np.vstack([whole[::2].sum(axis=0), np.pi * whole[1::2]]))

    def balance(self, total: float, sizes: Array) -> tuple[Array, Array]:
        """Share out `total` ripples so that they have these sizes, up to a common factor.

        Returns the number in each interval, and the log of the peak in each gap.
        """
        logs = np.log(sizes)
        integrals = self._integrals @ (self._from_levels @ np.append(total, logs[1:] - logs[:-1]))
        return integrals[::2, -1], logs[:-1] + np.pi * integrals[1::2].max(axis=1, initial=0.0)

    def place(self, counts: Array, margins: Array) -> Array | None:
        """Return `counts` extrema in each interval, or None if no such density is positive.

        `margins`, shaped like the edges, are the parts of a ripple between an edge and an extremum.
        """
        phases = self._integrals[::2] @ (self._from_spans @ (counts - 1 + margins.sum(axis=1)))
        if not (phases[:, 1:] > phases[:, :-1]).all():
            return None
        parts = []
        for i, (start, stop) in enumerate(self._edges):
            angles = np.interp(np.arange(counts[i]) + margins[i, 0], phases[i], self._angles)
            x = self._middle[2 * i] + self._half[2 * i] * np.cos(angles)
            omega = np.arccos(np.minimum(np.maximum(x, -1), 1))
            omega[0] = omega[0] if margins[i, 0] else start
            omega[-1] = omega[-1] if margins[i, 1] else stop
            parts.append(omega)
        return np.concatenate(parts)

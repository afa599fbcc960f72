"""A first reference from the equilibrium measure of the segments.

The ripples of a long equiripple polynomial are distributed like a charge at rest on its intervals,
which potential theory gives in closed form. That is within a step or two of the optimum, and costs
next to nothing. It needs segments with constant limits that each hold a few ripples, and nothing
binding between them.
"""

import numpy as np

from ..._arrays import Array
from ..._polynomial.equilibrium import Balance, RippleDensity
from ..least_level import least_level
from .problem import Programme
from .reference import Reference

_MOST_SEGMENTS = 16
# To make a jump, the ripples must grow to about this part of it: both sides add, and so do several
# terms. A gap that they could outgrow by the second factor will touch its limits.
_NEEDED, _BINDING = 0.15, 3.0
# A wide ripple does not make a jump by itself: it must still grow by this factor.
_OUTGROWN = 1.5
# A share of the ripples this near to a half could round either way, and both are tried.
_DOUBT = 0.2
# Below this multiple of the rounding floor, the degree may have to be lowered instead.
_CLEAR = 30.0


def predict(programme: Programme) -> tuple[Reference, float] | None:
    """Return a reference and the level that it proves, or None if the theory does not apply."""
    edges, count = programme.edges[programme.tight], programme.degree + 2
    flat = np.cos(edges.ravel())
    capped = not programme.tight.all()
    if (
        programme.varies
        or len(edges) > min(_MOST_SEGMENTS, count // 4)
        or np.any(flat[:-1] - flat[1:] < 1e-9)
    ):
        return None
    if capped and not (programme.tight[0] and programme.tight[-1]):
        return None
    density, margins = RippleDensity(edges, programme.degree), np.zeros(edges.shape)
    if programme.factor is not None:
        margins[:] = 0.5 * (programme.factor(edges.ravel()) < 1e-6).reshape(edges.shape)
    offsets = 1 - margins.sum(axis=1)
    found = _balance(programme, density, edges, count - offsets.sum(), capped)
    if found is None:
        return None
    level, balance = found
    shares = (balance.spans + offsets).cumsum()
    floor = max(_CLEAR * programme.rounding_level, programme.opening_level)

    def attempt(totals: Array) -> tuple[Reference, float] | None:
        counts = totals.astype(int)
        counts[1:] = counts[1:] - counts[:-1]
        omega = density.place(counts, margins, balance.drawn) if counts.min() >= 2 else None
        if omega is not None and programme.dense_grid is not None:
            omega = _nearest(programme.dense_grid, omega)
        if omega is None or not (np.cos(omega[1:]) < np.cos(omega[:-1])).all():
            return None
        reference = Reference.first(programme, omega).orient_at(level)
        proven = least_level(reference.slack, floor, level, 1e-3 * reference.unit(level))
        return (reference, proven) if floor < proven < np.inf else None

    totals = np.rint(shares)
    best = attempt(totals)
    for gap in np.flatnonzero(np.abs(shares - totals) > 0.5 - _DOUBT):
        other = totals.copy()
        other[gap] += np.sign(shares[gap] - totals[gap])
        rival = attempt(other)
        if rival is not None and (best is None or rival[1] > best[1]):
            best, totals = rival, other
    return best


def _balance(
    programme: Programme, density: RippleDensity, edges: Array, total: float, capped: bool
) -> tuple[float, Balance] | None:
    """Return the level at which the ripples just make every jump, and how they lie then."""
    limits = programme.limits((edges[:, 0] + edges[:, 1]) / 2)
    log_level, before = np.log(programme.rounding_level) / 2, None
    for _ in range(12):
        low, high = limits.at(float(np.exp(log_level)))
        sizes, jumps = (high - low) / 2, np.abs(high[1:] + low[1:] - high[:-1] - low[:-1]) / 2
        if not (sizes.min() > 0 and sizes.max() < 1e3 * programme.size):
            return None
        balance = density.balance(total, sizes, jumps)
        if not jumps.any():
            return (float(np.exp(log_level)), balance) if len(edges) == 1 else None
        needed = _NEEDED * jumps
        if not programme.is_plain:
            needed = np.maximum(needed, _OUTGROWN * np.maximum(sizes[1:], sizes[:-1]) * (jumps > 0))
        shortfall = float((np.log(needed + 1e-300) - balance.peaks).max())
        if programme.is_plain:
            # All sizes scale alike, so the ripples stay where they are.
            return float(np.exp(log_level + shortfall)), balance
        # Where hard limits hold the sizes, a higher level changes nothing.
        if abs(shortfall) < 0.2 or (before is not None and before[1] == shortfall < 1):
            binding = capped and balance.peaks.max() > np.log(_BINDING * programme.size)
            return None if binding else (float(np.exp(log_level)), balance)
        slope = 1.0 if before is None else (before[1] - shortfall) / (log_level - before[0])
        before, log_level = (log_level, shortfall), log_level + shortfall / max(slope, 0.05)
        if not -150 < log_level < 150:
            break
    return None


def _nearest(points: Array, omega: Array) -> Array:
    after = np.minimum(points.searchsorted(omega), len(points) - 1)
    return points[after - (np.abs(points[after - 1] - omega) < np.abs(points[after] - omega))]

"""Limits that close on 0 at the edge of a band, as a differentiator's relative tolerance does.

Such limits ask for a zero of the filter, and leave no room for error right beside it. So the zero
is stated as a constraint, and the limits are imposed only from where they have opened a little.
Nearer to the edge, the response follows the same power of the distance as they do.
"""

from __future__ import annotations

import math
from itertools import permutations, product

import numpy as np

from .._arrays import EPS, combine, sample
from .._spec.band import Band
from .._spec.objectives import Cost, PeakCost

# How a limit closes is seen at these fractions of its band from the edge.
_BESIDE_EDGE = np.array([1e-14, 1e-3, 2e-3])
# It has closed if the first of those values is below this fraction of the second.
_CLOSED = 1e-5
# A function such as sin(πf) is 0 at Nyquist only to this fraction of its largest value.
_ZERO = 8 * EPS
# A limit has opened at this fraction of its largest value: half of the digits of a float.
_OPEN = 1e-8
# The fractions of a band from its edge at which that is looked for.
_DISTANCES = np.geomspace(1e-10, 0.1, 91)
# A power of the distance is read between these fractions of the band, over each of two decades.
_DECADES = np.array([1e-6, 1e-5, 1e-4])
#: Two powers that were read from limits differ if they are this far apart.
POWER_TOLERANCE = 0.1


def closing_edges(band: Band, cost: Cost | None) -> dict[float, int]:
    """Return each edge at which the band's limits close on 0, and the multiplicity of that zero."""
    tops = [band.upper]
    if isinstance(cost, PeakCost) and cost.scale == "gain":
        tops.append(combine(lambda target, above: np.abs(target) + above, cost.target, cost.above))
    found = {}
    for top, (edge, other) in product(
        filter(callable, tops), permutations((band.start, band.stop))
    ):
        at, near, further = sample(top, edge + (other - edge) * _BESIDE_EDGE)
        if at <= _CLOSED * near and 0 < near < further < math.inf:
            found[edge] = max(math.ceil(math.log2(further / near) - POWER_TOLERANCE), 1)
    return found


def closed_edges(band: Band) -> dict[float, int]:
    """Return those of the `closing_edges` at which the hard limit is 0 itself."""
    return {
        edge: multiplicity
        for edge, multiplicity in closing_edges(band, None).items()
        if sample(band.upper, np.array([edge]))[0] <= _ZERO * _largest(band)
    }


def opened(band: Band, edges: list[float]) -> Band:
    """Return the band from where its limits have opened, beside each of these edges."""
    ends = {band.start: band.start, band.stop: band.stop}
    for edge in edges:
        frequencies = edge + (_opposite(band, edge) - edge) * _DISTANCES
        is_open = sample(band.upper, frequencies) >= _OPEN * _largest(band)
        ends[edge] = float(frequencies[np.argmax(is_open) if is_open.any() else -1])
    return band._moved(ends[band.start], ends[band.stop]) if edges else band


def lower_power(band: Band, edge: float) -> float:
    """Return the power of the distance by which the lower limit leaves a closed edge.

    A filter whose zero there has a higher multiplicity falls below that limit. The power is
    infinite if there is no such limit, or if it follows no one power.
    """
    values = sample(band.lower, edge + (_opposite(band, edge) - edge) * _DECADES)
    if not np.all(values > 0):
        return math.inf
    nearer, further = np.diff(np.log10(values))
    return float(nearer) if abs(nearer - further) < POWER_TOLERANCE / 10 else math.inf


def _opposite(band: Band, edge: float) -> float:
    return band.stop if edge == band.start else band.start


def _largest(band: Band) -> float:
    values = sample(band.upper, band._probes())
    return float(values[np.isfinite(values)].max(initial=0.0))

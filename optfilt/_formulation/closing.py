"""Limits that close on 0 at the edge of a band, as a differentiator's relative tolerance does.

Such limits ask for a zero of the filter, and leave no room for error right beside it. So the zero
is stated as a constraint, and the limits are imposed only from where they have opened a little.
Nearer to the edge, the response follows the same power of the distance as they do.
"""

from __future__ import annotations

import math
from itertools import permutations, product

import numpy as np

from .._arrays import EPS, Profile, combine, sample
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
# A power of the distance is read between these fractions of the band, a decade apart.
_DECADES = np.geomspace(1e-12, 1e-4, 9)
# It has settled where two decades in a row agree on it to this, which rounding noise does not.
_SETTLED = 0.01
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
            power = _settled_power(top, band, edge) or math.log2(further / near)
            # A limit closes no faster than the one below it, whatever it seems to do further out.
            power = min(power, lower_power(band, edge))
            found[edge] = max(math.ceil(power - POWER_TOLERANCE), 1)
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
    return _settled_power(band.lower, band, edge) or math.inf


def _settled_power(limit: Profile, band: Band, edge: float) -> float | None:
    """Return the power of the distance that a limit follows, as near to an edge as that shows."""
    frequencies = edge + (_opposite(band, edge) - edge) * _DECADES
    with np.errstate(divide="ignore", invalid="ignore"):
        rises = np.diff(np.log(sample(limit, frequencies)))
        powers = rises / np.diff(np.log(np.abs(frequencies - edge)))
        is_settled = (np.abs(np.diff(powers)) < _SETTLED) & (powers[1:] > POWER_TOLERANCE)
    return float(powers[is_settled.argmax()]) if is_settled.any() else None


def _opposite(band: Band, edge: float) -> float:
    return band.stop if edge == band.start else band.start


def _largest(band: Band) -> float:
    values = sample(band.upper, band._probes())
    return float(values[np.isfinite(values)].max(initial=0.0))

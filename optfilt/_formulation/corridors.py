"""A corridor in the terms of each kind of programme."""

from __future__ import annotations

import numpy as np

from .._arrays import Array, combine, sample
from .._solvers.polynomial.domain import Segment
from .._solvers.socp.problem import Bound
from .._spec.band import Band
from .._spec.corridor import Corridor
from .cones import LinearResponse
from .parametrisations import Parametrisation


def corridor_segment(corridor: Corridor, gap: Band, parametrisation: Parametrisation) -> Segment:
    """Return the limits on V in a gap, under its cap."""
    transition = corridor.transition
    spacing = transition.fs / 2 / max(parametrisation.degree, 1)
    power = 2 if parametrisation.scale == "power" else 1
    lower, upper = corridor.limits(spacing, power, gap._extent(gap.upper)[1])
    target = sample(transition.passband.target, np.array([transition.pass_edge]))[0]
    if power == 1 and target < 0:
        negated = combine(np.negative, upper), combine(np.negative, lower)
        return Segment(gap.start, gap.stop, *negated)
    return Segment(gap.start, gap.stop, lower, upper)


def corridor_bounds(response: LinearResponse, corridor: Corridor, cap: float) -> list[Bound]:
    """Return a disc that keeps the gain in a corridor, about the passband's last phase."""
    transition = corridor.transition
    lower, upper = corridor.limits(2 * response.ripple, 1, cap)
    edge = transition.pass_edge
    delay, phase = transition.passband._phase_at(edge, transition.fs)

    def centre(frequencies: Array) -> Array:
        unwrapped = edge + transition.direction * transition.distance(frequencies)
        turn = phase * np.exp(-2j * np.pi / transition.fs * delay * unwrapped)
        return (turn * (upper(frequencies) + lower(frequencies)) / 2)[:, None]

    def radius(frequencies: Array) -> Array:
        return (upper(frequencies) - lower(frequencies)) / 2

    return [response.bound(Band(*gap), centre, radius, 0.0, "corridor") for gap in transition.gaps]

"""From a spec and its costs to a programme."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._arrays import Array, Profile, combine, knots_of, sample
from .._errors import SpecError
from .._solvers.polynomial.domain import Segment
from .._solvers.polynomial.problem import Programme
from .._spec.band import Band
from .._spec.cap import following_cap, headrooms
from .._spec.constraints import exact_zeros
from .._spec.filter_spec import FilterSpec
from .._spec.objectives import Cost, IntegralCost, Objective, PeakCost, costs_of
from .closing import closed_edges, closing_edges, opened
from .corridors import corridor_segment
from .parametrisations import Magnitude, Parametrisation
from .structure import with_structure


def formulate(
    spec: FilterSpec,
    objective: Objective,
    parametrisation: Parametrisation,
    *,
    relaxed: bool = False,
    dense: bool = True,
) -> Programme:
    """State the design as a programme.

    If `relaxed`, a soft limit replaces the hard one on its side, so that the level can pass 1.
    Unless `dense`, constraints that the Remez exchange can keep are not stated as rows.
    """
    costs = costs_of(objective, spec, parametrisation.scale)
    kind = next(cost for cost in costs if cost is not None)
    integral = isinstance(kind, IntegralCost)
    quadratic = kind.scale == parametrisation.scale
    if integral and not quadratic:
        _require_energy(objective, spec, costs, parametrisation)
    link = parametrisation.link(parametrisation.scale if integral else kind.scale)
    pairs = zip((_where_open(band, spec, parametrisation) for band in spec.bands), costs)
    segments = [_segment(band, cost, parametrisation, quadratic, relaxed) for band, cost in pairs]
    following = following_cap(spec, objective, costs)
    to_value = parametrisation.link("gain").forward
    ceiling = following and (lambda level: float(to_value(np.array(following(level)))))
    for gap, headroom in zip(spec._gap_bands(), headrooms(spec)):
        low, high = parametrisation.limits(0.0, gap.upper, 0.0)
        if corridor := spec._corridor_in(gap):
            segments.append(corridor_segment(corridor, gap, parametrisation))
        elif ceiling is not None or (low, high) != (-np.inf, np.inf):
            ends, headroom = (gap.start, gap.stop), float(to_value(np.array(headroom)))
            segments = [_under(s, low, high) if s.start == s.stop in ends else s for s in segments]
            segments.append(Segment(*ends, low, high, loose=True, headroom=headroom))
    low, high = parametrisation.limits(0.0, spec.cap, 0.0)
    # A single frequency at which the type is 0 meets any upper limit.
    silent = [zero * spec.fs / 2 for zero in parametrisation.forced_zeros]
    segments = [
        replace(r, lower=low, upper=high) if r.start == r.stop and r.start in silent else r
        for r in segments
    ]
    segments.sort(key=lambda segment: (segment.start, segment.stop))
    # Limits that close on a zero by themselves already say how small V is beside it.
    closed = {
        2 * edge / spec.fs for pair in zip(spec.bands, costs) for edge in closing_edges(*pair)
    }
    size = float(to_value(np.array(spec._peak_gain)))
    programme = Programme(
        degree=parametrisation.degree,
        segments=tuple(_in_radians(segment, spec.fs) for segment in segments),
        size=size,
        resolution=parametrisation.resolution(size),
        link=link,
        cost=("quadratic" if quadratic else "linear") if integral else "level",
        factor=parametrisation.factor,
        zeros=tuple(np.pi * zero for zero in parametrisation.double_zeros if zero not in closed),
        ceiling=ceiling,
        factor_roots=parametrisation.factor_roots,
        precision=parametrisation.precision,
    )
    if not spec.constraints:
        return programme
    structured = None if dense or integral else with_structure(programme, spec, parametrisation)
    return structured or replace(programme, constraints=parametrisation.linear_constraints(spec))


def require_above_rounding(spec: FilterSpec, parametrisation: Parametrisation) -> None:
    """Refuse limits that taps in float64 cannot be shown to meet."""
    size = float(parametrisation.link("gain").forward(np.array(spec._peak_gain)))
    for band in (band for band in spec.bands if band.has_limits):
        limits = parametrisation.limits(band.lower, band.upper, band.target)
        low, high = (sample(limit, band._probes()) for limit in limits)
        if band.start < band.stop and np.all(
            high - low < parametrisation.resolution(size)(np.minimum(np.abs(low), size))
        ):
            width = band._extent(combine(np.subtract, band.upper, band.lower))[1]
            raise SpecError(
                f"{band.label} allows the gain a range of {width:.3g}, which is lost in the "
                f"rounding of float64 taps beside a gain of {spec._peak_gain:g}; loosen it"
            )


def _require_energy(
    objective: Objective,
    spec: FilterSpec,
    costs: list[Cost | None],
    parametrisation: Parametrisation,
) -> None:
    """Off its own scale, the one integral that a parametrisation can take is the energy."""
    aims = any(cost and band._extent(cost.target)[1] for band, cost in zip(spec.bands, costs))
    if aims or parametrisation.scale != "power":
        raise SpecError(
            f"objective={objective!r} must give its IntegralCost on the scale "
            f"{parametrisation.scale!r} for this designer"
        )


def _where_open(band: Band, spec: FilterSpec, parametrisation: Parametrisation) -> Band:
    """Return the band without the slivers beside its zeros that the factor does not divide out."""
    zeros = exact_zeros(spec.constraints)
    edges = [
        edge
        for edge, multiplicity in (closed_edges(band) if zeros else {}).items()
        if edge in zeros and multiplicity > parametrisation.zeros_at_end(2 * edge / spec.fs)
    ]
    return opened(band, edges)


def _segment(
    band: Band, cost: Cost | None, parametrisation: Parametrisation, quadratic: bool, relaxed: bool
) -> Segment:
    lower, upper = parametrisation.limits(band.lower, band.upper, band.target)
    segment = Segment(band.start, band.stop, lower, upper, name=band.label)
    if cost is None:
        return replace(segment, knots=tuple(band._knots()))
    centre = cost.target
    if isinstance(cost, PeakCost):
        below, above = cost.below, cost.above
        if relaxed:
            low, high = -np.inf if parametrisation.scale == "gain" else 0.0, np.inf
            lower = combine(lambda unit, limit: np.where(np.isinf(unit), limit, low), below, lower)
            upper = combine(lambda unit, limit: np.where(np.isinf(unit), limit, high), above, upper)
    else:
        below = above = combine(lambda weight: weight ** (-0.5 if quadratic else -1.0), cost.weight)
    if cost.scale != "db" and not (isinstance(centre, float) and centre >= 0):
        centre = combine(np.abs, centre)
    if parametrisation.scale == "gain" and sample(band.target, band._probes()).min() < 0:
        if cost.scale != "gain":
            raise SpecError(f"the target of {band.label} must not be negative for this objective")
        centre = combine(np.copysign, centre, band.target)
        below, above = (
            combine(lambda target, a, b: np.where(target < 0, b, a), band.target, *units)
            for units in ((below, above), (above, below))
        )
    if isinstance(cost, IntegralCost):
        segment = replace(segment, weight=cost.weight, target=centre)
        centre = combine(np.clip, centre, lower, upper)
    knots = band._knots()
    if any(map(callable, (centre, below, above))):
        knots = np.union1d(knots, np.clip(knots_of(centre, below, above), band.start, band.stop))
    return replace(
        segment,
        lower=lower,
        upper=upper,
        centre=centre,
        below=below,
        above=above,
        knots=tuple(knots),
    )


def _under(point: Segment, low: Profile, high: Profile) -> Segment:
    """Return a single frequency under the cap of the gap beside it, as continuity demands."""
    at = np.array([point.start])
    lower = float(max(sample(limit, at)[0] for limit in (point.lower, low)))
    upper = float(min(sample(limit, at)[0] for limit in (point.upper, high)))
    return replace(point, lower=lower, upper=upper) if lower < upper else point


def _in_radians(segment: Segment, fs: float) -> Segment:
    start, stop, unit = segment.start, segment.stop, fs / (2 * np.pi)

    def converted(profile: Callable[[Array], Array]) -> Profile:
        def in_radians(omega: Array) -> Array:
            return profile(np.minimum(np.maximum(omega * unit, start), stop))

        return in_radians

    def radians(frequency: float) -> float:
        return np.pi * min(frequency / (fs / 2), 1.0)

    names = "lower", "upper", "centre", "below", "above", "weight", "target"
    changes = {
        name: converted(getattr(segment, name))
        for name in names
        if callable(getattr(segment, name))
    }
    knots = tuple(map(radians, segment.knots))
    return replace(segment, start=radians(start), stop=radians(stop), knots=knots, **changes)  # type: ignore[arg-type]


def require_order_for_zeros(name: str, order: int | None, parametrisation: Magnitude) -> None:
    least = len(parametrisation.kernel) - 1
    if order is not None and order < least:
        raise SpecError(f"{name}={order} is below {least}, which the exact zeros alone take")

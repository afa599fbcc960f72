"""The spec of a filter whose overall gain `quantize(free_gain=True)` has moved."""

from __future__ import annotations

from dataclasses import dataclass

from .._spec.constraints import (
    Constraint,
    GainAt,
    HalfBand,
    LinearLimits,
    Nyquist,
    TapBound,
    Unknowns,
    rows_of,
)
from .._spec.filter_spec import FilterSpec


@dataclass(frozen=True, repr=False)
class ScaledConstraint(Constraint):
    """A user's constraint, for `gain` times the filter."""

    constraint: Constraint
    gain: float

    def limits(self, unknowns: Unknowns) -> LinearLimits | None:
        rows = rows_of(self.constraint, unknowns)
        if rows is None:
            return None
        matrix, lower, upper = rows
        power = 2 if unknowns.kind == "lags" else 1
        return LinearLimits(matrix / self.gain**power, lower, upper)

    def __repr__(self) -> str:
        return repr(self.constraint)


def with_moved_gain(spec: FilterSpec, gain: float) -> FilterSpec:
    scaled = spec._scaled(gain)
    return scaled.replace(constraints=[_moved(c, gain) for c in scaled.constraints])


def _moved(constraint: Constraint, gain: float) -> Constraint:
    """`FilterSpec._scaled` has moved each `GainAt` and `TapBound` already."""
    if isinstance(constraint, HalfBand):
        # Its zeros remain, but its centre is no longer 1/2.
        return Nyquist(2)
    is_unaffected = isinstance(constraint, GainAt | TapBound) or constraint._allows_silence
    return constraint if is_unaffected else ScaledConstraint(constraint, gain)

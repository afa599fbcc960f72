"""Stable, minimum-phase recursive filters, by the ratio of two power spectra."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal, Self

from .. import _checks
from .._errors import SpecError
from .._factorizers.base import Factorizer
from .._factorizers.roots import Roots
from .._formulation.constraint_rows import not_convex
from .._formulation.parametrisations import Magnitude
from .._formulation.polynomial import require_order_for_zeros
from .._pipeline.checks import require_real
from .._pipeline.order_estimate import Estimate
from .._pipeline.pipeline import PipelineDesigner
from .._pipeline.presolve import with_closing_zeros, with_exact_gains, with_gain_bands
from .._pipeline.stages import Attempt, Candidate, Levels
from .._result.info import DesignInfo
from .._spec.constraints import FlatAt, GainAt, exact_zeros
from .._spec.filter_spec import FilterSpec
from .._spec.objectives import IntegralCost, MaxMargin, Objective, costs_of
from .bases.rational import MAX_DEGREES, optimal_ratios, ratio_levels, stable_kind

# A design takes tens of seconds at about this order with the SDP solver.
_MAX_SDP = 24


@dataclass(frozen=True)
class IIRFeasibility(PipelineDesigner):
    """Designer of the optimal stable, minimum-phase IIR filter, for any limits on the gain.

    Use it for the fewest operations, or for sharp or very low band edges. Unlike an elliptic
    design, it takes any number of bands, sloped limits, and unequal orders of numerator and
    denominator.

    It writes ``|H|²`` as the ratio of two power spectra. Whether a given error can be reached is
    then a linear feasibility problem, and a search on the error, much as in differential
    correction, finds the global optimum with no starting filter. It takes the peak objectives:
    `MaxMargin`, `MaxAttenuation`, `MinRipple`, `Minimax`, `LogChebyshev` and `MinTransition`.

    Parameters
    ----------
    numerator_order, denominator_order : int, optional
        The numbers of zeros and of poles. One that is left out is the least that meets the limits,
        so ``IIRFeasibility(0)`` finds the shortest all-pole filter. With both left out, they are
        the least equal pair. :doc:`/limits` gives the largest.
    factorizer : Factorizer, optional
        Finds the zeros and the poles from the two spectra. The default is ``Roots()``.
    solver : {"exchange", "sdp"}, optional
        The default is "exchange". With "sdp", the last feasibility problem is solved again by sums
        of squares, as a second opinion.

    See Also
    --------
    RefinedIIR : A local optimum for integral objectives, or with limits on the poles or the delay.
    DesignedFilter.sos : The second-order sections of the result.
    scipy.signal.iirdesign : The classical recursive filters.

    Examples
    --------
    >>> from optfilt import IIRFeasibility, LowpassSpec
    >>> spec = LowpassSpec(0.2, 0.3, ripple_db=1, attenuation_db=40)
    >>> f = IIRFeasibility().design(spec)
    >>> f.order, f.sos().shape
    (4, (2, 6))
    >>> IIRFeasibility(numerator_order=0).design(spec).order  # poles only
    7
    """

    numerator_order: int | None = None
    denominator_order: int | None = None
    _: KW_ONLY
    factorizer: Factorizer = Roots()
    solver: Literal["exchange", "sdp"] = "exchange"

    _scale = "power"

    def __post_init__(self) -> None:
        _checks.instance("factorizer", self.factorizer, Factorizer)
        _checks.one_of("solver", self.solver, ("exchange", "sdp"))
        for name, most in zip(("numerator_order", "denominator_order"), self._most):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, _checks.integer(name, getattr(self, name)))
                if getattr(self, name) > most:
                    raise SpecError(
                        f"{name}={getattr(self, name)} is past {most}, the largest that "
                        f"IIRFeasibility takes with solver={self.solver!r}"
                        + '; solver="exchange" goes further'
                        * (self.solver == "sdp")
                    )

    @property
    def _most(self) -> tuple[int, int]:
        return (_MAX_SDP, _MAX_SDP) if self.solver == "sdp" else MAX_DEGREES

    @property
    def _degrees(self) -> tuple[int, int]:
        return self.numerator_order or 0, self.denominator_order or 0

    @property
    def _order(self) -> int | None:
        return (
            None if None in (self.numerator_order, self.denominator_order) else max(self._degrees)
        )

    def _info(self, spec: FilterSpec) -> DesignInfo:
        return DesignInfo(self.solver, kind=stable_kind(self._degrees), measure="power")

    def _presolved(self, spec: FilterSpec, objective: Objective) -> FilterSpec:
        return with_closing_zeros(with_gain_bands(with_exact_gains(spec)), objective)

    def _quick_order(self, spec: FilterSpec) -> int:
        return MAX_DEGREES[0]

    def _blame(self) -> str:
        factorizer = (
            "" if self.factorizer == Roots() else f", or factorizer={self.factorizer!r} did"
        )
        return f"the sections lost too much to rounding{factorizer}"

    def _at(self, order: int) -> Self:
        """Fill in the orders that were left out. If neither was, set both."""
        given = (
            (self.numerator_order, self.denominator_order) if self._order is None else (None, None)
        )
        above, below = (order if known is None else known for known in given)
        return replace(self, numerator_order=above, denominator_order=below)

    def _named(self, order: int) -> str:
        return "orders {} and {}".format(*self._at(order)._degrees)

    def _adviser(self) -> Self:
        return replace(self, solver="exchange")

    def _estimate(self, spec: FilterSpec) -> Estimate:
        return Estimate(8)

    def _candidate_orders(self, spec: FilterSpec, objective: Objective) -> Sequence[range]:
        open_ = [
            self._order is not None or n is None
            for n in (self.numerator_order, self.denominator_order)
        ]
        first = len(Magnitude.for_spec(0, spec).kernel) - 1 if open_[0] else 0
        return [range(first, min(most for most, varies in zip(self._most, open_) if varies) + 1)]

    def _check(self, spec: FilterSpec, objective: Objective) -> None:
        require_real(spec, "IIRFeasibility")
        if any(isinstance(cost, IntegralCost) for cost in costs_of(objective, spec, self._scale)):
            raise SpecError(
                f"objective={objective!r} is an integral, which is not quasi-convex in the ratio "
                "Rb/Ra, so that no optimum could be proven; use a peak such as MaxAttenuation() or "
                "Minimax(), or RefinedIIR, or an FIR designer"
            )
        zeros = exact_zeros(spec.constraints)
        for constraint in spec.constraints:
            multiple_zero = isinstance(constraint, FlatAt) and constraint.frequency in zeros
            if not (isinstance(constraint, GainAt) or multiple_zero):
                raise not_convex(constraint, None)
        require_order_for_zeros(
            "numerator_order", self.numerator_order, Magnitude.for_spec(0, spec)
        )
        if self.numerator_order is None:
            self._require_room_for_zeros(spec)

    def _require_room_for_zeros(self, spec: FilterSpec) -> None:
        orders = self._candidate_orders(spec, MaxMargin())[0]
        if orders:
            return
        raise SpecError(
            f"the exact zeros alone take order {orders.start}, which is past {orders.stop - 1}, "
            f"the largest that IIRFeasibility searches; ask for at most {(orders.stop - 1) // 2} "
            "notches, and give any others to a second filter"
        )

    def _levels(self, spec: FilterSpec, objective: Objective, *, exact: bool = False) -> Levels:
        return ratio_levels(spec, objective, self._degrees, exact)

    def _solve(self, attempt: Attempt, objective: Objective) -> Iterator[Candidate]:
        return optimal_ratios(attempt.spec, objective, self._degrees, self.factorizer, self.solver)

"""Minimum-phase FIR filters, by their power spectrum."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from scipy import fft

from .. import _checks
from .._arrays import Array
from .._factorizers.base import Factorizer, factored
from .._factorizers.kolmogorov import Kolmogorov
from .._factorizers.spectrum import Spectrum
from .._formulation.parametrisations import Magnitude
from .._formulation.polynomial import require_order_for_zeros
from .._formulation.sdp_solver import SDPSolver
from .._pipeline.presolve import with_closing_zeros
from .._result.info import DesignInfo
from .._solvers.dense.equalities import LinearConstraints
from .._solvers.polynomial.problem import Solution
from .._solvers.registry import SolverName
from .._spec.filter_spec import FilterSpec
from .._spec.objectives import Objective
from .bases.polynomial import PolynomialDesigner


@dataclass(frozen=True)
class MagnitudeFIR(PolynomialDesigner):
    """Designer of the optimal minimum-phase FIR filter, for limits on the gain alone.

    Use it for the fewest taps or for little delay, where the delay may vary with frequency. It
    optimises the power spectrum ``|H|²``, which is linear in the autocorrelation of the taps, and
    then finds the taps by spectral factorization. The optimum is global, except under
    `LogLeastSquares`.

    Parameters
    ----------
    order : int, optional
        One less than the number of taps. By default it is the least order that meets the limits,
        or a little more if that one leaves a `Lobe`. :doc:`/limits` gives the largest.
    factorizer : Factorizer, optional
        Turns the optimal power spectrum into taps. The default is ``Kolmogorov()``.
    solver : {"exchange", "sdp", "barrier"} or SDPSolver, optional
        How the optimum is found. "exchange", the default, uses the Remez exchange or cutting
        planes, and reaches the highest orders. "sdp" and "barrier" reach the same optimum by sums
        of squares, and serve as a second opinion. An `SDPSolver` adds your own cvxpy constraints or
        cost.

    See Also
    --------
    LinearPhaseFIR : A constant delay, at the price of more taps.
    IIRFeasibility : A recursive filter for the same specs.
    minimum_phase : Convert taps that you already have.

    Examples
    --------
    Giving up linear phase saves taps:

    >>> from optfilt import LinearPhaseFIR, LowpassSpec, MagnitudeFIR
    >>> spec = LowpassSpec(0.3, 0.45, ripple_db=0.1, attenuation_db=80)
    >>> MagnitudeFIR().design(spec).order, LinearPhaseFIR().design(spec).order
    (39, 46)
    """

    order: int | None = None
    _: KW_ONLY
    factorizer: Factorizer = Kolmogorov()
    solver: SolverName | SDPSolver = "exchange"

    _scale = "power"

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.instance("factorizer", self.factorizer, Factorizer)

    def _info(self, spec: FilterSpec) -> DesignInfo:
        kind = f"FIR filter of order {self.order}"
        return DesignInfo(self._solver_name, kind=kind, measure="power")

    def _presolved(self, spec: FilterSpec, objective: Objective) -> FilterSpec:
        return with_closing_zeros(super()._presolved(spec, objective), objective)

    def _parametrisation(self, spec: FilterSpec) -> Magnitude:
        return Magnitude.for_spec(self.order or 0, spec)

    def _order_for(self, degree: int) -> int:
        return degree

    def _blame(self) -> str:
        return f"{super()._blame()}, or factorizer={self.factorizer!r} did"

    def _taps(self, solution: Solution, spec: FilterSpec) -> Array:
        spectrum = Spectrum._of(solution.polynomial)
        parametrisation = self._parametrisation(spec)
        free = factored(self.factorizer, spectrum)
        taps = np.convolve(
            _made_exact(free, parametrisation.linear_constraints(spec)), parametrisation.kernel
        )
        return np.pad(taps, (0, parametrisation.order + 1 - len(taps)))

    def _taps_of(self, lags: Array, spec: FilterSpec) -> Array:
        return factored(self.factorizer, Spectrum(lags))

    def _candidate_orders(self, spec: FilterSpec, objective: Objective) -> Sequence[range]:
        return [
            range(len(self._parametrisation(spec).kernel) - 1, self._largest(spec, objective) + 1)
        ]

    def _check(self, spec: FilterSpec, objective: Objective) -> None:
        super()._check(spec, objective)
        self.factorizer._check_order(self.order or 0)
        require_order_for_zeros("order", self.order, self._parametrisation(spec))


def _made_exact(taps: Array, constraints: LinearConstraints | None) -> Array:
    """Undo what factoring did to the equalities on the lags, by Newton's method on the taps."""
    if constraints is None:
        return taps
    equal = constraints.lower == constraints.upper
    rows = constraints.matrix[equal, : len(taps)] * np.where(np.arange(len(taps)), 2.0, 1.0)
    for _ in range(2 * bool(len(rows))):
        # The derivative of each row's sum of lags is a correlation plus a convolution.
        size = fft.next_fast_len(2 * len(taps), real=True)
        slopes = fft.irfft(2 * fft.rfft(rows, size).real * fft.rfft(taps, size), size)[
            :, : len(taps)
        ]
        misses = constraints.lower[equal] - slopes @ taps / 2
        taps = taps + np.linalg.lstsq(slopes, misses, rcond=1e-7)[0]
    return taps

"""What the cap between the bands means for the course of a design. `_spec.cap` has its values.

- A least-squares fit sets no tolerance for the cap to follow. It starts under a generous cap, and
  while the gaps overshoot, that is lowered to the peak of the bands.
- With no cap, the optimum can have more gain than float64 holds. The automatic cap then stands in.
- `lower_bound` must hold for every filter that verifies. So where a cap below the spec's own binds,
  the bound comes from a second solution, without it. Where a gap is so wide that this would have
  more gain than any coefficients hold, the result names the filters that its bound covers instead.
- A user is told when the automatic cap costs much.
"""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace
from typing import Any

from .._errors import ConvergenceError, DesignError, InfeasibleError, warn
from .._measure.report import Report
from .._monitor import Fallback, fell_back
from .._spec.cap import following_cap, headrooms
from .._spec.filter_spec import FilterSpec
from .._spec.objectives import IntegralCost, Objective, costs_of, is_log_integral
from .acceptance import is_usable
from .checks import idle_stopbands
from .order_search import least_order_met
from .stages import Attempt, Outcome, Stages

# The gaps may rise this share above the bands and not count as overshooting.
_OVERSHOOT = 1e-4
# A generous cap, and one that is tried as advice, is this many times the gain: 12 dB.
_GENEROUS = 4.0
# A fit's cap is lowered this often at most. Each time gains a digit or more.
_MOST_LOWERINGS = 5
# In an uncapped gap of this many ripples, the gain of the optimum passes 1e16.
_WIDE_GAP = 24
# A solution for its figures alone may cost this many times its optimum.
_ROUGHLY = 1.1
# A cap costs much if lifting it would bring the cost, or the order, down to these shares.
_COSTLY, _COSTLY_ORDER = 0.5, 0.8
# A saving within this many roundings is not worth a word. For a cone programme that is −120 dB.
_ROUNDINGS = 100.0


class Cap:
    def __init__(self, designer: Stages, spec: Any, objective: Objective) -> None:
        self.designer, self.spec, self.objective = designer, spec, objective
        self.mask: Any = designer._mask(spec)
        self.costs = costs_of(objective, self.mask, designer._scale) if self.mask else []
        self.idle = idle_stopbands(self.mask, self.costs) if self.mask is spec else []
        self.is_unheld = bool(self.idle or is_uncapped(self.mask))

    def is_lifted(self, attempt: Attempt) -> bool:
        """Return whether nothing holds the gain down somewhere, in this attempt."""
        return self.is_unheld and attempt.spec is self.spec

    def first_attempt(self) -> Attempt:
        return Attempt(self.spec) if self.is_unheld else self._under_cap(self.spec)

    def to_mend(self, outcomes: list[Outcome]) -> Outcome | None:
        """Return the failure that the designer may remedy. With no cap, the stand-in goes first."""
        last = outcomes[-1]
        if self.is_lifted(last.attempt):
            return None
        if isinstance(last.error, InfeasibleError) and self.is_unheld and len(outcomes) > 1:
            last = outcomes[-2]
        return last if isinstance(last.error, ConvergenceError) else None

    def next_attempt(self, outcomes: list[Outcome]) -> Attempt | None:
        last = outcomes[-1]
        if isinstance(last.error, InfeasibleError):
            # Under a cap that the user did not set, that says nothing of the spec.
            is_first = len(outcomes) == 1 and last.attempt.follows_fit
            return Attempt(self.spec) if is_first else None
        if self.is_lifted(last.attempt):
            if not last.error and not (last.candidate.at_floor and _overshoot(last.report) > 1):
                return None
            fell_back(Fallback.CAP_FOR_FLOAT64)
            bands = [band for band in self.spec.bands if band not in self.idle]
            return self._under_cap(
                self.spec.replace(bands=bands, max_gain=self.spec.max_gain or "auto")
            )
        lowered = sum(outcome.error is None for outcome in outcomes) > _MOST_LOWERINGS
        if last.error or lowered or not last.attempt.follows_fit:
            return None
        headroom = self._headroom()
        if _overshoot(last.report) <= headroom:
            return None
        cap = headroom * _band_peak(last.report) * (1 + _OVERSHOOT / 100)
        return replace(last.attempt, spec=last.attempt.spec.replace(max_gain=cap))

    def chosen(self, outcomes: list[Outcome]) -> Outcome:
        """Return the outcome to go by, with a bound that holds for the spec; or raise its error."""
        own = next((o for o in outcomes[::-1] if o.attempt.spec is self.spec), None)
        best = next((o for o in outcomes[::-1] if o.error is None), None)
        best = best or next(filter(is_usable, outcomes[::-1]), None)
        if best is None:
            error: Any = (own or outcomes[-1]).error
            if isinstance(error, InfeasibleError) and own is None:
                error = outcomes[0].error
            if isinstance(error, ConvergenceError) and is_uncapped(self.mask):
                error = ConvergenceError(
                    f"{error}. With max_gain=None the gain between the bands can grow past what "
                    "float64 taps hold; give max_gain a number"
                )
            raise error
        if self.is_unheld and best is not own and not best.candidate.at_floor:
            if own is not None and own.error is None:
                return own
            warn_of_stand_in()
        is_lower = best is not own or (
            self.mask and following_cap(self.mask, self.objective, self.costs)
        )
        if is_lower and best.candidate.cap_price and best.result.lower_bound:
            best.result = self._with_true_bound(best.result, own)
        return best

    def warn_if_costly(self, accepted: Outcome, order: int) -> None:
        """Flat bands are left alone: there a higher cap buys its gain with an overshoot."""
        mask, result = self.mask, accepted.result
        if not (mask and mask.max_gain == "auto"):
            return
        # The cost is convex in the cap, so its slope limits what lifting that can gain.
        if accepted.candidate.cap_price * (_GENEROUS**2 - 1) < 1 - _COSTLY:
            return
        peak = max((gap.max_gain for gap in accepted.report.gaps), default=0.0)
        sloped = any(
            callable(p) for b in mask.bands if not b.is_stopband for p in (b.target, b.upper)
        )
        if not sloped or peak < _band_peak(accepted.report) / 2:
            return
        lifted, gain = with_lifted_cap(self.spec, peak), None
        with contextlib.suppress(DesignError):
            if self.designer._order is None:
                most = int(_COSTLY_ORDER * order)
                found = least_order_met(self.designer._adviser(), lifted, most)
                gain = None if found is None else f"{self.designer._named(found)} would do"
            elif mask.cap < math.inf or result.lower_bound < _COSTLY * result.objective_value:
                cost = next(
                    self.designer._solve(Attempt(lifted, for_figures=True), self.objective)
                ).cost
                noise = accepted.candidate.rounding(_ROUNDINGS)
                if cost < _COSTLY * result.objective_value - noise:
                    gain = f"the cost would fall from {result.objective_value:.3g} to {cost:.3g}"
        if gain:
            warn(
                f'max_gain="auto" holds the gain between the bands to {peak:.3g}, and that costs '
                f"much here: with max_gain={lifted.max_gain:g}, {gain}"
            )

    def _under_cap(self, spec: Any) -> Attempt:
        mask = self.designer._mask(spec)
        if mask is None or mask.max_gain != "auto" or mask.cap < math.inf or not mask.gaps:
            return Attempt(spec)
        costs = costs_of(self.objective, mask, self.designer._scale)
        # A single frequency has no integral, and with no limit it says nothing of the cap either.
        is_fit = any(isinstance(cost, IntegralCost) for cost in costs) and any(
            not band.is_stopband and (cost or (band.start == band.stop and not band.has_limits))
            for band, cost in zip(mask.bands, costs)
        )
        if not is_fit or is_log_integral(costs):
            return Attempt(spec)
        cap = _GENEROUS * self._headroom() * mask._peak_gain
        return Attempt(spec.replace(max_gain=cap), follows_fit=True)

    def _headroom(self) -> float:
        return max(headrooms(self.mask, slivers=False), default=1.0)

    def _with_true_bound(self, result: Any, own: Outcome | None) -> Any:
        if self.is_unheld:
            return replace(
                result, lower_bound=own.result.lower_bound if own and own.result else 0.0
            )
        cap, gaps = self.mask.cap, self.mask.gaps if self.mask is self.spec else ()
        ripples = (
            max((b - a for a, b in gaps), default=0) / self.mask.fs * (self.designer._order or 0)
        )
        if cap == math.inf and ripples * (1 + (self.designer._scale == "power")) > _WIDE_GAP:
            kind = f"{result.info.kind} that does not overshoot between the bands"
            return replace(result, info=replace(result.info, kind=kind))
        attempt = Attempt(
            self.spec.replace(max_gain=None if cap == math.inf else cap), for_figures=True
        )
        try:
            relaxed = next(self.designer._adviser()._solve(attempt, self.objective))
            # A solution with fewer limits that costs more has been lost to rounding, and its bound
            # too.
            bound = relaxed.bound if relaxed.cost <= _ROUGHLY * result.objective_value else 0.0
        except DesignError:
            bound = 0.0
        return replace(result, lower_bound=bound)


def is_uncapped(mask: FilterSpec | None) -> bool:
    return mask is not None and mask.max_gain is None and bool(mask.gaps)


def with_lifted_cap(spec: Any, cap: float) -> Any:
    return spec.replace(max_gain=float(f"{_GENEROUS * cap:.2g}"))


def warn_of_stand_in() -> None:
    warn(
        "the optimum with no cap has more gain between the bands than float64 taps can hold; this "
        'filter is the optimum for max_gain="auto", with no overshoot'
    )


def _band_peak(report: Report) -> float:
    return max(band.max_gain for band in report.bands)


def _overshoot(report: Report) -> float:
    """Return the peak of the gaps over that of the bands, less what does not count."""
    peak = max((gap.max_gain for gap in report.gaps), default=0.0)
    return peak / (1 + _OVERSHOOT) / max(_band_peak(report), 1e-300)

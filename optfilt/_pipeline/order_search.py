"""The least order that meets a spec.

The share of its tolerances that the best filter needs does not rise with the order, and the least
order is where it falls to 1. An order whose share cannot be decided is neither too low nor enough:
the search stops at it as at one that is met, and says which of the two it was.

It ends without an order only for a reason that holds at every order, or at the designer's largest,
or where `outlook` shows that the share has stopped falling.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from .._errors import ConvergenceError, SpecError
from .._monitor import enter_stage
from .._spec.objectives import MaxMargin, Objective
from .outlook import is_hopeless, order_ahead, warn_if_long
from .stages import Levels, Stages

#: After so many orders that were not refuted and yet gave no filter, a search gives up.
MAX_TRIES = 7
# After so many undecided orders, each further one is higher by half and no longer by a few.
_NEAR_TRIES = 4
# The search goes on below an undecided order as if that had this share.
_UNDECIDED = 0.1


class Trial(NamedTuple):
    order: int
    #: False if it is only not known to be too low.
    is_met: bool


def orders_to_try(
    designer: Stages, spec: Any, objective: Objective, most: float = math.inf, *, above: int = -1
) -> Iterator[Trial]:
    """Yield the least order that is not refuted, and then ever further ones above it.

    Raises `SpecError` with the cause if none of the designer's orders is left, from the lowest to
    the largest.
    """
    return _Search(designer, spec, objective, most).trials(above)


def least_order_met(designer: Stages, spec: Any, most: float = math.inf) -> int | None:
    try:
        trials = orders_to_try(designer, spec, MaxMargin(), most)
        return next((trial.order for trial in trials if trial.is_met), None)
    except SpecError:
        return None


class _Search:
    def __init__(self, designer: Stages, spec: Any, objective: Objective, most: float) -> None:
        self.designer, self.spec, self.objective = designer, spec, objective
        self.estimate = designer._estimate(spec)
        self.runs = designer._candidate_orders(spec, objective)
        self.largest = max((run[-1] for run in self.runs if run), default=0)
        self.most = min(most, self.largest)
        self.known: dict[tuple[int, bool], Levels] = {}
        self.undecided: set[int] = set()
        #: The order at which a run was last given up.
        self.stalled_at: int | None = None
        self.has_warned = False

    def trials(self, above: int) -> Iterator[Trial]:
        if obstacle := self.designer._obstacle(self.spec):
            raise SpecError(f"no order meets the spec: {obstacle}")
        if above < 0:
            least = self._lowest_possible()
        else:
            least = above + 1
            self.estimate = self.estimate._replace(order=above + 1)
        for tries in range(MAX_TRIES):
            order = self._least_from(least)
            if order is None:
                if not tries and above < 0 and self.most == self.largest:
                    raise self._refusal()
                return
            yield Trial(order, order not in self.undecided)
            step = 2**tries if tries < _NEAR_TRIES else max(2**tries, order // 2)
            least = order + (step if order in self.undecided else 1)

    def _lowest_possible(self) -> float:
        """Return the order to search from: the least for an easier spec, if that is quicker."""
        if self.estimate.at_least > self.most:
            return math.inf
        easier = self.designer._relaxation(self.spec)
        if easier is None:
            return self.estimate.lowest
        self._announce(min(self.estimate.order, self.most))
        order = _Search(self.designer, easier, self.objective, self.most)._least_from(0)
        if order is None:
            return math.inf
        order = max(order, self.estimate.lowest)
        self.estimate = self.estimate._replace(order=order)
        return order

    def _least_from(self, least: float) -> int | None:
        best: int | None = None
        for run in self.runs:
            orders = run[bisect_left(run, least) : bisect_right(run, self.most)]
            guess, slope = self.estimate.order, self.estimate.slope
            if best is not None:
                # Near its end, a level falls at least as fast as 1 / order.
                orders, guess = orders[: bisect_left(orders, best)], best
                slope = slope or -1 / max(best, 1)
            if orders:
                found = _climb(self._share, orders, guess, slope, partial(self._gives_up, run))
                best = best if found is None else found
        return best

    def _share(self, order: int) -> float:
        return self._levels(order, False).reached

    def _levels(self, order: int, exact: bool) -> Levels:
        if (order, exact) not in self.known:
            self._announce(order)
            enter_stage("searching", order)
            try:
                found = self.designer._at(order)._levels(self.spec, MaxMargin(), exact=exact)
            except ConvergenceError:
                found = Levels(0.0, _UNDECIDED)
                self.undecided.update(() if exact else [order])
            self.known[order, exact] = found
        return self.known[order, exact]

    def _announce(self, order: float) -> None:
        self.has_warned = self.has_warned or warn_if_long(self.designer, self.spec, int(order))

    def _gives_up(self, run: range, failed: list[int]) -> bool:
        """Look ahead from the orders of a run that have been tried, all of which are too low."""
        if is_hopeless(self.designer, self.spec, self._levels, run, failed):
            self.stalled_at = failed[-1]
            return True
        if len(failed) > 1:
            ahead = order_ahead(failed[-2:], [self._share(order) for order in failed[-2:]])
            self._announce(min(ahead, self.most))
        return False

    def _refusal(self) -> SpecError:
        name, way_out = type(self.designer).__name__, self.designer._way_out(self.spec)
        if self.stalled_at is not None:
            level = self.known.get((self.stalled_at, True), self.known[self.stalled_at, False])
            need = f"{level.reached:.3g} times their tolerances"
            if level.reached == math.inf:
                need = "more than any tolerance gives"
            return SpecError(
                f"the spec is not met up to order {self.stalled_at}, and a higher order gains too "
                f"little to meet it by order {self.largest}, the largest that {name} takes: the "
                f"limits still need {need}. {way_out[0].upper()}{way_out[1:]}"
            )
        verdict = "is not met up to"
        if self.estimate.at_least > self.largest:
            verdict = f"needs an order of about {self.estimate.order}, which is past"
        return SpecError(
            f"the spec {verdict} order {self.largest}, the largest that {name} tries for it with "
            f"objective={self.objective!r}; {way_out}"
        )


def _climb(
    share: Callable[[int], float],
    candidates: range,
    guess: float,
    slope: float | None,
    gives_up: Callable[[list[int]], bool],
) -> int | None:
    """Bracket and close in, by the secant on the log of the share while that makes headway."""
    fails, works = -1, len(candidates)
    index = min(max(round((guess - candidates.start) / candidates.step), 0), works - 1)
    slope = slope and slope * candidates.step
    previous: tuple[int, float] | None = None
    tried: list[int] = []
    for attempt in range(len(candidates)):
        height = math.log(max(share(candidates[index]), 1e-300))
        fails, works = (index, works) if height > 0 else (fails, index)
        if works - fails == 1:
            break
        tried.append(candidates[index])
        if works == len(candidates) and gives_up(tried):
            break
        if previous is not None and math.isfinite(height - previous[1]):
            secant = (height - previous[1]) / (index - previous[0])
            if secant < 0:
                slope = secant if slope is None else min(max(secant, 3 * slope), slope / 3)
        previous = index, height
        aim = (
            index - height / slope
            if slope and math.isfinite(height)
            else math.copysign(1e9, height)
        )
        aim = min(max(aim, index / 3 - 1), 2 * index + 4)
        if attempt >= 3 and (fails < 0 or works == len(candidates)):
            aim = index + math.copysign(max(abs(aim - index), 2 ** min(attempt - 2, 20)), height)
        elif (attempt >= 4 and attempt % 2 == 0) or (not fails <= aim <= works and attempt):
            aim = (fails + works) / 2 if works < len(candidates) else aim
        index = min(max(math.ceil(aim), fails + 1), works - 1)
    return candidates[works] if works < len(candidates) else None

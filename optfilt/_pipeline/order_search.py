"""The least order that meets a spec.

The share of its tolerances that the best filter needs does not rise with the order, and the least
order is where it falls to 1. An order whose share cannot be decided is neither too low nor enough:
the search stops at it as at one that is met, and says which of the two it was.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

from .._errors import ConvergenceError, SpecError
from .._monitor import enter_stage
from .._spec.objectives import MaxMargin, Objective
from .order_estimate import Estimate
from .stages import Stages

#: After so many orders that were not refuted and yet gave no filter, a search gives up.
MAX_TRIES = 5
# The search goes on below an undecided order as if that had this share.
_UNDECIDED = 0.1


class Trial(NamedTuple):
    order: int
    #: False if it is only not known to be too low.
    is_met: bool


def orders_to_try(
    designer: Stages, spec: Any, objective: Objective, most: float = math.inf, *, above: int = -1
) -> Iterator[Trial]:
    """Yield the least order that is not refuted, and then ever further ones above it."""
    estimate, undecided = designer._estimate(spec), set()
    runs = designer._candidate_orders(spec, objective)
    most = min(most, largest_searched(runs, estimate))

    @cache
    def share(order: int) -> float:
        enter_stage("searching", order)
        try:
            return designer._at(order)._levels(spec, MaxMargin()).reached
        except ConvergenceError:
            undecided.add(order)
            return _UNDECIDED

    least = above + 1
    if least:
        estimate = estimate._replace(order=least)
    for tries in range(MAX_TRIES if estimate.at_least <= most else 0):
        left = [run[bisect_left(run, least) : bisect_right(run, most)] for run in runs]
        order = _least_in(share, left, estimate)
        if order is None:
            return
        yield Trial(order, order not in undecided)
        least = order + (2**tries if order in undecided else 1)


def least_order_met(designer: Stages, spec: Any, most: float = math.inf) -> int | None:
    try:
        trials = orders_to_try(designer, spec, MaxMargin(), most)
        return next((trial.order for trial in trials if trial.is_met), None)
    except SpecError:
        return None


def largest_searched(runs: Sequence[range], estimate: Estimate) -> int:
    return int(min(max((run[-1] for run in runs if run), default=0), estimate.at_most))


def _least_in(share: Callable[[int], float], runs: list[range], estimate: Estimate) -> int | None:
    best: int | None = None
    for run in runs:
        guess = estimate.order
        if best is not None:
            run, guess = run[: bisect_left(run, best)], best
        found = _climb(share, run, guess, estimate.slope) if run else None
        best = best if found is None else found
    return best


def _climb(
    share: Callable[[int], float], candidates: range, guess: float, slope: float | None
) -> int | None:
    """Bracket and close in, by the secant on the log of the share while that makes headway."""
    fails, works = -1, len(candidates)
    index = min(max(round((guess - candidates.start) / candidates.step), 0), works - 1)
    slope = slope and slope * candidates.step
    previous: tuple[int, float] | None = None
    for attempt in range(len(candidates)):
        height = math.log(max(share(candidates[index]), 1e-300))
        fails, works = (index, works) if height > 0 else (fails, index)
        if works - fails == 1:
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

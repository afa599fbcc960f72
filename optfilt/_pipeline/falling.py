"""What a design does if its optimum has lobes, as the spec's `transitions` says.

It is made again with a guide. If that gives no filter, a higher order is looked for that does.
A search for the order moves on to that one. A given order keeps its lobes and names the other in a
warning, or under "smooth" in an error.
"""

from __future__ import annotations

from itertools import chain, islice
from typing import Any

from .._errors import ConvergenceError, DesignError, quietly, warn
from .._measure.lobes import described
from .._monitor import Fallback, fell_back
from .._spec.filter_spec import FilterSpec
from .._spec.objectives import MaxMargin, Objective, costs_of
from .._spec.transitions import stopped_from_zeros, transitions_of
from .attempts import solve_at_order
from .checks import idle_stopbands
from .guided import guided_spec, without_lobes
from .order_search import orders_to_try
from .stages import Guide, Outcome, Stages

# Beside a narrow band lobes can save a third of the order. An order without them is looked for up
# to so many times the one with them, plus the second number.
_HIGHER, _HIGHER_BY = 2, 32
# Of the orders at which a guide keeps the limits, so many are designed. As a rule the first does.
_MOST_ORDERS = 3
# A guide costs much if it multiplies the cost by this, and by more than so many roundings can.
_FAIR_PRICE = 1.5
_NEGLIGIBLE = 1e6
# Up to this order a corridor's shape is a rough guess, and a dense programme takes no longer.
_SHORT = 48


def must_fall(designer: Stages, spec: Any, objective: Objective) -> bool:
    """Return whether a design is to do anything about lobes."""
    if not isinstance(spec, FilterSpec) or spec.transitions == "free":
        return False
    if spec.transitions == "smooth":
        return True
    if spec.max_gain is None or not designer._lobe_guides(spec):
        return False
    # Toward a stopband in which nothing holds the gain down, there is nothing to fall to.
    idle = idle_stopbands(spec, costs_of(objective, spec, designer._scale))
    return not any(transition.stopband in idle for transition in transitions_of(spec))


def at_given_order(designer: Stages, spec: Any, objective: Objective, best: Outcome) -> Outcome:
    """Return the outcome that stands in for the best one at the designer's order."""
    if not (best.lobes and must_fall(designer, spec, objective)):
        return best
    if found := _by_any_guide(designer._lobe_guides(spec), spec, objective, best):
        return found
    higher = _above(designer, spec, objective, best)
    _complain(designer, spec, best, None if higher is None else higher[0])
    return best


def at_least_order(
    designer: Stages, spec: Any, objective: Objective, best: Outcome
) -> tuple[int, Outcome]:
    """Return the order to use and its outcome. The designer's is the least that meets the spec."""
    order = designer._order or 0
    if not (best.lobes and must_fall(designer, spec, objective)):
        return order, best
    # Going up by an order or two with the first guide is quicker than trying the others here.
    guides = designer._lobe_guides(spec)
    if found := _by_any_guide(guides[:1], spec, objective, best):
        return order, found
    if higher := _above(designer, spec, objective, best):
        fell_back(Fallback.ORDER_FOR_TRANSITIONS)
        return higher
    if found := _by_any_guide(guides[1:], spec, objective, best):
        return order, found
    _complain(designer, spec, best, None)
    return order, best


def order_that_falls(designer: Stages, spec: Any, least: int) -> int | None:
    """Return the order that a search ends on, given the least that meets the limits."""
    if not must_fall(designer, spec, MaxMargin()):
        return least
    # As in a search, an order that is met and yet gives no filter is passed over.
    higher = orders_to_try(designer, spec, MaxMargin(), _most_above(least), above=least)
    with quietly():
        for order in islice(chain([least], (trial.order for trial in higher)), _MOST_ORDERS):
            try:
                best = solve_at_order(designer._at(order), spec, MaxMargin())
            except DesignError:
                continue
            try:
                return at_least_order(designer._at(order), spec, MaxMargin(), best)[0]
            except ConvergenceError:
                return None
    return least


def falling_at_order(designer: Stages, spec: FilterSpec, objective: Objective) -> Outcome | None:
    """Return the outcome with no lobes that the designer's order gives, if it gives one."""
    try:
        with quietly():
            best = solve_at_order(designer, spec, objective)
    except DesignError:
        return None
    return _by_any_guide(designer._lobe_guides(spec), spec, objective, best) if best.lobes else best


def _by_any_guide(
    guides: list[Guide], spec: FilterSpec, objective: Objective, best: Outcome
) -> Outcome | None:
    """Return what the first guide gives. Where that costs much, the next may do better."""
    found = []
    fair = _FAIR_PRICE * best.result.objective_value + best.candidate.rounding(_NEGLIGIBLE)
    for guide in guides:
        if outcome := without_lobes(guide, spec, objective, best):
            found.append(outcome)
            if outcome.result.objective_value <= fair or best.result.order > _SHORT:
                break
    return min(found, key=lambda outcome: outcome.result.objective_value, default=None)


def _above(
    designer: Stages, spec: FilterSpec, objective: Objective, best: Outcome
) -> tuple[int, Outcome] | None:
    """Return the next order that the first guide finds with no lobes, and its outcome."""
    guides = designer._lobe_guides(spec)
    if not guides:
        return None
    guide, order = guides[0], designer._order or 0
    most = _most_above(order)
    try:
        stopped = stopped_from_zeros(spec)
        if stopped is not spec:
            # Whether a transition that ends at its zero has lobes shows only in a design.
            first = next(orders_to_try(guide.designer, stopped, objective, most, above=order), None)
            if first is None:
                return None
            order = first.order - 1
            with quietly():
                best = solve_at_order(guide.designer._at(first.order), stopped, objective)
        guided = guided_spec(guide, stopped, best)
        trials = orders_to_try(guide.designer, guided, objective, most, above=order)
        for trial in islice(trials, _MOST_ORDERS):
            if found := falling_at_order(designer._at(trial.order), spec, objective):
                return trial.order, found
    except DesignError:
        return None
    return None


def _most_above(order: int) -> int:
    return _HIGHER * order + _HIGHER_BY


def _complain(designer: Stages, spec: FilterSpec, best: Outcome, higher: int | None) -> None:
    """Warn of the lobes that the best filter keeps, or under "smooth" refuse it."""
    options = [] if higher is None else [designer._named(higher)]
    options.append('transitions="free" to accept lobes')
    message = (
        f"the filter of {designer._named(designer._order or 0)} meets the limits, but has "
        f"{described(best.lobes)}, and none of this order was found without. "
        f"What would work: {', or '.join(options)}."
    )
    if spec.transitions == "smooth":
        raise ConvergenceError(message)
    warn(message)

"""The course of every design: check, presolve, search, solve, and accept or refuse."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .._errors import ConvergenceError, DesignError, InfeasibleError, SpecError
from .._monitor import Fallback, ProgressCallback, fell_back, monitored
from .._spec.filter_spec import FilterSpec
from .._spec.objectives import MinTransition, Objective, Scale, costs_of
from .._spec.transitions import transitions_of
from .._threads import on_one_thread
from .advice import with_advice
from .attempts import solve_at_order
from .cap import Cap, is_uncapped, warn_of_stand_in
from .checks import check_mask, check_request, open_passbands, require_limits
from .designer import Designer
from .falling import at_given_order, at_least_order
from .search import narrowest, shortest
from .stages import Stages


class PipelineDesigner(Stages, Designer):
    """A designer that supplies the `Stages`, and is taken through them."""

    @on_one_thread
    def design(
        self, spec: Any, objective: Objective | None = None, *, progress: ProgressCallback = None
    ) -> Any:
        check_request(spec, self._spec_class, objective, progress)
        objective = self._default_objective(spec) if objective is None else objective
        stated = self._presolved(spec, objective)
        self._check(stated, objective)
        mask = self._mask(stated)
        if mask is not None:
            check_mask(mask, objective, self._scale)
            if self._order is None:
                require_limits(mask)
        with monitored(progress) as monitor:
            try:
                result = _best(self, stated, objective)
            except InfeasibleError as error:
                if isinstance(error, SpecError):
                    raise
                raise with_advice(error, self._adviser(), stated) from None
            except ConvergenceError as error:
                raise _explained(error, mask, objective, self._scale) from None
        steps: dict[str, Any] = {
            "iterations": monitor.iterations,
            "fallbacks": tuple(monitor.fallbacks),
        }
        bound = None if result.lower_bound is None else float(result.lower_bound)
        result = replace(result, info=replace(result.info, **steps), lower_bound=bound)
        return replace(result, spec=spec) if result.spec is stated else result

    design.__doc__ = Designer.design.__doc__


def _best(designer: Stages, spec: Any, objective: Objective) -> Any:
    """Return the result. A search with no cap that float64 cannot finish is made with one."""
    is_search = designer._order is None or isinstance(objective, MinTransition)
    try:
        return _searched(designer, spec, objective)
    except ConvergenceError as error:
        if not (is_search and is_uncapped(designer._mask(spec))):
            raise
        fell_back(Fallback.CAP_FOR_FLOAT64)
        transitions = "smooth" if spec.transitions == "smooth" else "free"
        stand_in = spec.replace(max_gain="auto", transitions=transitions)
        try:
            capped = _searched(designer, stand_in, objective)
        except DesignError:
            raise error from None
    warn_of_stand_in()
    uncapped = capped.spec.replace(max_gain=None, transitions=spec.transitions)
    return replace(capped, spec=uncapped, lower_bound=0.0)


def _searched(designer: Stages, spec: Any, objective: Objective) -> Any:
    if isinstance(objective, MinTransition):
        return narrowest(designer, spec).result
    order = designer._order
    if order is None:
        order, best = shortest(designer, spec, objective)
        order, outcome = at_least_order(designer._at(order), spec, objective, best)
    else:
        best = solve_at_order(designer, spec, objective)
        outcome = at_given_order(designer, spec, objective, best)
    # Unless the gain is to go on rising, a higher cap would only make room for higher lobes.
    if outcome is best or any(transition.is_rising for transition in transitions_of(spec)):
        priced = replace(best, result=outcome.result)
        Cap(designer, spec, objective).warn_if_costly(priced, order)
    designer._review(outcome)
    return outcome.result


def _explained(
    error: ConvergenceError, mask: FilterSpec | None, objective: Objective, scale: Scale
) -> ConvergenceError:
    unheld = open_passbands(mask, costs_of(objective, mask, scale)) if mask else []
    if not unheld:
        return error
    return ConvergenceError(
        f"nothing holds the gain down in {unheld[0].label}, so it can grow past what float64 "
        f"coefficients hold; give it an upper limit ({error})"
    )

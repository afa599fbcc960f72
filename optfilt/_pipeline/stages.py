"""What the pipeline asks of a designer, and what passes between the two."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

from .._errors import DesignError
from .._measure.lobes import Lobe
from .._monitor import Fallback
from .._result.info import DesignInfo
from .._spec.filter_spec import FilterSpec
from .._spec.objectives import Objective, Scale, default_objective
from .order_estimate import Estimate


class Levels(NamedTuple):
    """The least level of a peak cost lies between these. They are infinite if there is none."""

    bound: float
    reached: float


@dataclass(frozen=True)
class Attempt:
    """One statement of the request at one order."""

    #: The user's spec, or that under a lower cap.
    spec: Any
    #: Whether its cap is one that follows the gain of a least-squares fit.
    follows_fit: bool = False
    #: Raises the rounding floor by this factor.
    floor_factor: float = 1.0
    #: The share of their width by which the limits are drawn in, beyond the solver's own.
    back_off: float = 0.0
    #: Whether each stopband of one frequency is held over a sliver about it.
    widens_points: bool = False
    #: An order that is known to reach the rounding floor. A designer may pad a filter of that one.
    ample_order: int | None = None
    #: True if only its cost and its bound are wanted, and those roughly.
    for_figures: bool = False


class Candidate(NamedTuple):
    """A solver's answer."""

    #: Makes the coefficients. It returns a result with the spec given, and its lower bound.
    realise: Callable[[Any], Any]
    #: The cost that the coefficients should have, and one that no filter can get below.
    cost: float
    bound: float
    #: The change in the cost that so many times the rounding of the coefficients can make.
    rounding: Callable[[float], float]
    #: True if rounding, and not the order, is what stopped the cost from falling.
    at_floor: bool = False
    #: The share by which the bound falls for each share that the cap rises: 0 if that does not
    #: bind, and infinite if it is not known.
    cap_price: float = 0.0
    #: Why the cost may be far above the bound, or None if nothing is claimed of that.
    gap_cause: str | None = "Rounding hides what lies between the two"
    is_local: bool = False


def local_optimum(result: Any) -> Candidate:
    """Return a candidate of which nothing is claimed but what is measured on it."""
    return Candidate(
        lambda spec: replace(result, spec=spec),
        math.inf,
        0.0,
        lambda _: 0.0,
        gap_cause=None,
        is_local=True,
    )


@dataclass
class Outcome:
    """How far an attempt got. With no error, its result is accepted."""

    attempt: Attempt
    candidate: Any = None
    result: Any = None
    report: Any = None
    error: DesignError | None = None
    #: The result's lobes. They are not in the report, and do not keep it from being accepted.
    lobes: tuple[Lobe, ...] = ()


class Guide(NamedTuple):
    """A way to remove lobes, and the designer with a solver that takes it."""

    kind: Fallback
    designer: Stages
    #: The least gain, over the peak, down to which that solver can follow a corridor.
    lowest: float = 0.0


class Stages(ABC):
    """The part of a designer that the pipeline calls."""

    _spec_class: ClassVar[type] = FilterSpec
    #: What is linear in its unknowns.
    _scale: ClassVar[Scale] = "gain"

    @property
    def _order(self) -> int | None:
        """The order that a search would vary, or None if it is to be searched for."""
        return self.order  # type: ignore[attr-defined]

    def _at(self, order: int) -> Self:
        return self._with(order=order)

    def _with(self, **settings: Any) -> Self:
        """Return a copy with other settings. A user's subclass may have any constructor."""
        other = copy.copy(self)
        vars(other).update(settings)
        return other

    def _named(self, order: int) -> str:
        return f"order {order}"

    def _default_objective(self, spec: Any) -> Objective:
        return default_objective(self._mask(spec) or spec)

    def _mask(self, spec: Any) -> FilterSpec | None:
        """Return the spec as bands with a cap between them, if the designer treats it as such."""
        return spec

    def _presolved(self, spec: Any, objective: Objective) -> Any:
        """Return the spec in the form that the solver takes best."""
        return spec

    @abstractmethod
    def _check(self, spec: Any, objective: Objective) -> None:
        """Raise `SpecError` for a request that this designer cannot take."""

    @abstractmethod
    def _info(self, spec: Any) -> DesignInfo:
        """Name the solver, the filters that it chooses from, and how they are measured."""

    @abstractmethod
    def _candidate_orders(self, spec: Any, objective: Objective) -> Sequence[range]:
        """Return the orders that could work, in runs along which more is never worse."""

    @abstractmethod
    def _estimate(self, spec: Any) -> Estimate: ...

    @abstractmethod
    def _levels(self, spec: Any, objective: Objective, *, exact: bool = False) -> Levels:
        """Return the least level of a peak cost that takes the place of the limits that it covers.

        Unless `exact`, it need only be on the right side of 1. Raises `ConvergenceError` if that
        cannot be decided.
        """

    @abstractmethod
    def _solve(self, attempt: Attempt, objective: Objective) -> Iterator[Candidate]:
        """Yield the optimum, then any that may stand in for it; or raise a `DesignError`."""

    def _remedy(self, failed: Outcome, objective: Objective) -> Attempt | None:
        """Return an attempt that may get past this failure, if the designer knows of one."""
        return None

    def _blame(self) -> str:
        """Say what may have lost the accuracy of a solution."""
        return "the coefficients lost too much to rounding"

    def _way_out(self, spec: Any) -> str:
        """Say what to change if no order meets the spec."""
        return "widen a transition or loosen a limit"

    def _obstacle(self, spec: Any) -> str | None:
        """Say why no order at all meets the spec, if that can be seen without a solver."""
        return None

    def _relaxation(self, spec: Any) -> Any:
        """Return a spec that asks less and is much quicker to search for, or None."""
        return None

    def _is_resolved(self, spec: Any) -> bool:
        """Return whether the level's fall from this order on shows if any order can meet the spec.

        It is never so where a search should go on to the largest order.
        """
        return False

    def _review(self, accepted: Outcome) -> None:
        """Warn if the result, though it is what was asked for, is hardly what was meant."""
        return None

    def _adviser(self) -> Self:
        """Return this designer with the solver that reaches furthest."""
        return self

    def _lobe_guides(self, spec: Any) -> list[Guide]:
        """Return the ways in which it can remove lobes at this order, to be tried in turn."""
        return []

    def _quick_order(self, spec: Any) -> int:
        """Return the order up to which a search takes about a second."""
        return 0

    def _expected_seconds(self, spec: Any, objective: Objective) -> float:
        """Return about how long one core takes at this order, where that can be seconds."""
        return 0.0

    def _other_remedies(self, spec: Any) -> list[str]:
        """Name what would work within the order, and lies outside the designer's kind."""
        return []

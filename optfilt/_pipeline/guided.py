"""The design at one order, made again with a guide where its optimum has lobes.

The filters with no lobe are not a convex set. A guide adds limits that are convex and leave no room
for one. There are two, and a designer says which it takes, and in what order:

- a corridor about a falling step, which is one more band and so keeps the Remez exchange;
- a slope that never rises, which assumes no shape, but takes a dense programme.

A guide is no part of the spec. The result is verified against the spec alone, and keeps the lower
bound of the optimum, which holds for every filter.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._errors import ConvergenceError
from .._monitor import Fallback, enter_stage, fell_back
from .._spec.filter_spec import FilterSpec
from .._spec.objectives import Objective
from .._spec.slopes import Falls
from .._spec.transitions import stopped_from_zeros, transitions_of
from .attempts import with_remedies
from .corridors import corridors_for, eased
from .stages import Guide, Outcome

# Corridors are laid out so often at most. The first seldom leave a lobe, but with several bands
# they can drive one into another transition. Ones that leave no filter are eased.
_MOST_LAYOUTS = 5
# To reach the rounding floor without lobes, a filter is given this fraction more taps.
_MORE_TAPS = 0.1


def guided_spec(guide: Guide, spec: FilterSpec, lobed: Outcome) -> FilterSpec:
    """Return the spec with the limits that are to remove the lobes of an outcome."""
    spec = stopped_from_zeros(spec)
    if guide.kind is Fallback.CORRIDORS:
        # A transition that now ends at a zero gets no corridor until it shows that it needs one.
        corridors = corridors_for(lobed, guide.lowest)
        kept = (one for one in corridors if set(one.transition.gaps) <= set(spec.gaps))
        return spec._with_corridors(tuple(kept))
    slopes = [Falls(transition) for transition in transitions_of(spec) if not transition.is_rising]
    return spec.replace(constraints=[*spec.constraints, *slopes])


def without_lobes(
    guide: Guide, spec: FilterSpec, objective: Objective, best: Outcome
) -> Outcome | None:
    """Return an outcome with no lobes at the order of the best one, or None if none is found."""
    fell_back(guide.kind)
    enter_stage("solving", guide.designer._order or 0)
    guided = guided_spec(guide, best.attempt.spec, best)
    attempt = replace(best.attempt, ample_order=_ample_order(best))
    for _ in range(_MOST_LAYOUTS):
        found = with_remedies(guide.designer, spec, objective, replace(attempt, spec=guided))
        if not (found.error or found.lobes):
            info = replace(found.result.info, kind=best.result.info.kind)
            found.result = replace(found.result, lower_bound=best.result.lower_bound, info=info)
            return found
        if guide.kind is Fallback.SLOPES or isinstance(found.error, ConvergenceError):
            break
        if found.error is None:
            corridors = corridors_for(found, guide.lowest)
        else:
            corridors = tuple(map(eased, guided._corridors))
        if corridors == guided._corridors:
            break
        guided = guided._with_corridors(corridors)
    return None


def _ample_order(best: Outcome) -> int | None:
    """Return a lower order of the same parity that will do, if the best filter is padded.

    With more taps than rounding can reward, nothing would settle the ripples in a corridor.
    """
    if not best.candidate.at_floor:
        return None
    order = best.result.order
    needed = (1 + _MORE_TAPS) * len(np.trim_zeros(best.result.taps))
    spare = 2 * int((order - needed) // 2)
    return order - spare if spare > 0 else None

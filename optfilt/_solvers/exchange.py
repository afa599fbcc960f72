"""The exchange solver: the multiple exchange where the optimum alternates, cuts elsewhere."""

from collections.abc import Callable
from dataclasses import replace

from .cutting import SIDE_FLOOR, solve_by_cuts
from .frame import Frame
from .programme import Contradiction, Programme, Solution
from .remez import INSET, solve_alternating

# A solution that only sets the scale for another need be no nearer its optimum than this.
_ROUGH = 0.03
# An integral puts most of V far below its peak, and from this near the floor, under it.
_NEAR_FLOOR = {"linear": 1e3, "quadratic": 10.0}


def solve_exchange(
    programme: Programme, on_step: Callable[[float], None] | None = None, *, rough: bool = False
) -> Solution:
    """Solve any programme, to a few percent only if `rough` and that is quicker.

    Raises `Contradiction` or `ConvergenceError` if it cannot.
    """
    if programme.alternates:
        inset = _ROUGH if rough else INSET
        return solve_alternating(programme, inset=inset, on_step=on_step).solution
    guide = rough_solution(programme)
    if programme.side is not None:
        guide = _with_side_limits(programme, guide, on_step)
    if programme.cost == "level":
        return guide
    if guide.at_floor or guide.level < _NEAR_FLOOR[programme.cost] * programme.rounding_level:
        return replace(guide, cost=0.0, bound=0.0, at_floor=True)
    return solve_by_cuts(frame_for(programme, guide), on_step)


def rough_solution(programme: Programme) -> Solution:
    """Return the least level, roughly and without side limits. It shows the scale of things."""
    return solve_alternating(replace(programme, cost="level", side=None), inset=_ROUGH).solution


def frame_for(programme: Programme, guide: Solution) -> Frame:
    """Return unknowns scaled for solutions that are like the guide."""
    return Frame(programme, guide.polynomial.without_spare_node(), guide.level)


def _with_side_limits(
    programme: Programme, guide: Solution, on_step: Callable[[float], None] | None
) -> Solution:
    """Minimise the level under side limits, with no more degree than reaches the floor."""
    level = max(3 * guide.level, SIDE_FLOOR * programme.rounding_level)
    degree, rough = guide.polynomial.degree, programme.cost != "level"
    programme = replace(programme, cost="level")
    while True:
        degree = min(programme.degree, degree + 2 + degree // 4)
        frame = Frame.around(programme, guide.polynomial, level, degree)
        try:
            solution = solve_by_cuts(frame, on_step, rough=rough)
        except Contradiction:
            if degree == programme.degree:
                raise
            continue
        if degree == programme.degree:
            return solution
        if solution.at_floor:
            return replace(solution, bound=0.0)
        guide, level = solution, solution.level

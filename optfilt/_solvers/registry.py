"""The solvers by name, with what each can take."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from .exchange import solve_exchange
from .programme import Programme, Solution

SolverName = Literal["exchange"]


class Solver(NamedTuple):
    solve: Callable[[Programme, Callable[[float], None] | None], Solution]
    #: The highest degree where the optimum alternates, and elsewhere.
    alternating_degree: int
    general_degree: int


SOLVERS: dict[str, Solver] = {
    # The general exchange holds about 4n × n numbers three times over, and takes O(n³) a step.
    "exchange": Solver(solve_exchange, 16_384, 2_048),
}

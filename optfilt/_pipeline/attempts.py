"""The design at one order: a short sequence of attempts, none of them inside another.

Nearly always the first is accepted and is the last. Each further one is the last with one thing
changed: by a remedy of the designer's after a failure, or by another cap.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .._errors import ConvergenceError, warn
from .._monitor import enter_stage
from .._spec.objectives import Objective
from .acceptance import is_usable, judge, warn_of_gap
from .cap import Cap
from .stages import Attempt, Outcome, Stages

# A cap that follows a fit settles in up to six attempts, and remedies take up to four.
_MAX_ATTEMPTS = 10
# A design that is expected to take more seconds than this warns before it starts.
_LONG_WAIT = 120.0


def solve_at_order(designer: Stages, spec: Any, objective: Objective) -> Outcome:
    """Return the accepted outcome, or raise `InfeasibleError` or `ConvergenceError`."""
    enter_stage("solving", designer._order or 0)
    seconds = designer._expected_seconds(spec, objective)
    if seconds > _LONG_WAIT:
        warn(
            f"a design of this size may take about {seconds / 60:.0f} minutes: its "
            "programme is dense, and the time grows as the cube of the size. Pass progress= to "
            "follow it"
        )
    cap = Cap(designer, spec, objective)
    attempt: Attempt | None = cap.first_attempt()
    outcomes: list[Outcome] = []
    while attempt is not None and len(outcomes) < _MAX_ATTEMPTS:
        outcomes.append(judge(designer, spec, objective, attempt))
        failed = cap.to_mend(outcomes)
        attempt = (failed and designer._remedy(failed, objective)) or cap.next_attempt(outcomes)
    accepted = cap.chosen(outcomes)
    if not cap.is_lifted(accepted.attempt):
        warn_of_gap(accepted)
    return accepted


def with_remedies(designer: Stages, spec: Any, objective: Objective, first: Attempt) -> Outcome:
    """Return the outcome of an attempt whose cap is settled, after any remedies that it needs."""
    attempt: Attempt | None = first
    outcomes: list[Outcome] = []
    while attempt is not None and len(outcomes) < _MAX_ATTEMPTS:
        last = judge(designer, spec, objective, attempt)
        outcomes.append(last)
        is_mendable = isinstance(last.error, ConvergenceError)
        attempt = designer._remedy(last, objective) if is_mendable else None
    usable = next(filter(is_usable, outcomes[::-1]), None) if last.error else None
    return last if usable is None else replace(usable, error=None)

"""Search the level of a ratio at one pair of degrees.

The margin favours a Q like its guide, so small steps can creep toward a poor ratio, whose pole and
zero cancel. Hence long steps first, all under one guide: whether a level can be met is a linear
question with a global answer. Newton's method takes over once Q has found its shape.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .ratio import GAP, Progress, Trial, newton_level, try_level
from .ratio_frame import RatioProgramme
from .ratio_guide import Guide

OnStep = Callable[[float], None] | None

# The first step narrows the limits by this factor, and each next one by the square of the last.
_FIRST_STEP, _LONGEST_STEP = 4.0, 1e4
# A bracket is closed when the limits at its ends differ by this factor.
_CLOSED = 2.5
# A guess at Q that gives a margin of this size, of either sign, is good enough.
_CLEAR = 1e-2
_MAX_RESTARTS = 3
_MAX_GUIDES, _MAX_TRIALS, _MAX_NEWTON_STEPS = 10, 20, 30


class LevelSearch:
    """Lowers the level, but not below the floor, nor below one that is `enough`."""

    def __init__(
        self, problem: RatioProgramme, state: Progress, on_step: OnStep, enough: float = 0.0
    ) -> None:
        self._problem, self._on_step = problem, on_step
        programme = problem.programme
        self._floor = max(programme.rounding_level, programme.opening_level * (1 + GAP), enough)
        self._limits = programme.limits(programme.landmarks)
        self.state = state._replace(level=max(state.level, self._floor))

    def roughly(self) -> Progress:
        """Find a guide that is much like the optimal Q, and about the optimal level."""
        self._choose_guide()
        for _ in range(_MAX_GUIDES):
            last = self._bracket()
            if last is None:
                break
            self._adopt(last)
            if last.steady and not (self.state.guide.spurious and self._escape()):
                break
        return self.state

    def exactly(self) -> Progress:
        """Go on from there to a ratio that holds its limits just above the optimal level."""
        for _ in range(_MAX_RESTARTS):
            if self._newton():
                break
            best = self.state.best
            self.state = self.state._replace(level=self.state.level if best is None else best.level)
            self.roughly()
        best = self.state.best
        return self.state if best is None else self.state._replace(level=best.level)

    def _newton(self) -> bool:
        """Return whether Newton's method has converged."""
        setbacks, level = 0, self.state.level
        for _ in range(_MAX_NEWTON_STEPS):
            best = self.state.best
            if best is not None and best.level <= self._floor:
                return True
            trial = self._try(level)
            if trial.guide is None:
                # Too low for Q to keep its shape, or a pole that can go no nearer the circle.
                setbacks += 1
                above = self.state.level * (1 + GAP * 4**setbacks)
                level = (
                    float(np.sqrt(level * above))
                    if not trial.feasible and level < self.state.level
                    else above
                )
            else:
                self._adopt(trial)
                best, aim = self.state.best, newton_level(trial.found, self._floor)
                if best is not None and best.level <= aim * (1 + GAP):
                    return True
                # Stay just above the optimum, and further if the cuts are slow to close in on it.
                setbacks += trial.ratio is None and abs(aim / level - 1) < GAP * 2**setbacks
                level = (
                    aim if aim == self._floor else aim * (1 + 0.4 * GAP * 2 ** max(setbacks - 5, 0))
                )
                level = max(level, self._scaled(trial.found.frame.level, 1 / _FIRST_STEP))
            if best is not None and level >= best.level:
                return bool(trial.steady and best.level < trial.found.frame.level * (1 + 10 * GAP))
        return False

    def _escape(self) -> bool:
        """Go on without the spurious roots, if that reaches a lower level."""
        before = self.state
        level = self._scaled(before.level, 1 / _CLOSED)
        self.state = before._replace(guide=before.guide.raised_to(self._problem.denominator_degree))
        if level > self._floor and self._try(level).feasible:
            self.state = self.state._replace(level=level)
            return True
        self.state = before._replace(best=self.state.best)
        return False

    def _choose_guide(self) -> None:
        """Of the guesses at Q for this degree, take the one that shows the margin most clearly."""
        degree, last = self._problem.denominator_degree, self.state.guide
        guesses = [last.raised_to(degree), Guide.from_jumps(self._problem.programme, degree), last]
        level, scores = max(self._scaled(self.state.level, 1 / _FIRST_STEP), self._floor), []
        for guess in guesses:
            self.state = self.state._replace(guide=guess)
            trial = self._try(level)
            scores.append((trial.feasible, abs(trial.found.margin)))
            if scores[-1][1] > _CLEAR:
                break
        self.state = self.state._replace(guide=guesses[scores.index(max(scores))])
        if max(scores)[0]:
            self.state = self.state._replace(
                level=max(self._scaled(level, 1 / _FIRST_STEP), self._floor)
            )

    def _try(self, level: float) -> Trial:
        trial = try_level(self._problem, self.state, level)
        if self._on_step is not None:
            self._on_step(trial.worst)
        best = self.state.best
        if trial.ratio is not None and (best is None or level < best.level):
            self.state = self.state._replace(best=trial.ratio)
        if trial.guide is not None:
            self.state = self.state._replace(cuts=trial.cuts)
        return trial

    def _adopt(self, trial: Trial) -> None:
        if trial.guide is not None:
            level = trial.found.frame.level
            level = level if trial.feasible else max(newton_level(trial.found, self._floor), level)
            self.state = self.state._replace(guide=trial.guide, level=level)

    def _bracket(self) -> Trial | None:
        """Return the trial at about the lowest level that shows a margin under this guide."""
        met: Trial | None = None
        low, high, step = 0.0, np.inf, _FIRST_STEP
        level = self.state.level
        for attempt in range(_MAX_TRIALS):
            if attempt == _MAX_TRIALS // 2 and high == np.inf:
                # Limits this wide take a constant, so it is the guide that is wrong.
                self.state, level, low = self.state._replace(guide=Guide()), self.state.level, 0.0
            trial = self._try(level)
            if trial.feasible:
                met, high = (trial if trial.guide is not None else met), level
            elif trial.steady and trial.found.margin > -0.3:
                return trial
            else:
                low = level
            if high <= self._floor or self._scaled(high, 1 / _CLOSED) <= low:
                break
            if low and high < np.inf:
                level = float(np.sqrt(low * high))
            else:
                level = max(self._scaled(level, step if low else 1 / step), self._floor)
                level = max(level, low * (1 + 0.02 * 2**attempt))
                step = min(step**2, _LONGEST_STEP)
        return met

    def _scaled(self, level: float, factor: float) -> float:
        """Return the level at which the most sensitive limit is wider by this factor."""
        if level == np.inf:
            return level
        limits = self._limits
        before, after = (limits.scale(*limits.at(level * f)) for f in (1.0, 0.999))
        sensitivity = max(float(np.log(before / after).max()) * 1e3, 1.0)
        # Limits in dB narrow exponentially, and so reach the factor on a straight line.
        change = np.log(factor) / sensitivity
        return level * float(np.exp(change) if sensitivity < 3 else max(1 + change, 0.3))

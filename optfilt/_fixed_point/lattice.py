"""The integers with the least peak or RMS error: lattice reduction, then a local search.

The responses of integer coefficients form a lattice. In the plain basis a step in one coefficient
moves the response everywhere, so that few neighbours are any good. The Lenstra–Lenstra–Lovász
algorithm finds a basis of short vectors: steps in many coefficients whose effects all but cancel
where it counts. In that basis, Klein's randomised rounding gives many good starts at once, and
steps along one or two basis vectors take each downhill.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from .._monitor import keep_alive

# Lovász's condition.
_LOVASZ = 0.99
# The norm of this power stands in for the peak, in the search for a step.
_POWER = 16
# So many of the steps that the quadratic model likes best are measured.
_STEPS_TRIED = 60
_MOST_STEPS = 30
# Descents take three steps on average. Where they are long, the search ends after this many for
# each round that was asked for, or after the second number in all.
_STEPS_A_ROUND, _LEAST_STEPS = 6, 400
# It also ends if so many rounds have found nothing within the hard limits.
_FRUITLESS = 40
# After one round with each spread, the cost seldom falls by much.
_FIRST_ROUNDS = 3
# A small problem has few local optima. All are known when so many rounds in a row find no new one.
_MOST_REPEATS = 20
# A step must gain this share, and the search ends this near to the cost of the real optimum.
_STALLED, _NEAR = 2e-4, 2e-3
# Each round rounds so many times at random, with each of these spreads in turn.
_SAMPLES, _SPREADS = 200, (0.15, 0.3, 0.45)
# The walk moves on to a local optimum that is within this factor of the best.
_WALK = 1.03
# A hard share above 1 counts this many times in the merit.
_PENALTY = 100.0


class IntegerProblem(NamedTuple):
    #: The real optimum, in units of the last bit.
    exact: Array
    #: For rows of integers, rows of signed shares.
    shares: Callable[[Array], Array]
    #: Their derivatives at some integers, and those across each share that is a distance in a
    #: plane.
    slopes: Callable[[Array], tuple[Array, Array | None]]
    #: Which shares must be at most 1. The others make the cost.
    is_hard: Array
    is_peak: bool
    #: The largest integer in the word.
    largest: float
    #: How many steps a coefficient can move before the derivatives mislead.
    reach: float = math.inf
    #: The indices of shares that count as one in a peak: the root of the sum of their squares.
    pooled: Array = np.empty(0, int)

    def sizes(self, shares: Array) -> Array:
        """Return the magnitudes of shares, with their common norm for each that is pooled."""
        sizes = np.abs(shares)
        if len(self.pooled):
            sizes[..., self.pooled] = np.linalg.norm(
                sizes[..., self.pooled], axis=-1, keepdims=True
            )
        return sizes


def reduced_basis(columns: Array) -> Array:
    """Return the unimodular matrix that makes the columns an LLL-reduced basis."""
    triangle: Any = np.linalg.qr(columns, mode="r")
    count, k = triangle.shape[1], 1
    change = np.eye(count)

    def shorten(k: int, j: int) -> None:
        if multiple := round(triangle[j, k] / triangle[j, j]):
            triangle[: j + 1, k] -= multiple * triangle[: j + 1, j]
            change[:, k] -= multiple * change[:, j]

    while k < count:
        shorten(k, k - 1)
        above, below = triangle[k - 1, k], triangle[k, k]
        if _LOVASZ * triangle[k - 1, k - 1] ** 2 > above**2 + below**2:
            for matrix in triangle, change:
                matrix[:, [k - 1, k]] = matrix[:, [k, k - 1]]
            rotation = np.array([[above, below], [-below, above]]) / math.hypot(above, below)
            triangle[k - 1 : k + 1, k - 1 :] = rotation @ triangle[k - 1 : k + 1, k - 1 :]
            k = max(k - 1, 1)
            continue
        while len(
            long := np.flatnonzero(np.abs(triangle[:k, k]) > 0.51 * np.abs(triangle.diagonal()[:k]))
        ):
            shorten(k, long[-1])
        k += 1
    return change


class LatticeSearch:
    def __init__(self, problem: IntegerProblem) -> None:
        self.problem, is_hard = problem, problem.is_hard
        plain = problem.sizes(problem.shares(np.rint(problem.exact)[None]))[0, ~is_hard]
        ideal = problem.sizes(problem.shares(problem.exact[None]))[0, ~is_hard]
        # The least RMS error touches its limits, so it is no optimum of the two together.
        self._ideal = 0.0 if len(problem.pooled) else float(self._cost(ideal))
        # The cost that is to be expected lies between that of the real optimum and of plain
        # rounding.
        level = (
            math.sqrt(self._cost(plain) * max(self._cost(ideal), 1e-3 * self._cost(plain))) + 1e-300
        )
        self._scale = np.where(
            is_hard, 1.0, (1.0 if problem.is_peak else math.sqrt(len(plain))) / level
        )
        self._scale[problem.pooled] *= math.sqrt(len(problem.pooled))
        along, across = problem.slopes(problem.exact)
        rows = np.vstack(
            [part * self._scale[:, None] for part in (along, across) if part is not None]
        )
        ridge = (
            1e-7 * np.abs(rows).max(initial=0.0) + math.sqrt(len(along)) / problem.reach + 1e-300
        )
        rows = np.vstack([rows, ridge * np.eye(len(problem.exact))])
        self.basis = reduced_basis(rows)
        self._triangle: Any = np.linalg.qr(rows @ self.basis, mode="r")
        # Where rounding makes most of the error, the best integers lie toward the least squares.
        shares = problem.shares(problem.exact[None])[0] * self._scale
        self._to_least_squares = -np.linalg.lstsq(
            rows, np.pad(shares, (0, len(rows) - len(shares)))
        )[0]
        self._moves = np.vstack([self.basis.T, -self.basis.T, 0 * problem.exact])
        self._pairs = np.tril_indices(len(self._moves), -1)

    def best(self, rounds: int, enough: float = 0.0, hopeless: float = math.inf) -> list[Array]:
        """Return the best integers found that keep the hard limits, the least cost first.

        The search ends early at a cost that is `enough`, or if its first rounds are all `hopeless`.
        """
        exact, rng, found = self.problem.exact, np.random.default_rng(0), dict[bytes, float]()
        self._steps, most_steps = 0, max(_STEPS_A_ROUND * rounds, _LEAST_STEPS)
        top = here = self._descended(np.rint(exact))
        tried: set[bytes] = set()
        repeats = 0
        for round_ in range(rounds):
            found[top[1].tobytes()] = top[0]
            keep_alive()
            if top[0] <= max(enough, self._ideal * (1 + _NEAR)) or self._steps > most_steps:
                break
            if top[0] == np.inf and round_ == _FRUITLESS:
                break
            if top[0] > hopeless and round_ == _FIRST_ROUNDS:
                break
            # About the real optimum, and about points on the way from it to where a walk has got
            # to.
            origin = exact + rng.uniform(0, 0.8) * (round_ % 2) * self._to_least_squares
            centre = origin + (0.0, 0.5, 0.8, 0.0, 0.65)[round_ % 5] * (here[1] - origin)
            starts = self._rounded(centre, _SPREADS[round_ % len(_SPREADS)], rng)
            merits = self._merits(starts, _POWER)[0]
            fresh = (start for start in starts[np.argsort(merits)] if start.tobytes() not in tried)
            start = next(fresh, starts[-1])
            tried.add(start.tobytes())
            other = self._descended(start)
            here = other if other[0] < _WALK * top[0] else here
            repeats = repeats + 1 if other[1].tobytes() in found else 0
            if repeats == _MOST_REPEATS:
                break
            found[other[1].tobytes()] = other[0]
            top = min(top, other, key=lambda pair: pair[0])
        return [
            np.frombuffer(key)
            for key in sorted(found, key=found.__getitem__)
            if found[key] < np.inf
        ]

    def _cost(self, sizes: Array, power: float = np.inf) -> Any:
        if not self.problem.is_peak:
            return np.sqrt(np.sum(sizes**2, axis=-1))
        top = sizes.max(axis=-1, initial=0.0) + 1e-300
        if power == np.inf:
            return top
        powers = (sizes / top[..., None]).astype(np.float32).clip(1e-30 ** (1 / power))
        for _ in range(int(math.log2(power))):
            powers *= powers
        return top * powers.sum(axis=-1) ** (1 / power)

    def _merits(self, integers: Array, power: float) -> tuple[Array, Array, Array]:
        """Return the penalised smooth cost, the true cost within the limits, and the shares."""
        shares, is_hard = self.problem.shares(integers), self.problem.is_hard
        sizes = self.problem.sizes(shares)
        soft = sizes[:, ~is_hard] if is_hard.any() else sizes
        excess = np.maximum(sizes[:, is_hard].max(axis=1, initial=0.0) - 1, 0.0)
        excess += np.maximum(np.abs(integers).max(axis=1) - self.problem.largest, 0.0)
        smooth = self._cost(soft, power) * (1 + _PENALTY * excess)
        return smooth, np.where(excess > 0, np.inf, self._cost(soft)), shares

    def _rounded(self, centre: Array, spread: float, rng: np.random.Generator) -> Array:
        """Babai's nearest plane, with noise added before each rounding but in the first sample."""
        origin, triangle = np.rint(centre), self._triangle
        aim = np.linalg.solve(self.basis, centre - origin)
        errors, diagonal = np.zeros((len(aim), _SAMPLES)), np.abs(triangle.diagonal())
        noise = (
            rng.normal(size=errors.shape)
            * spread
            * (np.median(diagonal) / diagonal).clip(0, 3)[:, None]
        )
        noise[:, 0] = 0.0
        for i in reversed(range(len(aim))):
            shift = triangle[i, i + 1 :] @ errors[i + 1 :] / triangle[i, i]
            errors[i] = np.rint(aim[i] - shift + noise[i]) - aim[i]
        return origin + np.rint(errors.T + aim) @ self.basis.T

    def _descended(self, integers: Array) -> tuple[float, Array]:
        """Return the least true cost on the way downhill, and its integers."""
        (merit,), (cost,), (shares,) = self._merits(integers[None], _POWER)
        best, is_hard, (first, second) = (float(cost), integers), self.problem.is_hard, self._pairs
        for _ in range(_MOST_STEPS):
            self._steps += 1
            sizes, pooled = self.problem.sizes(shares), self.problem.pooled
            level = self._cost(sizes[~is_hard]) + 1e-100
            scale = np.where(is_hard, 1.0, 1 / level)
            sizes, is_sharp = sizes * scale, is_hard | self.problem.is_peak
            weights = (
                np.where(is_sharp, (sizes / max(sizes.max(), 1.0)) ** (_POWER - 2), 1.0) * scale**2
            )
            is_sharp[pooled] = False
            weights[pooled] *= len(pooled)
            near = np.flatnonzero(weights > 1e-4 * weights.max())
            along, across = self.problem.slopes(integers)
            steps, weights = along[near] @ self.basis, weights[near]
            gram = (steps.T * (weights * np.where(is_sharp[near], _POWER / 2, 1.0))) @ steps
            if across is not None:
                sideways = across[near] @ self.basis
                gram += (sideways.T * weights) @ sideways
            gram = np.pad(np.block([[gram, -gram], [-gram, gram]]), (0, 1))
            pull = (weights * shares[near]) @ steps
            alone = 2 * np.concatenate([pull, -pull, [0.0]]) + gram.diagonal()
            gains = alone[first] + alone[second] + 2 * gram[first, second]
            tried = np.argpartition(gains, min(_STEPS_TRIED, len(gains) - 1))[:_STEPS_TRIED]
            trials = integers + self._moves[first[tried]] + self._moves[second[tried]]
            merits, costs, found = self._merits(trials, _POWER)
            best = min(best, (float(costs.min()), trials[costs.argmin()]), key=lambda pair: pair[0])
            if not merits.min() < merit * (1 - _STALLED):
                break
            merit, integers, shares = merits.min(), trials[merits.argmin()], found[merits.argmin()]
        return best

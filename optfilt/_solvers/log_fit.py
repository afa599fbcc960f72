"""Least squares in the logarithm of a positive cosine polynomial, by the Gauss–Newton method.

The cost is Σ weight·ln²(P / target) on an even grid. To first order a change δ in P changes the
logarithm by δ/P, so each step is a weighted least-squares fit, whose normal matrix is Toeplitz.
Conjugate gradients solve it with FFTs and T. Chan's circulant preconditioner, in O(n log n).
Limits enter by an augmented Lagrangian: a penalty whose threshold moves until they hold. Where a
constant meets them, what is left of a violation is removed by mixing a little of that in.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import fft

from .._arrays import EPS, Array
from .._monitor import keep_alive, report_step

# The grid has so many points for each coefficient, and the second number at least.
_DENSITY, _LEAST_POINTS = 6, 2**15
# The penalty starts at so many times the weight of the fit, and grows by the second in each round.
_PENALTY, _GROWTH = 10.0, 4.0
# It grows for only so many rounds, since conjugate gradients stall on a stiffer system. Then the
# back-off grows, by the second number in each round and up to the third as a share of the width.
_GROWING_ROUNDS, _WIDER, _MOST_OF_WIDTH = 4, 1.4, 0.25
_MAX_ROUNDS, _MAX_STEPS, _MAX_GRADIENTS = 20, 12, 60
# A round ends when a step gains less than this share of the cost, or of an error of 1e-5 dB.
_STALLED, _EXACT = 1e-3, 1e-12
#: The limits are drawn in by this much in the logarithm, or by the second share of their width.
_BACK_OFF, _OF_WIDTH = 2e-3, 0.02
# The limits are checked on a grid so many times finer, which misses a peak by 0.07% of its ripple
# at most. This share of the back-off is kept for that.
_FINER, _SPARE = 7, 0.3
# Where P = 1 lies on a limit, it is lowered by this much, which is more than factoring it adds.
_FACTORING = 1e-9


class LogFit(NamedTuple):
    """Logarithms of the target and the limits, and the weights, at `fit_grid`."""

    target: Array
    weight: Array
    lower: Array
    upper: Array
    #: Given if P = 1 meets the limits: the weights under which the answer is no worse than that.
    against_unity: Array | None = None


def fit_grid(degree: int) -> Array:
    count = fft.next_fast_len(max(_DENSITY * (degree + 1), _LEAST_POINTS), real=True)
    return (np.arange(count) + 0.5) * (np.pi / count)


def fit_logarithm(problem: LogFit, degree: int) -> Array | None:
    """Return r, for P = r[0] + 2 Σ r[k] cos kω; or None if the limits could not be kept."""
    lags, is_within = _fitted(problem, degree)
    if problem.against_unity is None:
        return lags if is_within else None

    def cost(candidate: Array) -> float:
        logs = np.log(fft.dct(candidate, type=3, n=len(problem.target)))
        return float(problem.against_unity @ (logs - problem.target) ** 2)

    unity = np.eye(1, degree + 1)[0] * np.exp(min(problem.upper.min() - _FACTORING, 0.0))
    return min(unity, lags if is_within else _mixed_with_constant(problem, lags), key=cost)


def _fitted(problem: LogFit, degree: int) -> tuple[Array, bool]:
    """Return the lags of the last round, and whether they keep the limits."""
    weight = problem.weight / problem.weight.sum()
    width = problem.upper - problem.lower
    back_off = np.minimum(_BACK_OFF, _OF_WIDTH * width)
    guess = np.clip(problem.target, problem.lower + back_off, problem.upper - back_off)
    lags = _first_guess(guess, degree)
    # Tight limits about 1 lie where there is next to no weight, and must resist all the rest.
    least_weight = np.median(weight) if problem.against_unity is None else weight.mean()
    penalty, shift = _PENALTY * np.maximum(weight, least_weight), np.zeros(len(weight))
    for count in range(_MAX_ROUNDS):
        lower, upper = problem.lower + back_off, problem.upper - back_off
        lags = _descend(lags, problem.target, weight, lower - shift, upper - shift, penalty)
        least, most = _range_in_cells(lags, len(weight))
        excess = np.maximum(problem.lower - least, most - problem.upper)
        report_step(max(float(excess.max()), 0.0))
        if np.all(excess < -_SPARE * np.minimum(back_off, _BACK_OFF)):
            return lags, True
        shift = np.maximum(most + shift - upper, 0.0) - np.maximum(lower - least - shift, 0.0)
        if count < _GROWING_ROUNDS:
            penalty, shift = penalty * _GROWTH, shift / _GROWTH
        else:
            back_off = np.minimum(back_off * _WIDER, _MOST_OF_WIDTH * width)
    return lags, False


def _mixed_with_constant(problem: LogFit, lags: Array) -> Array:
    """Return the lags moved toward a constant within the limits, just until those hold."""
    floor, ceiling = problem.lower.max(), problem.upper.min()
    constant = np.exp((floor + ceiling) / 2)
    back_off = min(_BACK_OFF, _OF_WIDTH * (ceiling - floor))
    lower, upper = np.exp(problem.lower + back_off), np.exp(problem.upper - back_off)
    values = fft.dct(lags, type=3, n=_FINER * len(lower)).reshape(-1, _FINER).T
    allowed = values.clip(lower, upper)
    broken = allowed != values
    kept = np.min((allowed[broken] - constant) / (values[broken] - constant), initial=1.0)
    return kept * lags + (1 - kept) * constant * np.eye(1, len(lags))[0]


def _range_in_cells(lags: Array, count: int) -> tuple[Array, Array]:
    """Return the least and the largest logarithm of P about each point of the grid."""
    values = fft.dct(lags, type=3, n=_FINER * count).reshape(count, _FINER)
    centres = values[:, _FINER // 2]
    # P is kept positive only at the points, so a dip between them is followed only so far.
    return np.log(np.maximum(values.min(axis=1), centres / 2)), np.log(values.max(axis=1))


def _first_guess(logs: Array, degree: int) -> Array:
    """Return the lags of the minimum-phase response that has this power, cut off after `degree`."""
    cepstrum = fft.dct(logs)[: degree + 1] / (2 * len(logs))
    cepstrum[0] /= 2
    size = fft.next_fast_len(4 * degree + 2**12, real=True)
    taps = fft.irfft(np.exp(fft.rfft(cepstrum, size)), size)[: degree + 1]
    lags = fft.irfft(np.abs(fft.rfft(taps, size)) ** 2, size)[: degree + 1]
    lags[0] += np.exp(logs.min()) / 100
    return lags


def _descend(
    lags: Array, target: Array, weight: Array, lower: Array, upper: Array, penalty: Array
) -> Array:
    def cost(values: Array) -> float:
        if values.min() <= 0:
            return np.inf
        logs = np.log(values)
        return float(
            weight @ (logs - target) ** 2 + penalty @ (logs - logs.clip(lower, upper)) ** 2
        )

    values = fft.dct(lags, type=3, n=len(target))
    for _ in range(_MAX_STEPS):
        keep_alive()
        logs, before = np.log(values), cost(values)
        excess = logs - logs.clip(lower, upper)
        pull = (weight * (logs - target) + penalty * excess) / values
        curvature = (weight + penalty * (excess != 0)) / values**2
        step = _toeplitz_solve(fft.dct(curvature)[: 2 * len(lags) - 1], -fft.dct(pull)[: len(lags)])
        change = fft.dct(step, type=3, n=len(target))
        share = next((s for s in 0.5 ** np.arange(20) if cost(values + s * change) < before), 0.0)
        lags, values = lags + share * step, values + share * change
        if before - cost(values) < _STALLED * share * before + _EXACT:
            break
    return lags


def _toeplitz_solve(column: Array, half: Array) -> Array:
    """Solve the symmetric Toeplitz system whose right side is even about its middle, as `half`."""
    from scipy.sparse.linalg import LinearOperator, cg

    count = len(column)
    size, short = (fft.next_fast_len(n, real=True) for n in (2 * count, count))
    symbol = 2 * fft.rfft(column, size).real - column[0]
    smoothed = 2 * fft.rfft(column * (1 - np.arange(count) / count), short).real - column[0]
    inverse = 1 / np.maximum(smoothed, EPS * smoothed.max())

    def product(values: Array, length: int) -> LinearOperator:
        return LinearOperator(
            (count, count),
            lambda x: fft.irfft(values * fft.rfft(x, length), length)[:count],
            dtype=float,
        )

    whole = np.concatenate([half[:0:-1], half])
    found = cg(
        product(symbol, size), whole, rtol=1e-4, maxiter=_MAX_GRADIENTS, M=product(inverse, short)
    )[0]
    return found[len(half) - 1 :]

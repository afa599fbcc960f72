"""The peer: least stopband energy as the textbook states it, in cvxpy and Clarabel.

The unknowns are the lags. Each inequality gets Gram matrices of full size, and nothing is scaled.
"""

import cvxpy as cp
import numpy as np
from scipy import sparse


def _diagonal_sums(size: int, lags: int) -> sparse.csr_array:
    """Return the map from a flattened Gram matrix to the lags −(lags − 1) … (lags − 1)."""
    i, j = np.divmod(np.arange(size * size), size)
    entries = np.ones(size * size), (i - j + lags - 1, np.arange(size * size))
    return sparse.csr_array(entries, shape=(2 * lags - 1, size * size))


def _non_negative(lags: cp.Expression, start: float, stop: float) -> cp.Constraint:
    """R ≥ 0 on [start, stop]: R = S1 + (cos ω − cos stop)(cos start − cos ω)·S2."""
    count = lags.shape[0]

    def square(size: int) -> cp.Expression:
        return _diagonal_sums(size, count) @ cp.vec(cp.Variable((size, size), PSD=True), order="C")

    total = square(count)
    if (start, stop) != (0, np.pi):
        weight = np.convolve([0.5, -np.cos(stop), 0.5], [-0.5, np.cos(start), -0.5])
        times = sparse.diags_array(weight, offsets=range(-2, 3), shape=(2 * count - 1,) * 2)
        total = total + times @ square(count - 2)
    return lags == total[count - 1 :]


def least_energy(order: int, wp: float, ws: float, pass_ripple: float, stop_ripple: float) -> float:
    """Return the stopband energy that the solver reports. Edges are in units of Nyquist."""
    wp, ws = np.pi * wp, np.pi * ws
    lags, unit = cp.Variable(order + 1), np.eye(order + 1)[0]
    constraints = [
        _non_negative(lags, 0, np.pi),
        _non_negative((1 + pass_ripple) ** 2 * unit - lags, 0, ws),
        _non_negative(lags - (1 - pass_ripple) ** 2 * unit, 0, wp),
        _non_negative(stop_ripple**2 * unit - lags, ws, np.pi),
    ]
    k = np.arange(1, order + 1)
    energy = np.concatenate([[1 - ws / np.pi], -2 * np.sin(k * ws) / (np.pi * k)])
    return float(cp.Problem(cp.Minimize(energy @ lags), constraints).solve(solver=cp.CLARABEL))

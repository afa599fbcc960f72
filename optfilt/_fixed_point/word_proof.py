"""Prove that no symmetric taps of a word length meet a mask, by branch and bound in HiGHS.

The limits are imposed on a grid only, and the constraints are left out. That asks less than the
spec does, so if no integers meet it, none meet the spec. The integers are taken in a reduced basis,
in which branching ends soon.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._arrays import Array, sample
from .._spec.filter_spec import FilterSpec
from .integer_problems import tap_expansion_of, tap_symmetry
from .lattice import reduced_basis

# The proof is tried up to so many free taps, with so many nodes.
_MOST_TAPS, _MOST_NODES = 24, 10_000
_NEWTON_STEPS = 40
# The limits are widened by this share, which is far more than the solver's tolerances.
_WIDENED = 1e-5
# scipy gives status 2 for an error in the model as well. Only the message tells them apart.
_INFEASIBLE = 2
_INFEASIBLE_MESSAGE = "The problem is infeasible"


def refuted(
    taps: Array, spec: FilterSpec, bits: int, fraction_bits: int, density: int
) -> bool | tuple[Array, int]:
    """Return True if no word of this length works, at any binary point, or False if unsure.

    Integers that pass on the grid are returned instead, with their binary point.
    It speaks of taps of the same length and symmetry, whose passbands have the same signs.
    """
    from scipy.optimize import LinearConstraint

    sign, expansion = tap_symmetry(taps), tap_expansion_of(taps, keep_zeros=False)
    if not sign or expansion.shape[1] > _MOST_TAPS or any(band._has_phase for band in spec.bands):
        return False
    tables = []
    for band in (*spec.bands, *spec._gap_bands()):
        count = int(density * len(taps) * (band.stop - band.start) / spec.fs) + 4
        f = np.linspace(band.start, band.stop, count)
        waves = np.exp(
            -2j * np.pi / spec.fs * np.outer(f, np.arange(len(taps)) - (len(taps) - 1) / 2)
        )
        rows, lower, upper = (
            waves.real if sign > 0 else waves.imag,
            sample(band.lower, f),
            sample(band.upper, f),
        )
        rows = rows * np.where(rows @ taps < 0, -1.0, 1.0)[:, None]
        lower = np.where(lower > 0, lower, -upper)
        tables.append(
            np.column_stack([rows @ expansion, lower, upper])[(lower < upper) & (upper < np.inf)]
        )
    table = np.vstack(tables)
    if len(table) < expansion.shape[1]:
        return False
    half = (table[:, -1] - table[:, -2]) / 2
    rows, centres = table[:, :-2] / half[:, None], table[:, -2] / half + 1
    free = taps[expansion.argmax(axis=0)]
    rounded = rows * _weights_at_the_centre(rows, centres, free)[:, None]
    basis = reduced_basis(np.vstack([rounded, 1e-6 * np.eye(len(free))]))

    # With no bound on the integers, this binary point covers all coarser ones. Each finer one has a
    # narrower range, until not even real taps fit.
    for point in range(fraction_bits, fraction_bits + bits):
        step, most = 2.0**-point, 2.0 ** (bits - 1) if point > fraction_bits else np.inf
        origin = np.rint(free / step)
        rest = centres - rows @ origin * step
        limits = [
            LinearConstraint(rows @ basis * step, rest - 1 - _WIDENED, rest + 1 + _WIDENED),
            LinearConstraint(basis, -most - origin, most - 1 - origin),
        ]
        if point > fraction_bits and _is_infeasible(_solved(limits, len(origin), whole=False)):
            return True
        found = _solved(limits, len(origin), whole=True)
        if not _is_infeasible(found):
            return found.x is not None and (expansion @ (origin + basis @ np.rint(found.x)), point)
    return False


def _solved(limits: list[Any], count: int, *, whole: bool) -> Any:
    """Presolve has called feasible programmes infeasible, so that verdict is sought without it."""
    from scipy.optimize import milp

    for presolve in True, False:
        found = milp(
            np.zeros(count),
            constraints=limits,
            bounds=(-np.inf, np.inf),
            integrality=np.full(count, int(whole)),
            options={"node_limit": _MOST_NODES, "presolve": presolve},
        )
        if not _is_infeasible(found):
            break
    return found


def _is_infeasible(found: Any) -> bool:
    return found.status == _INFEASIBLE and found.message.startswith(_INFEASIBLE_MESSAGE)


def _weights_at_the_centre(rows: Array, centres: Array, x: Array) -> Array:
    """Return the weights under which the feasible set is about round: its analytic centre's."""
    for _ in range(_NEWTON_STEPS):
        shares = (rows @ x - centres).clip(-1 + _WIDENED, 1 - _WIDENED)
        weights = np.hypot(1 / (1 - shares), 1 / (1 + shares))
        pull = (1 / (1 - shares) - 1 / (1 + shares)) / weights
        step = np.linalg.lstsq(rows * weights[:, None], -pull)[0]
        x = x + step / (1 + np.abs(weights * (rows @ step)).max())
    return weights

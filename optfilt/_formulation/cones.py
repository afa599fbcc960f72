"""What the designers with a cone at each frequency share: bounds on a response, and refusals."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg

from .._arrays import Array, Profile, combine, sample
from .._monitor import keep_alive
from .._polynomial.domains import Interval
from .._polynomial.fourier import FourierSeries
from .._polynomial.quadrature import gauss_rule
from .._solvers.socp.problem import Bound
from .._spec.band import Band
from .._spec.filter_spec import FilterSpec
from .._spec.objectives import Cost, IntegralCost, PeakCost
from .closing import closed_edges, opened

# A linearised limit on the delay is this share of the true one, to allow for the second order.
_OF_DELAY_LIMIT = 0.995


@dataclass(frozen=True, eq=False)
class LinearResponse:
    """Complex responses, one for each column, that are linear in the real unknowns x."""

    #: Shaped (frequencies, columns, unknowns).
    rows: Callable[[Array], Array]
    #: For a given x, the responses shaped (frequencies, columns).
    values: Callable[[Array], Callable[[Array], Array]]
    #: The shortest ripple to expect, in the units of the frequencies.
    ripple: float
    #: True if there is one column, whose taps are the unknowns.
    is_fourier: bool = False

    def bound(
        self,
        span: Band,
        desired: Callable[[Array], Array] | None,
        fixed: Profile,
        unit: Profile,
        name: str,
    ) -> Bound:
        """Return the bound on the distance from the `desired` responses, or from 0."""

        def affine(frequencies: Array) -> tuple[Array, Array]:
            keep_alive()
            rows = self.rows(frequencies)
            aim = np.zeros(rows.shape[:2]) if desired is None else desired(frequencies)
            return np.concatenate([rows.real, rows.imag], axis=1), np.hstack([aim.real, aim.imag])

        def measure(x: Array) -> Callable[[Array], Array]:
            values = self.values(x)
            return lambda f: np.linalg.norm(
                values(f) - (0 if desired is None else desired(f)), axis=1
            )

        domain = Interval(span.start, span.stop, self.ripple, span._probes())
        return Bound(
            domain,
            affine,
            fixed,
            unit,
            measure=measure,
            name=name,
            is_cap=name == "max_gain",
            is_fourier=self.is_fourier,
        )

    def band_bounds(
        self, band: Band, desired: Callable[[Array], Array], cost: Cost | None
    ) -> list[Bound]:
        """Return a band's hard limits and, for a peak cost, its soft one."""
        name, band = band.label, opened(band, list(closed_edges(band)))
        radius, bounds = band._error_limit(), []
        if band._extent(radius)[0] < np.inf:
            bounds.append(self.bound(band, desired, radius, 0.0, name))
        if band._extent(band.upper)[0] < np.inf and band._extent(band.lower)[0] == 0:
            bounds.append(self.bound(band, None, band.upper, 0.0, name))
        if isinstance(cost, PeakCost):
            bounds.append(
                self.bound(band, desired, 0.0, combine(np.minimum, cost.below, cost.above), name)
            )
        return bounds

    def rule(self, band: Band, fs: float) -> tuple[Array, Array]:
        """Return frequencies and weights for (1/π)∫ dω of a squared error over the band."""
        omega, weights = gauss_rule(band._knots() * (2 * np.pi / fs), fs / 2 / self.ripple, 2)
        return np.clip(omega * fs / (2 * np.pi), band.start, band.stop), weights

    def squares(
        self,
        bands: Sequence[Band],
        desired: Sequence[Callable[[Array], Array]],
        costs: Sequence[Cost | None],
        fs: float,
    ) -> tuple[Array, Array]:
        """Return the integral costs as one sum of squares."""
        tables = []
        for band, aim, cost in zip(bands, desired, costs):
            if isinstance(cost, IntegralCost):
                frequencies, weights = self.rule(band, fs)
                rows, offsets = self.bound(band, aim, 0.0, 0.0, "").affine(frequencies)
                root = np.sqrt(weights * sample(cost.weight, frequencies))[:, None, None]
                tables.append((np.dstack([rows, offsets]) * root).reshape(-1, rows.shape[2] + 1))
        return compressed(tables)


def compressed(tables: Any) -> tuple[Array, Array]:
    """Return a square system with the same residual as these tables of rows and right sides."""
    triangle = None
    for table in tables:
        stacked = table if triangle is None else np.vstack([triangle, table])
        triangle = linalg.qr(stacked, mode="r")[0][: table.shape[1]]
    assert triangle is not None
    return triangle[:, :-1], triangle[:, -1]


def tap_expansion(count: int, is_complex: bool) -> Array:
    """Return the matrix that turns the real unknowns into taps."""
    return np.hstack([np.eye(count), 1j * np.eye(count)]) if is_complex else np.eye(count)


def taps_response(expansions: Array, fs: float) -> LinearResponse:
    """Return the responses whose taps are ``expansions @ x``, shaped (columns, taps, unknowns)."""
    radians, delays = 2 * np.pi / fs, np.arange(expansions.shape[1])

    is_plain = expansions.shape[:2] == (1, expansions.shape[2]) and np.array_equal(
        expansions[0], np.eye(len(delays))
    )
    # A wave at any delay is the product of one at a multiple of the stride, and one within it.
    stride = math.isqrt(len(delays)) + 1

    def rows(frequencies: Array) -> Array:
        turns = -1j * radians * frequencies[:, None] * np.arange(stride)
        waves = (np.exp(stride * turns)[:, :, None] * np.exp(turns)[:, None]).reshape(
            len(turns), stride**2
        )
        waves = waves[:, : len(delays)]
        return waves[:, None] if is_plain else (waves @ expansions).transpose(1, 0, 2)

    def values(x: Array) -> partial[Array]:
        return partial(_stacked, [FourierSeries(taps) for taps in expansions @ x], radians)

    return LinearResponse(rows, values, fs / 2 / len(delays), is_plain)


def _stacked(series: list[FourierSeries], radians: float, frequencies: Array) -> Array:
    return np.column_stack([one(frequencies * radians) for one in series])


def delay_bounds(band: Band, taps: Array, spec: FilterSpec) -> list[Bound]:
    """Return the two limits on the group delay, to first order about these taps."""
    expansion, lags = tap_expansion(len(taps), spec.is_two_sided), np.arange(len(taps))

    def affine(sign: float, frequencies: Array) -> tuple[Array, Array]:
        waves = np.exp(-2j * np.pi / spec.fs * np.outer(frequencies, lags))
        response = waves @ taps + 1e-300
        ratio = waves @ (lags * taps) / response
        rows = (waves * (lags - ratio[:, None]) / response[:, None] @ expansion).real
        return sign * rows[:, None], sign * ((band.delay or 0.0) - ratio.real)[:, None]

    domain = Interval(band.start, band.stop, spec.fs / 2 / len(taps), band._probes())
    limit = _OF_DELAY_LIMIT * (band.max_delay_error or 0.0)
    return [
        Bound(domain, partial(affine, sign), limit, signed=True, name=band.label)
        for sign in (1, -1)
    ]

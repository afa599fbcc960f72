"""Measure a two-dimensional filter from its taps alone."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._arrays import EPS, Array
from .._polynomial.area import Area
from .._spec.objectives import IntegralCost, Objective, gain_costs
from .._spec.two_d import FilterSpec2D
from .report import Report, decibels


def amplitude(taps: Array) -> Callable[[Array], Array]:
    """Return the zero-phase response, for rows of two frequencies with Nyquist at 1."""

    rows, columns = (size // 2 for size in taps.shape)
    folded = [part[rows:, columns:] for part in (taps, taps[::-1], taps[:, ::-1], taps[::-1, ::-1])]
    halves = np.outer(*(np.where(np.arange(size + 1), 1.0, 0.5) for size in (rows, columns)))
    even, odd = (
        halves * np.tensordot(signs, folded, 1) for signs in ([1, 1, 1, 1], [1, -1, -1, 1])
    )
    is_even = not odd.any()

    def at(points: Array) -> Array:
        first, second = (
            np.pi * points[:, :1] * np.arange(rows + 1),
            np.pi * points[:, 1:] * np.arange(columns + 1),
        )
        total = (np.cos(first) @ even * np.cos(second)).sum(axis=1)
        return total if is_even else total - (np.sin(first) @ odd * np.sin(second)).sum(axis=1)

    return at


def phasors(frequencies: Array, count: int) -> Array:
    """Return exp(−jπfk) for `count` values of k about 0, with a column for each frequency."""
    table, half = np.ones((count, len(frequencies)), complex), count // 2
    table[half + 1 :] = np.exp(-1j * np.pi * frequencies)
    np.cumprod(table[half:], axis=0, out=table[half:])
    table[:half] = table[:half:-1].conj()
    return table


def area_of(spec: FilterSpec2D, index: int | None, shape: tuple[int, ...], symmetry: int) -> Area:
    """Return a band, or for None what no band covers."""
    return Area(partial(spec._holds, index), (shape[0] // 2, shape[1] // 2), symmetry)


@dataclass(frozen=True)
class RegionReport:
    """The measured response on one band of a 2-D spec, or between its bands.

    A `Report2D` holds these in its `bands` and `gaps`. Gains are linear unless the name ends in
    ``_db``.

    Attributes
    ----------
    name : str
        The label of the band, or "between" for what no band covers.
    ok : bool
        Whether the limits hold on the whole region, to within the rounding of the taps.
    min_gain, max_gain : float
        The least and the largest value of ``|H|``.
    max_error : float
        The largest distance from the band's target. It is infinite between the bands.
    energy : float
        The integral of ``|H|²`` over the region, divided by the area of the whole plane of
        frequencies.
    margin : float
        The least distance from the response to a limit. It is negative if a limit is broken, and
        infinite if the band has no limit.
    worst_frequency : tuple of float
        The pair of frequencies at which the margin is least or, with no limit, the error is
        largest.

    See Also
    --------
    Report2D : The measurements of the whole filter.
    BandReport : The same for a band in one dimension.

    Examples
    --------
    >>> from optfilt import Band2D, Circle, FilterSpec2D, LinearPhaseFIR2D
    >>> spec = FilterSpec2D([Band2D.passband(Circle(0.3)), Band2D.stopband(~Circle(0.7))])
    >>> passband, stopband = LinearPhaseFIR2D(5).design(spec).verify().bands
    >>> print(f"ripple {passband.ripple_db:.1f} dB, attenuation {stopband.attenuation_db:.0f} dB")
    ripple 2.3 dB, attenuation 18 dB
    """

    name: str
    ok: bool
    min_gain: float
    max_gain: float
    max_error: float
    energy: float
    margin: float
    worst_frequency: tuple[float, float]

    @property
    def ripple_db(self) -> float:
        """The peak-to-peak variation of the gain on the region, in dB."""
        return decibels(self.max_gain) - decibels(self.min_gain)

    @property
    def attenuation_db(self) -> float:
        """How far the largest gain on the region lies below a gain of 1, in dB."""
        return -decibels(self.max_gain)


@dataclass(frozen=True, repr=False)
class Report2D(Report):
    """How a 2-D filter compares with a spec, as `DesignedFilter2D.verify` returns it.

    It is a `Report`, so it is true if it is `ok`, and prints as a table. Its rows describe regions
    of the plane of frequencies.

    Attributes
    ----------
    title : str
        The shape of the filter, in words.
    bands : tuple of RegionReport
        The measurements on each band of the spec, in the spec's order.
    gaps : tuple of RegionReport
        One entry for all that no band covers, against the spec's `max_gain`. It is empty if the
        bands cover the plane.
    constraints : tuple of ConstraintReport
        Whether each constraint of the spec holds.
    max_pole_radius : float
        Always 0, since the filter is an FIR filter.
    correction, arithmetic : None
        A 2-D filter's report has neither.
    lobes : tuple
        Always empty, since lobes are looked for only in one dimension.

    See Also
    --------
    RegionReport : The figures for one region.
    Report : The base class.

    Examples
    --------
    >>> from optfilt import Band2D, Circle, FilterSpec2D, LinearPhaseFIR2D
    >>> passband = Band2D.passband(Circle(0.3), ripple=0.2)
    >>> stopband = Band2D.stopband(~Circle(0.7), ripple=0.2)
    >>> report = LinearPhaseFIR2D(5).design(FilterSpec2D([passband, stopband])).verify()
    >>> report.ok, [round(band.margin, 2) for band in report.bands]
    (True, [0.07, 0.07])
    """

    bands: tuple[RegionReport, ...]  # type: ignore[assignment]
    gaps: tuple[RegionReport, ...] = ()  # type: ignore[assignment]

    def _band_failures(self) -> list[str]:
        rows = (row for row in (*self.bands, *self.gaps) if not row.ok)
        return [f"the gain on {row.name} is {-row.margin:.3g} past its limit" for row in rows]

    def _tables(self) -> list[list[list[str]]]:
        table = [["band", "min gain", "max gain", "max error", "energy", "margin", "met"]]
        for row in (*self.bands, *self.gaps):
            figures = row.min_gain, row.max_gain, row.max_error, row.energy, row.margin
            table.append(
                [
                    row.name,
                    *(f"{v:.5g}" * (v < math.inf) for v in figures),
                    "yes" if row.ok else "NO",
                ]
            )
        return [table]

    def _band_notes(self) -> list[str]:
        return []


def region_report(
    taps: Array, spec: FilterSpec2D, index: int | None, symmetry: int
) -> RegionReport | None:
    area, response = area_of(spec, index, taps.shape, symmetry), amplitude(taps)
    (tops, highs), (bottoms, lows) = (
        area.peaks(response),
        area.peaks(lambda points: -response(points)),
    )
    if not len(highs):
        return None
    band = None if index is None else spec.bands[index]
    lower, upper, target = (
        (0.0, spec.cap, 0.0) if band is None else (band.lower, band.upper, band.target)
    )
    high, low = float(highs.max()), -float(lows.max())
    margins = upper - high, low - (lower or -upper)
    errors = high - target, target - low
    side = int(np.argmin(margins) if min(margins) < math.inf else np.argmax(errors))
    where = (tops[highs.argmax()], bottoms[lows.argmax()])[side] * spec.fs / 2
    points, weights = area.rule()
    return RegionReport(
        name="between" if band is None else band.label,
        ok=min(margins) >= -2 * EPS * np.abs(taps).sum(),
        min_gain=max(low, -high, 0.0),
        max_gain=max(high, -low),
        max_error=math.inf if band is None else max(errors),
        energy=float(weights @ response(points) ** 2),
        margin=min(margins),
        worst_frequency=(float(where[0]), float(where[1])),
    )


def shared_symmetry(taps: Array, spec: FilterSpec2D) -> int:
    symmetric = np.array_equal(taps, taps[::-1]) * (1 + np.array_equal(taps, taps.T))
    return min(spec._symmetry(), symmetric)


def plane_objective(
    taps: Array, spec: FilterSpec2D, report: Report2D, objective: Objective
) -> float:
    """Return the objective's value, given the report on these taps."""
    integrals, peaks = [], []
    costs: list[Any] = gain_costs(objective, spec._as_line(), "a 2-D filter")
    for index, (row, cost) in enumerate(zip(report.bands, costs)):
        if isinstance(cost, IntegralCost):
            points, weights = area_of(spec, index, taps.shape, shared_symmetry(taps, spec)).rule()
            integrals.append(cost.weight * weights @ (amplitude(taps)(points) - cost.target) ** 2)
        elif cost is not None:
            peaks.append((row.max_gain - cost.target) / cost.above)
            peaks.append((cost.target - row.min_gain) / cost.below)
    return float(sum(integrals) if integrals else max(peaks))

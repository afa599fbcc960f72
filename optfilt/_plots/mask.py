"""Shade what a spec forbids, and mark where a response goes there."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._arrays import Array, sample
from .._measure.lobes import Lobe
from .._spec.band import Band
from .._spec.filter_spec import FilterSpec
from .frequency import FAR, in_db, within

_FORBIDDEN: dict[str, Any] = {"color": "tab:red", "alpha": 0.12, "linewidth": 0}


def limited_bands(spec: Any) -> list[Band]:
    """Return the bands of a mask, and then the gaps between them under its cap."""
    if not isinstance(spec, FilterSpec):
        return []
    return [*spec.bands, *spec._gap_bands()]


def limits(band: Band, at: Array) -> tuple[Array, Array]:
    """Return the least and the largest gain allowed. A limit on the complex error implies both."""
    target, error = np.abs(sample(band.target, at)), sample(band.max_error, at)
    return (
        np.maximum(sample(band.lower, at), target - error),
        np.minimum(sample(band.upper, at), target + error),
    )


def target_db(bands: Iterable[Band], frequencies: Array) -> Array:
    """Return the bands' targets, and NaN where there is none to measure from."""
    levels = np.full(len(frequencies), np.nan)
    for band in bands:
        inside = within(frequencies, [band])
        levels[inside] = in_db(sample(band.target, frequencies[inside]))
    return np.where(levels > -FAR / 2, levels, np.nan)


def shade(ax: Any, bands: Iterable[Band], frequencies: Array, *, relative: bool = False) -> None:
    """If `relative`, levels count from each band's target."""
    for band in bands:
        at = frequencies[within(frequencies, [band])]
        if len(at) > 2000 or not any(map(callable, vars(band).values())):
            at = np.unique(np.append(at[:: max(len(at) // 2000, 1)], at[-1:]))
        lower, upper = map(in_db, limits(band, at))
        for near, far in (lower, -FAR), (upper, FAR):
            if np.all(near == far):
                continue
            near = near - target_db([band], at) if relative else near
            if band.start == band.stop:
                ax.vlines(at, near, far, color=_FORBIDDEN["color"], alpha=0.4, linewidth=2)
            else:
                ax.fill_between(at, near, far, **_FORBIDDEN)
        if callable(band.target) and not relative:
            target = in_db(band.target(at))
            ax.plot(at, target, "--", color="0.2", linewidth=0.9, zorder=3, label="target")


def shade_delays(ax: Any, rows: Iterable[Any]) -> list[float]:
    """Shade the group delays that the bands of a report forbid, and return those limits."""
    edges = []
    for row in (row for row in rows if row.delay_margin < np.inf):
        for side in -1, 1:
            edges.append(row.delay + side * (row.delay_error + row.delay_margin))
            ax.fill_between([row.start, row.stop], edges[-1], edges[-1] + side * FAR, **_FORBIDDEN)
    return edges


def mark_violations(ax: Any, f: Any, frequencies: Array, gain: Array, zero: Array) -> None:
    """Trace the response in red where it is out of bounds, and cross each band's worst point.

    Lobes are marked too. `zero` is the level that is drawn at 0 dB.
    """
    if not isinstance(f.spec, FilterSpec):
        return
    report = f.verify()
    rows = [row for row in (*report.bands, *report.gaps) if not row.ok]
    broken = np.zeros(len(frequencies), bool)
    for band in limited_bands(f.spec):
        if any((row.start, row.stop) == (band.start, band.stop) for row in rows):
            inside = within(frequencies, [band])
            lower, upper = map(in_db, limits(band, frequencies[inside]))
            broken[inside] |= (gain[inside] < lower) | (gain[inside] > upper)
    if broken.any():
        trace = np.where(broken, gain - zero, np.nan)
        ax.plot(frequencies, trace, color="red", alpha=0.45, linewidth=4, zorder=1.9)
    worst = [
        r.worst_frequency for r in rows if frequencies[0] <= r.worst_frequency <= frequencies[-1]
    ]
    if worst:
        cross(ax, worst, in_db(f.freqz(worst)[1]) - np.interp(worst, frequencies, zero))
    _mark_lobes(ax, report.lobes, frequencies, zero)


def _mark_lobes(ax: Any, lobes: Iterable[Lobe], frequencies: Array, zero: Array) -> None:
    shown = [lobe for lobe in lobes if frequencies[0] <= lobe.frequency <= frequencies[-1]]
    if shown:
        at = [lobe.frequency for lobe in shown]
        levels = [lobe.gain_db for lobe in shown] - np.interp(at, frequencies, zero)
        color = "darkorange" if shown[0].ok else "red"
        ax.plot(at, levels, "v", color=color, mec="white", markersize=8, label="lobe")


def cross(ax: Any, x: Any, y: Any) -> None:
    (line,) = ax.plot(x, y, "X", color="red", mec="white", markersize=10, label="violation")
    line._true_levels = y


def keep_crosses_in_view(ax: Any) -> None:
    """Put a cross that lies above or below the view, as at a null in a passband, on its edge."""
    for line in ax.lines:
        if hasattr(line, "_true_levels"):
            line.set_ydata(np.clip(line._true_levels, *sorted(ax.get_ylim())))

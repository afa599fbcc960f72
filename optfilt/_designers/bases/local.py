"""What the designers share that search for a local optimum."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from ... import _checks
from ..._errors import SpecError
from ..._measure.report import Report
from ..._polynomial.stability import pole_q
from ..._result.designed import DesignedFilter
from ..._spec.band import Band
from ..._spec.filter_spec import FilterSpec

#: The largest order that a local search takes.
MAX_ORDER = 64


def check_local_order(name: str, order: Any) -> int:
    if _checks.integer(name, order) > MAX_ORDER:
        raise SpecError(f"{name}={order} is past {MAX_ORDER}, the largest for a local search")
    return int(order)


def check_radius(radius: Any) -> float | None:
    if radius is not None and not _checks.positive("max_pole_radius", radius) <= 1:
        raise SpecError(f"max_pole_radius must be at most 1, got {radius!r}")
    return None if radius is None else float(radius)


def keeps_pole_limits(f: DesignedFilter, radius: float | None, max_q: float) -> bool:
    """Judge the poles of the sections that the user gets."""
    response = f._form.response()
    return bool(response.radius <= (radius or 1) and pole_q(response.poles).max(initial=0) <= max_q)


def missed_limits(f: DesignedFilter, spec: FilterSpec) -> list[str]:
    """Describe each limit of a band that the filter misses, under the name that the user gave it.

    A report has one margin for a band's gain and its complex error, so each is measured alone.
    """
    return [fault for band in (*spec.bands, *spec._gap_bands()) for fault in _missed(f, band)]


def _missed(f: DesignedFilter, band: Band) -> Iterator[str]:
    def alone(**limits: Any) -> Report:
        only = Band(band.start, band.stop, target=band.target, delay=band.delay, **limits)
        return f.verify(FilterSpec([only], fs=f.fs, max_gain=None))

    if band._extent(band.max_error)[0] < math.inf:
        yield from alone(max_error=band.max_error)._band_failures()
    if band.max_delay_error:
        row = alone(max_delay_error=band.max_delay_error).bands[0]
        if not row.ok:
            yield (
                f"the group delay on [{row.start:g}, {row.stop:g}] is {-row.delay_margin:.3g} "
                "samples past max_delay_error"
            )
    yield from alone(lower=band.lower, upper=band.upper)._band_failures()

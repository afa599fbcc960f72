"""A first guess at the least order."""

from __future__ import annotations

import math
from itertools import pairwise, permutations
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Profile, combine, sample
from .._formulation.parametrisations import Parametrisation
from .._spec.band import Band
from .._spec.constraints import GainAt, TapBound
from .._spec.equalizer_spec import EqualizerSpec
from .._spec.filter_spec import FilterSpec

# Herrmann, Rabiner and Chan's fit (1973) of length × transition to the two ripples.
_HERRMANN = np.array([[5.309e-3, 7.114e-2, -4.761e-1], [-2.66e-3, -5.941e-1, -4.278e-1]])
# Bernstein's constant: the best polynomial of degree n misses |x| by this much over n.
_BERNSTEIN = 0.2802
# A mask that was drawn by hand has fewer corners than this.
_MANY_CORNERS = 20
# The corner at this quantile sets the estimate. The very sharpest overstate it severalfold.
_OF_CORNERS = 0.95
# A target is sampled so often in the search for echoes, which shows them up to tap 8,192 or more.
_ECHO_SAMPLES = 2**14
# The β of the Kaiser window on those samples. Its sidelobes are 100 dB down.
_ECHO_TAPER = 13.0
# Taps that fall short of a gain by this fraction may yet reach it, given the solver's tolerance.
_ROUNDING = 1e-6


class Estimate(NamedTuple):
    """A guess at the least order, and at how fast the log of the share falls with the order."""

    order: int
    slope: float | None = None
    #: An order below which the spec is very unlikely to be met.
    at_least: int = 0
    #: An order below which it certainly is not.
    lowest: int = 0


def estimate_fir_order(
    spec: FilterSpec | EqualizerSpec, parametrisation: Parametrisation
) -> Estimate:
    """Estimate from the hardest step between two neighbouring bands, or from a rough curve."""
    per_degree = 1 if parametrisation.scale == "power" else 2
    best = Estimate(16)
    limited = sorted((band for band in spec.bands if band.has_limits), key=lambda band: band.start)
    found = []
    for left, right in pairwise(limited):
        ends = []
        for band, edge in (left, left.stop), (right, right.start):
            limits = _limits(band, parametrisation)
            ends.append([float(sample(limit, np.array([edge]))[0]) for limit in limits])
        (low, high), (upper_low, upper_high) = sorted(ends)
        width = (right.start - left.stop) / spec.fs
        if upper_low <= high or width == 0:
            continue
        upper_high = min(upper_high, 2 * abs(upper_low) + abs(high))
        low = max(low, -2 * abs(high) - abs(upper_low))
        jump = (upper_low + upper_high - low - high) / 2
        tight, loose = sorted(
            math.log10(max(w / 2 / jump, 1e-30)) for w in (high - low, upper_high - upper_low)
        )
        # The fit is quadratic in the looser ripple, and holds down to about 1e-8 of it.
        surplus = max(-8 - loose, 0.0)
        slope, offset = _HERRMANN @ (loose + surplus) ** np.array([2, 1, 0])
        product = max(slope * (tight + surplus) + offset + 1.4 * surplus, 0.3)
        degree = product / width / 2
        # A band narrower than its transition needs less than the fit says.
        narrow = min(left.stop - left.start, right.stop - right.start) < 2 * width * spec.fs
        for (band, own), (_, other) in permutations(zip((left, right), ends)) if narrow else ():
            ripples = (min(b - a, 2 * jump) / 2 / jump for a, b in (own, other))
            degree = min(degree, _beside_a_narrow_band(band, spec.fs, width, degree, *ripples))
        order = math.ceil(degree * per_degree)
        found.append(
            Estimate(order, -3.4 * width / per_degree, int(order * (0.4 if narrow else 0.85)))
        )
    steps = max(found, key=lambda estimate: estimate.order, default=best)
    corners = (_degree_for_corners(band, spec.fs, parametrisation) for band in limited)
    order = math.ceil(per_degree * max(corners, default=0.0))
    # At a corner the error falls as 1 / order.
    return Estimate(order, -1 / order, steps.at_least) if order > steps.order else steps


def order_for_tap_bound(spec: FilterSpec) -> int:
    """Return the order below which real taps within a `TapBound` cannot add up to the gain."""
    limit = min((c.limit for c in spec.constraints if type(c) is TapBound), default=math.inf)
    gains = [band._extent(band.lower)[1] for band in spec.bands]
    gains += [abs(c.gain) for c in spec.constraints if isinstance(c, GainAt)]
    return max(math.ceil((1 - _ROUNDING) * max(gains) / limit) - 1, 0)


def _limits(band: Band, parametrisation: Parametrisation) -> tuple[Profile, Profile]:
    """Return the limits on V, with those that a limit on the complex error implies."""
    if band.max_error == math.inf:
        return parametrisation.limits(band.lower, band.upper, band.target)
    gain = combine(np.abs, band.target)
    lower = combine(np.maximum, band.lower, combine(np.subtract, gain, band.max_error))
    upper = combine(np.minimum, band.upper, combine(np.add, gain, band.max_error))
    return parametrisation.limits(lower, upper, gain)


def has_measured_curve(band: Band) -> bool:
    """Return whether the limits have the many corners of a measurement, not the few of a mask."""
    return band.has_limits and len(band._knots()) > _MANY_CORNERS


def _degree_for_corners(band: Band, fs: float, parametrisation: Parametrisation) -> float:
    """Return the degree that follows a rough curve: one with many corners that cannot be cut."""
    if not has_measured_curve(band):
        return 0.0
    knots = band._knots()
    low, high = (sample(limit, knots) for limit in _limits(band, parametrisation))
    if not np.isfinite(high - low).all():
        return 0.0
    lengths = np.diff(knots) * (2 * np.pi / fs)
    spans = lengths[:-1] + lengths[1:]

    def chords(values: Array) -> Array:
        return (values[:-2] * lengths[1:] + values[2:] * lengths[:-1]) / spans

    tolerances = (high - low)[1:-1] / 2
    # No straight line between its neighbours keeps within the limits at such a corner.
    stands_out = (low[1:-1] > chords(high)) | (high[1:-1] < chords(low))
    stands_out &= tolerances > 0
    if np.count_nonzero(stands_out) < _MANY_CORNERS:
        return 0.0
    bends = np.abs(np.diff(np.diff((low + high) / 2) / lengths))
    degrees = _BERNSTEIN / 2 * bends[stands_out] / tolerances[stands_out]
    return float(np.quantile(degrees, _OF_CORNERS))


def longest_echo(band: Band, fs: float) -> float:
    """Return about the last tap at which a complex target's impulse response passes the tolerance.

    The target is tapered, so that the edges of the band leave no tail of their own.
    """
    if not (callable(band.target) and band.has_limits and band.start < band.stop):
        return 0.0
    frequencies = np.linspace(band.start, band.stop, _ECHO_SAMPLES)
    target = sample(band.target, frequencies)
    if not np.iscomplexobj(target):
        return 0.0
    taper = np.kaiser(_ECHO_SAMPLES, _ECHO_TAPER)
    sizes = np.abs(np.fft.ifft(taper * target))[: _ECHO_SAMPLES // 2] / taper.mean()
    tolerance = float(np.median(sample(band._error_limit(), frequencies)))
    last = np.flatnonzero(sizes > tolerance).max(initial=0)
    # The taper spreads an echo over β/π bins to either side, of which about half pass the limit.
    bins = max(last - _ECHO_TAPER / (2 * np.pi), 0.0)
    return (band.delay or 0.0) + float(bins) * fs / (band.stop - band.start)


def _beside_a_narrow_band(
    band: Band, fs: float, width: float, fitted: float, own: float, other: float
) -> float:
    """Return the degree, between Herrmann's and that at which a Chebyshev polynomial jumps.

    The second is enough while that polynomial's top is flat to within the band's own ripple.
    """
    at_end = band.start == 0 or band.stop == fs / 2
    half = 2 * np.pi * (band.stop - band.start) / fs / (1 if at_end else 2)
    outer = half + 2 * np.pi * width
    least = math.acosh(1 / min(max(other, 1e-300), 1)) / math.sqrt(outer**2 - half**2)
    droop = -math.expm1(-least * half**2 / (2 * outer))
    share = math.log(max(droop / 2 / max(own, 1e-300), 1)) / math.log(
        1 / min(max(own, 1e-300), 0.25) / 2
    )
    return least + (fitted - least) * min(share, 1) ** 0.5 if least < fitted else fitted

"""The spec of each stage of a plan, given the stages that have been designed before it.

An early stage has stopbands only about the images, and may droop. The last to be designed is held
to the limits of the whole, divided by the gain of all the others.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._arrays import Array
from .._errors import ConvergenceError
from .._measure.report import decibels
from .._result.designed import DesignedFilter
from .._spec.band import Band
from .._spec.constraints import GainAt
from .._spec.curve import Curve
from .._spec.filter_spec import FilterSpec
from .._spec.presets import HalfbandSpec
from .budget import DEEPEST, Ceiling, falling_ceiling
from .plans import Job, Slot

# An early stage stops this much more than it must, which leaves the last one room for its ripple.
_SPARE = 0.98
# The gain of the other stages is looked at so often in each of their ripples, and at least at the
# second number of points. The third is what that can miss of a peak.
_DENSITY, _LEAST_POINTS, _MISSED = 24, 1024, 0.997
# A stopband's limit has a corner in so many places.
_CORNERS = 48
# A limit that varies by less than this factor is taken as flat.
_FLAT = 1.02
# The passband of the last stage is a spline through so many points.
_SPLINE_POINTS = 257
# The limit on the last stage ends a stopband where it rises past this share of the passband's gain.
_OPEN = 0.5
# Gaps between more stopbands than this save next to nothing, and nor do ones below this share of
# half a stopband. One stopband is then quicker to design.
_MOST_STOPBANDS, _LEAST_GAP = 12, 0.2

Designed = dict[Slot, DesignedFilter]


class Allowance(NamedTuple):
    """How much the early stages leave to the last."""

    #: The least gain in their passband, for a peak of 1.
    droop: float
    #: The share of the transition whose images they stop in full. Beyond it the whole has fallen.
    reach: float


class Demand(NamedTuple):
    """What is asked of one stage, so that the whole keeps the total of its images."""

    #: The factor on the stage's stopband limit.
    factor: float = 1.0
    #: Whether the stopband falls, and the last stage makes the gain at 0 exact.
    is_shaped: bool = False
    #: Whether the last stage's passband is half as wide, to hold however its gain at 0 is scaled.
    halves_ripple: bool = False

    def ceiling(self, job: Job, slot: Slot, edge: float) -> Ceiling:
        ceiling = Ceiling.flat(self.factor)
        if self.is_shaped:
            ceiling = falling_ceiling(job, slot, edge, self.factor)
        highest = ceiling.factors.max()
        if highest < 1 and highest * job.stop < DEEPEST:
            raise ConvergenceError(
                f"a stage would have to stop {-decibels(highest * job.stop):.0f} dB, which is too "
                "near the rounding floor"
            )
        return ceiling

    def ripple(self, job: Job) -> float:
        """Return the relative tolerance of the last stage's passband."""
        if self.halves_ripple:
            return min((job.upper - 1) / (job.upper + 1), (1 - job.lower) / (1 + job.lower))
        return job.ripple / ((job.upper + job.lower) / 2)

    def exact_gain(self, gain: float) -> list[GainAt]:
        return [GainAt(0, gain)] if self.is_shaped else []


def gain_of(job: Job, designed: Designed, frequencies: Array) -> Array:
    gain = np.ones(frequencies.shape)
    for f in designed.values():
        gain *= np.abs(f.freqz(frequencies * job.unit)[1])
    return gain


def early_spec(
    job: Job, slot: Slot, designed: Designed, allowance: Allowance, demand: Demand, count: int
) -> FilterSpec:
    """`count` is the number of stages that share the ripple, if none can undo it."""
    reach = job.wp + allowance.reach * (job.ws - job.wp)
    fs, limit = (
        slot.rate * job.unit,
        _SPARE * job.stop / job.upper / _relative_gain(job, slot, designed),
    )
    if slot.is_halfband:
        edge = (job.halfband_edge(slot, reach) or 0.0) * job.unit
        ripple = min(limit * demand.factor, job.ripple / count if count else 0.01)
        return HalfbandSpec(edge, ripple=ripple, fs=fs)
    centres = np.arange(1, slot.rate // slot.spacing // 2 + 1) * slot.spacing
    spans = [(c - reach, min(c + reach, slot.rate / 2)) for c in centres]
    if len(spans) > _MOST_STOPBANDS or (2 + _LEAST_GAP) * reach > slot.spacing:
        spans = [(spans[0][0], slot.rate / 2)]
    limit = min(limit, 0.1) * allowance.droop
    ceiling = demand.ceiling(job, slot, spans[0][0])
    bands = [_stopband(job, span, np.zeros(1), np.array([limit]), ceiling) for span in spans]
    return FilterSpec([Band(0, job.wp * job.unit, lower=allowance.droop, upper=1), *bands], fs=fs)


def _relative_gain(job: Job, slot: Slot, designed: Designed) -> float:
    """Return the most that the others pass of this stage's images, relative to the signal."""
    if not (slot.spacing and designed):
        return 1.0
    multiples = np.arange(1, job.high * job.low // slot.spacing // 2 + 1)
    centres = slot.spacing * multiples[multiples % (slot.rate // slot.spacing) > 0]
    offsets = np.linspace(-job.wp, job.wp, 17)
    ratio = (
        gain_of(job, designed, centres[:, None] + offsets) / gain_of(job, designed, offsets)
    ).max()
    # In whole decibels, so that plans share their stages.
    return 10 ** (math.ceil(20 * math.log10(ratio)) / 20)


def single_spec(job: Job, slot: Slot, passband: Band, demand: Demand) -> FilterSpec:
    """Return the spec of the one stage that makes a whole chain."""
    if demand.halves_ripple:
        passband = Band.passband(0, passband.stop, ripple=demand.ripple(job))
    span = job.ws, slot.rate / 2
    ceiling = demand.ceiling(job, slot, job.ws)
    stopband = _stopband(job, span, np.zeros(1), np.array([job.stop]), ceiling)
    return FilterSpec(
        [passband, stopband], fs=slot.rate * job.unit, constraints=demand.exact_gain(1.0)
    )


def last_spec(job: Job, slot: Slot, designed: Designed, demand: Demand) -> FilterSpec | None:
    """Return the limits of the whole over the gain of the others, or None if they cannot hold."""
    from scipy.interpolate import CubicSpline
    from scipy.ndimage import maximum_filter1d

    f = np.linspace(0, job.wp, _SPLINE_POINTS)
    wanted = (job.upper + job.lower) / 2 / gain_of(job, designed, f)
    spline = CubicSpline(f * job.unit, wanted, bc_type=((1, 0.0), "not-a-knot"))
    ripple = _MISSED * demand.ripple(job)
    bands = [Band.passband(0, job.wp * job.unit, gain=spline, ripple=ripple)]

    f, passed = _passed_images(job, slot, designed)
    if np.any(
        passed[f <= job.wp] * np.interp(f[f <= job.wp], spline.x / job.unit, wanted) * (1 + ripple)
        > job.stop
    ):
        return None
    is_stopped = (passed * _OPEN * wanted.max() > job.stop) & (f > job.ws - f[1])
    runs = np.flatnonzero(np.diff(np.r_[False, is_stopped, False])).reshape(-1, 2)
    if len(runs) > _MOST_STOPBANDS:
        runs, passed = (
            np.array([[runs[0, 0], len(f)]]),
            np.maximum(passed, passed[runs[1, 0] :].max()),
        )
    ceiling = None
    for first, end in runs:
        stride = max((end - first) // _CORNERS, 1)
        corners = np.union1d(np.arange(first, end, stride), [end - 1])
        limits = (
            _MISSED * job.stop / maximum_filter1d(passed[first:end], 2 * stride + 1, mode="nearest")
        )
        start, stop = max(f[max(first - 1, 0)], job.ws), f[min(end, len(f) - 1)]
        if len(bands) > 1 and start * job.unit <= bands[-1].stop:
            start = f[first]
        ceiling = ceiling or demand.ceiling(job, slot, start)
        if limits.max() < _FLAT * limits.min():
            corners, limits = corners[:1], np.full(1, limits.min())
        bands.append(_stopband(job, (start, stop), f[corners], limits[corners - first], ceiling))
    exact = demand.exact_gain(1 / gain_of(job, designed, np.zeros(1))[0])
    return FilterSpec(bands, fs=slot.rate * job.unit, constraints=exact)


def _stopband(
    job: Job, span: tuple[float, float], corners: Array, limits: Array, ceiling: Ceiling
) -> Band:
    """Return a band whose limit is the lines through `limits`, times the ceiling."""
    start, stop = span
    points = corners
    if len(ceiling.frequencies) > 1:
        points = np.unique(np.clip([*span, *corners, *ceiling.frequencies], start, stop))
    values = np.interp(points, corners, limits) * ceiling(points)
    if values.min() == values.max():
        return Band.stopband(start * job.unit, stop * job.unit, ripple=float(values[0]))
    # Two points that all but coincide may do so exactly in the units of the spec.
    frequencies, kept = np.unique(points * job.unit, return_index=True)
    return Band.stopband(start * job.unit, stop * job.unit, ripple=Curve(frequencies, values[kept]))


def _passed_images(job: Job, slot: Slot, designed: Designed) -> tuple[Array, Array]:
    """Return a stage's frequencies, and the others' largest gain at each one's stopped images."""
    common = job.high * job.low
    length = sum(f.order * slot.rate / other.rate for other, f in designed.items())
    count = fft.next_fast_len(max(int(_DENSITY * length), _LEAST_POINTS), real=True)
    size = 2 * count * (common // slot.rate)
    gain = np.abs(fft.rfft(equivalent_taps(job, designed), size))
    gain[: max(int(job.ws / common * size), 0)] = 0.0
    folded = np.append(gain, gain[-2:0:-1]).reshape(-1, 2 * count).max(axis=0)[: count + 1]
    return np.linspace(0, slot.rate / 2, count + 1), folded


def equivalent_taps(job: Job, designed: Designed) -> Array:
    from scipy import signal

    taps = np.ones(1)
    for slot, f in designed.items():
        taps = signal.oaconvolve(
            taps, signal.upfirdn([1.0], f.taps, job.high * job.low // slot.rate)
        )
    return taps

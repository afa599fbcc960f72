"""Seeded requests as engineers write them: round numbers, real rates and unequal transitions."""

from itertools import pairwise
from typing import Any

import curves
import numpy as np
from draws import Job, log_uniform

import optfilt
from optfilt import Band, FilterSpec

_RATES = 250, 500, 1000, 8000, 12_000, 16_000, 44_100, 48_000, 96_000, 1e6, 10e6, 61.44e6
_RIPPLES_DB = 0.01, 0.05, 0.1, 0.1, 0.2, 0.5, 0.5, 1, 1
_ATTENUATIONS_DB = 30, 40, 40, 50, 60, 60, 70, 80, 80, 100
#: Whether each band passes, from 0 to Nyquist. A notch is a band-stop with a narrow stopband.
SHAPES = {
    "band-pass": (False, True, False),
    "band-stop": (True, False, True),
    "notch": (True, False, True),
    "multiband": (False, True, False, True, False),
    "low-pass": (True, False),
    "high-pass": (False, True),
}
_SHAPE_ODDS = 0.36, 0.18, 0.08, 0.18, 0.1, 0.1
#: For each objective, whether the passbands and the stopbands have limits.
_LIMITS = {
    "MaxMargin": (True, True),
    "MaxAttenuation": (True, False),
    "MinEnergy": (True, False),
    "MinRipple": (False, True),
    "Minimax": (False, False),
    "LeastSquares": (False, False),
    "LogChebyshev": (False, True),
    "MinTransition": (True, True),
}
_OBJECTIVE_ODDS = 0.45, 0.12, 0.08, 0.08, 0.1, 0.1, 0.03, 0.04
_RATE_CHANGES = [
    (44_100, 48_000),
    (32_000, 48_000),
    (8000, 48_000),
    (16_000, 48_000),
    (48_000, 96_000),
    (48_000, 192_000),
    (22_050, 44_100),
    (8000, 11_000),
    (20, 100),
    (250, 360),
    (256, 1000),
    (200, 500),
    (1e6, 16e6),
    (48_000, 2.4e6),
    (7.68e6, 61.44e6),
]


def _pick(rng: np.random.Generator, options: Any, odds: Any = None) -> Any:
    return list(options)[rng.choice(len(options), p=odds)]


def _round(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")


def _edges(rng: np.random.Generator, shape: str, narrowest: float, nyquist: float) -> np.ndarray:
    """Return a row for each band. One transition is `narrowest`, and others up to 6 times that."""
    count = len(SHAPES[shape])
    gaps = narrowest * np.exp(rng.uniform(0, np.log(6), count - 1))
    gaps[rng.integers(count - 1)] = narrowest
    gaps *= min(1, 0.7 / gaps.sum())
    widths = rng.uniform(0.1, 1, count)
    if shape == "notch":
        widths[1] = 0.02 * widths.sum()
    widths *= (1 - gaps.sum()) / widths.sum()
    inner = np.cumsum(np.column_stack([widths[:-1], gaps]).ravel()) * nyquist
    # Edges are multiples of the largest round step that keeps them apart.
    closest = np.diff([0, *inner, nyquist]).min()
    decade = 10 ** np.floor(np.log10(closest / 2))
    step = max(m * decade for m in (1, 2, 5) if m * decade <= closest / 2)
    edges = [_round(step * round(edge / step), 9) for edge in inner]
    return np.reshape([0, *edges, nyquist], (-1, 2))


def _mask_job(
    rng: np.random.Generator, kind: Any, objective: str, usual_order: float, is_search: bool
) -> Job:
    """Return a mask that needs about `usual_order`. An order that is given may be too low."""
    shape, fs = _pick(rng, SHAPES, _SHAPE_ODDS), float(_pick(rng, _RATES))
    ripple_db, attenuation_db = _pick(rng, _RIPPLES_DB), _pick(rng, _ATTENUATIONS_DB)
    # Kaiser's estimate for an equiripple filter: its order times its transition over Nyquist.
    product = ((attenuation_db - 20 * np.log10(ripple_db / 17.4)) / 2 - 13) / 7.3
    edges = _edges(rng, shape, min(product / usual_order, 0.2), fs / 2)
    needed = product * fs / 2 / min(after[0] - before[1] for before, after in pairwise(edges))
    order = 2 * round(needed * _pick(rng, (0.8, 1.1, 1.1, 1.2, 1.2, 1.5)) / 2)
    if order > 50:
        order = 10 * round(order / 10)
    delay = None
    if kind is optfilt.ComplexFIR:
        delay = round(order * _pick(rng, (0.35, 0.4, 0.5)))
    limits_pass, limits_stop = _LIMITS[objective]
    bands = []
    for (start, stop), passes in zip(edges, SHAPES[shape]):
        if passes:
            limit = ripple_db if limits_pass else None
            bands.append(Band.passband(start, stop, ripple_db=limit, delay=delay))
        else:
            limit = attenuation_db + _pick(rng, (0, 0, 0, -10, 10)) if limits_stop else None
            weight = _pick(rng, (1, 1, 10, 100)) if not limits_pass and not limits_stop else 1
            bands.append(Band.stopband(start, stop, attenuation_db=limit, weight=weight))
    designer = kind(None if is_search else order)
    return Job(designer, FilterSpec(bands, fs=fs), getattr(optfilt, objective)(), topic=shape)


def mask_job(rng: np.random.Generator) -> Job:
    kinds = optfilt.LinearPhaseFIR, optfilt.MagnitudeFIR, optfilt.ComplexFIR
    kind, objective = _pick(rng, kinds, (0.5, 0.35, 0.15)), _pick(rng, _LIMITS, _OBJECTIVE_ODDS)
    if objective == "LogChebyshev":
        kind = optfilt.MagnitudeFIR
    if objective == "MinTransition" and kind is optfilt.ComplexFIR:
        kind = optfilt.LinearPhaseFIR
    is_dense = objective in ("MinEnergy", "LeastSquares", "MinTransition")
    most = 70 if kind is optfilt.ComplexFIR else 150 if is_dense else 600
    is_search = objective == "MaxMargin" and rng.random() < 0.65
    return _mask_job(rng, kind, objective, log_uniform(rng, 25, most), is_search)


def resampler_job(rng: np.random.Generator) -> Job:
    rates = _pick(rng, _RATE_CHANGES)[:: _pick(rng, (1, -1))]
    wp = _round(min(rates) / 2 * _pick(rng, (0.5, 0.7, 0.8, 0.8, 0.9)))
    ws = _pick(rng, (None, None, min(rates) - wp))
    limits = {
        "ripple_db": _pick(rng, (0.01, 0.05, 0.1, 0.1, 0.5)),
        "attenuation_db": _pick(rng, (50, 60, 70, 80, 90, 100, 120)),
    }
    stages = _pick(rng, (optfilt.LinearPhaseFIR(), optfilt.MagnitudeFIR()), (0.8, 0.2))
    if ws and max(rates) / min(rates) in (2, 4, 8, 16) and rng.random() < 0.5:
        stages = optfilt.HalfbandIIR()
    spec = optfilt.ResamplerSpec(*rates, wp, ws, **limits)
    return Job(optfilt.Multistage(stages), spec, None, topic="resampler")


def correction_job(rng: np.random.Generator) -> Job:
    source, seed = _pick(rng, ("room", "room", "headphone", "driver")), int(rng.integers(10**6))
    measured = curves.room(seed) if source == "room" else curves.headphone(seed)
    bands = None, (40, 200), (40, 400), (50, 1000), (100, 10_000), (200, 16_000), (300, 5000)
    band = _pick(rng, bands)
    if source == "driver":
        corner, f = _pick(rng, (300, 800, 2000, 3000)), measured.frequencies
        measured, band = optfilt.Curve(f, measured.values / np.hypot(1, (corner / f) ** 2)), None
    spec = optfilt.CorrectionSpec(
        measured,
        fs=_pick(rng, (44_100, 48_000, 48_000, 96_000)),
        band=band,
        smoothing=_pick(rng, (3, 6, 6, 12)),
        max_boost_db=_pick(rng, (3, 6, 6, 12)),
    )
    designers = [
        optfilt.RefinedIIR(_pick(rng, (6, 8, 10, 12))),
        optfilt.MagnitudeFIR(_pick(rng, (1023, 2047, 4095))),
        optfilt.LinearPhaseFIR(_pick(rng, (2048, 4096))),
    ]
    return Job(_pick(rng, designers, (0.5, 0.35, 0.15)), spec, None, topic="correction")


def rounding_job(rng: np.random.Generator) -> Job:
    """Return a design that is then rounded: mostly to the shortest word, or else to a given one."""
    objective = _pick(rng, list(_LIMITS)[:6], (0.2, 0.3, 0.15, 0.1, 0.15, 0.1))
    family = _pick(rng, ("fir", "iir", "correction"), (0.75, 0.17, 0.08))
    if family == "fir":
        kind = _pick(rng, (optfilt.LinearPhaseFIR, optfilt.MagnitudeFIR), (0.75, 0.25))
        job = _mask_job(rng, kind, objective, log_uniform(rng, 20, 100), is_search=False)
    elif family == "iir":
        fs, order = float(_pick(rng, _RATES)), _pick(rng, (4, 6, 8))
        wp = _round(fs * log_uniform(rng, 0.005, 0.2))
        ripple_db = _pick(rng, (0.1, 0.5, 1))
        spec = optfilt.LowpassSpec(wp, _round(1.5 * wp), ripple_db=ripple_db, fs=fs)
        job = Job(optfilt.IIRFeasibility(order, order), spec, optfilt.MaxAttenuation())
    else:
        job = correction_job(rng)._replace(designer=optfilt.RefinedIIR(_pick(rng, (4, 6))))
    bits = _pick(rng, (None, 8, 12, "q15"), (0.7, 0.1, 0.1, 0.1))
    return job._replace(rounding={"bits": bits}, topic="rounding")


#: Each kind of job, and its fraction of the draws.
KINDS = {mask_job: 0.68, resampler_job: 0.1, correction_job: 0.07, rounding_job: 0.15}


def any_job(seed: int) -> Job:
    rng = np.random.default_rng([seed, 3])
    return _pick(rng, KINDS, list(KINDS.values()))(rng)

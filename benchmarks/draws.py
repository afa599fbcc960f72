"""Seeded random requests, as users would write them."""

from typing import Any, NamedTuple

import numpy as np

import optfilt
from optfilt import Band, FilterSpec

#: A designer, a spec and an objective.
Request = tuple[Any, Any, Any]


class Job(NamedTuple):
    """A request, and what is then done with its filter."""

    designer: Any
    spec: Any
    objective: Any
    #: The arguments of `quantize`, if the filter is to be rounded.
    rounding: dict[str, Any] | None = None
    #: The row of a table that it counts in.
    topic: str = ""


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def band_edges(rng: np.random.Generator, count: int, transition: float) -> np.ndarray:
    """Return (count, 2) edges in [0, 1], with unequal transitions and some very narrow bands."""
    gaps = transition * np.exp(rng.uniform(0, rng.choice([0.01, 1.0, 2.5]), count + 1))
    gaps[[0, -1]] *= rng.random(2) < 0.15
    gaps *= min(1.0, 0.8 / max(gaps.sum(), 1e-9))
    widths = rng.uniform(0.05, 1, count) * rng.choice(
        [1.0, 1e-2, 1e-4, 0.0], count, p=[0.8, 0.1, 0.05, 0.05]
    )
    widths[rng.integers(count)] = 1.0
    widths *= (1 - gaps.sum()) / widths.sum()
    edges = np.cumsum(np.column_stack([gaps[:-1], widths]).ravel())
    return np.minimum(edges / (edges[-1] + gaps[-1]), 1.0).reshape(-1, 2)


def mask(
    rng: np.random.Generator,
    transition: float,
    *,
    most_bands: int = 6,
    most_db: float = 175.0,
    pass_limits: bool = True,
    stop_limits: bool = True,
) -> FilterSpec:
    count = int(
        rng.choice(
            [1, 2, 2, 2, 2, 3, 3, 3, 4, 5, 6][: 5 + 3 * (most_bands > 2) + max(most_bands - 3, 0)]
        )
    )
    fs = float(rng.choice([2.0, 1.0, 48_000.0, log_uniform(rng, 1e-2, 1e9)]))
    gain = 1.0 if rng.random() < 0.7 else log_uniform(rng, 1e-3, 1e3)
    passes = count == 1 or rng.random() < 0.6
    alike = rng.random() < 0.5
    ripple, attenuation = log_uniform(rng, 1e-4, 3), rng.uniform(20, most_db)
    bands = []
    for start, stop in band_edges(rng, count, transition) * (fs / 2):
        weight = 1.0 if rng.random() < 0.6 else log_uniform(rng, 0.1, 100)
        if passes:
            level = gain * (1.0 if alike else rng.uniform(0.3, 1))
            limit = ripple if pass_limits else None
            bands.append(Band.passband(start, stop, gain=level, ripple_db=limit, weight=weight))
        else:
            limit = gain * 10 ** (-attenuation / 20) if stop_limits else None
            bands.append(Band.stopband(start, stop, ripple=limit, weight=weight))
        passes = not passes
        if not alike:
            ripple, attenuation = log_uniform(rng, 1e-4, 3), rng.uniform(20, most_db)
    return FilterSpec(bands, fs=fs, max_gain="auto" if rng.random() < 0.85 else None)


OBJECTIVES = "MaxMargin", "MinEnergy", "MinRipple", "MaxAttenuation", "Minimax", "LeastSquares"


def fir_request(
    rng: np.random.Generator, most: int, names: tuple[str, ...] = OBJECTIVES
) -> Request:
    """Return a request for either real FIR designer. The order may be too low or far too high."""
    name = str(rng.choice(names))
    order: int | None = int(log_uniform(rng, 1, most + 1))
    transition = min(log_uniform(rng, 4, 60) / order, 0.5)
    free = name in ("Minimax", "LeastSquares") and rng.random() < 0.7
    spec = mask(
        rng,
        transition,
        pass_limits=not free and (name not in ("MinRipple", "LogChebyshev") or rng.random() < 0.3),
        stop_limits=not free
        and (name not in ("MinEnergy", "MaxAttenuation") or rng.random() < 0.5),
    )
    if name == "MaxMargin" and rng.random() < 0.4 and transition > 16 / most:
        order = None
    if rng.random() < 0.5:
        return optfilt.MagnitudeFIR(order), spec, getattr(optfilt, name)()
    odd = spec.bands[0].is_stopband and rng.random() < 0.3
    designer = optfilt.LinearPhaseFIR(order, symmetry="odd" if odd else "even")
    return designer, spec, getattr(optfilt, name)()


def constrained_request(rng: np.random.Generator, most: int) -> Request:
    """Return an FIR request with one side constraint that suits its bands."""
    designer, spec, objective = fir_request(rng, most)
    band = spec.bands[rng.integers(len(spec.bands))]
    frequency = float(rng.choice([band.start, rng.uniform(band.start, band.stop)]))
    options = [optfilt.GainAt(frequency, band.target)] * 2
    if not band.is_stopband:
        options.append(optfilt.FlatAt(frequency, int(rng.integers(1, 5))))
    if isinstance(designer, optfilt.LinearPhaseFIR):
        size = sum(b.target * (b.stop - b.start + spec.fs / 20) for b in spec.bands) * 2 / spec.fs
        options.append(optfilt.TapBound(size * rng.uniform(0.8, 1.2)))
        if spec.bands[0].start == 0 and not spec.bands[0].is_stopband:
            options.append(optfilt.StepOvershoot(rng.uniform(0.01, 0.2)))
    return designer, spec.replace(constraints=[options[rng.integers(len(options))]]), objective


def binding_request(rng: np.random.Generator) -> Request:
    """Return a low-pass whose constraint, more than its mask, decides the answer."""
    order, kind = int(rng.choice([6, 12, 20, 40, 60, 90, 140])), rng.integers(6)
    wp = rng.uniform(0.01, 0.5)
    ws, phases = wp + (1 - wp) * rng.uniform(0.1, 0.85), int(rng.integers(2, 7))
    designers = [optfilt.LinearPhaseFIR, optfilt.ComplexFIR, optfilt.MagnitudeFIR]
    designer = designers[rng.integers(2 if kind < 2 else 3)]
    constraint = [
        optfilt.TapBound((wp + ws) / 2 * rng.uniform(0.5, 1.1)),
        optfilt.StepOvershoot(log_uniform(rng, 1e-3, 0.15)),
        optfilt.FlatAt(rng.choice([0, wp / 2]), int(rng.integers(1, 8))),
        (optfilt.RootNyquist if designer is optfilt.MagnitudeFIR else optfilt.Nyquist)(phases),
        optfilt.GainAt((wp + ws) / 2, rng.choice([0, 0.05, 0.5, 0.707])),
        optfilt.GainAt(rng.uniform(ws, 1), 0),
    ][kind]
    delay = order * rng.uniform(0.3, 0.5)
    if kind == 3:
        (wp, ws), delay = (1 + np.array([-1, 1]) * rng.uniform(0.1, 0.9)) / phases, order / 2
    phase = {"delay": delay} if designer is optfilt.ComplexFIR else {}
    bands = [
        Band.passband(0, wp, ripple_db=log_uniform(rng, 1e-3, 2.5), **phase),
        Band.stopband(ws, 1, attenuation_db=rng.choice([None, rng.uniform(20, 120)])),
    ]
    name = rng.choice(["MinEnergy", "MaxAttenuation", "Minimax", "LeastSquares"])
    spec = optfilt.FilterSpec(bands, constraints=[constraint])
    return designer(order), spec, getattr(optfilt, name)()


def complex_request(rng: np.random.Generator, most: int) -> Request:
    """Return a mask with a delay in its passbands."""
    name, order = str(rng.choice(OBJECTIVES)), int(log_uniform(rng, 1, most + 1))
    free = name in ("Minimax", "LeastSquares") and rng.random() < 0.7
    spec = mask(
        rng,
        min(log_uniform(rng, 4, 60) / order, 0.5),
        pass_limits=not free and name != "MinRipple",
        stop_limits=not free and name not in ("MinEnergy", "MaxAttenuation"),
    )
    delay = order * rng.uniform(0.15, 0.6)
    bands = [
        Band(
            b.start,
            b.stop,
            lower=b.lower,
            upper=b.upper,
            target=b.target,
            weight=b.weight,
            delay=None if b.is_stopband else delay,
        )
        for b in spec.bands
    ]
    return optfilt.ComplexFIR(order), spec.replace(bands=bands), getattr(optfilt, name)()


def equalizer_request(rng: np.random.Generator, most: int) -> Request:
    """Return up to three versions of one channel with decaying echoes."""
    order, length = int(log_uniform(rng, 1, most + 1)), int(rng.integers(2, 17))
    channel = rng.normal(size=length) * np.exp(-np.abs(np.arange(length) - rng.integers(3)) / 3)
    if rng.random() < 0.2:
        channel = channel * np.exp(2j * np.pi * rng.random(length))
    gain = 1.0 if rng.random() < 0.7 else log_uniform(rng, 1e-3, 1e3)
    count = int(rng.choice([1, 1, 1, 2, 3]))
    channels = gain * channel * (1 + 0.05 * rng.normal(size=(count, length)))
    spec = optfilt.EqualizerSpec(
        *channels,
        delay=None if order < 25 and rng.random() < 0.3 else int(order * rng.uniform(0.2, 0.8)),
        max_gain=log_uniform(rng, 2, 30) / gain if rng.random() < 0.3 else None,
    )
    objectives = [optfilt.Minimax(), optfilt.LeastSquares(), *map(optfilt.MinISI, (1, 2, np.inf))]
    return optfilt.EqualizerFIR(order), spec, objectives[rng.integers(5)]


def image_request(rng: np.random.Generator, most: int) -> Request:
    """Return a two-dimensional low-pass, high-pass or fan."""
    edge, width = rng.uniform(0.1, 0.5), rng.uniform(0.1, 0.45)
    opening, direction = rng.uniform(30, 150), float(rng.choice([0, rng.uniform(0, 90)]))
    regions = [
        (optfilt.Circle(edge), ~optfilt.Circle(edge + width)),
        (optfilt.Diamond(edge), ~optfilt.Diamond(edge + 1.4 * width)),
        (optfilt.Rectangle(edge, 0.3), ~optfilt.Rectangle(edge + width, 0.3 + width)),
        (
            optfilt.Fan(opening, width / 3, direction),
            optfilt.Fan(180 - opening, width / 3, direction + 90),
        ),
    ][rng.integers(4)][:: rng.choice([1, -1])]
    name = str(rng.choice(OBJECTIVES))
    limits = [
        log_uniform(rng, 0.003, 0.3) if name in ("MaxMargin", *others) else None
        for others in (("MinEnergy", "MaxAttenuation"), ("MinRipple",))
    ]
    bands = [
        optfilt.Band2D.passband(regions[0], ripple=limits[0]),
        optfilt.Band2D.stopband(regions[1], ripple=limits[1]),
    ]
    shape = 2 * int(rng.integers(1, most // 2 + 1)) + 1
    return optfilt.LinearPhaseFIR2D(shape), optfilt.FilterSpec2D(bands), getattr(optfilt, name)()


def classical_mask(rng: np.random.Generator) -> tuple[FilterSpec, int]:
    """Return a mask of a classical shape, and the elliptic filter's order: 16 at most."""
    from scipy import signal

    while True:
        ripple, attenuation = log_uniform(rng, 0.01, 3), rng.uniform(20, 120)
        low = log_uniform(rng, 0.002, 0.6)
        steps = [log_uniform(rng, 0.01, 1), log_uniform(rng, 0.05, 3), log_uniform(rng, 0.01, 1)]
        a, b, c, d = low * np.cumprod([1, *np.add(steps, 1)])
        shape, wp, ws = [
            (optfilt.LowpassSpec, a, b),
            (optfilt.HighpassSpec, b, a),
            (optfilt.BandpassSpec, (b, c), (a, d)),
            (optfilt.BandstopSpec, (a, d), (b, c)),
        ][rng.integers(4)]
        if max(np.max(wp), np.max(ws)) < 0.98:
            order = signal.ellipord(wp, ws, ripple, attenuation + ripple / 2)[0] * np.size(wp)
            if order <= 16:
                return shape(wp, ws, ripple_db=ripple, attenuation_db=attenuation), int(order)


def iir_request(rng: np.random.Generator) -> Request:
    name = str(
        rng.choice(
            ["MaxMargin", "MaxMargin", "MinRipple", "MaxAttenuation", "Minimax", "LogChebyshev"]
        )
    )
    spec = mask(
        rng,
        log_uniform(rng, 0.01, 0.3),
        pass_limits=name in ("MaxMargin", "MaxAttenuation") or rng.random() < 0.2,
        stop_limits=name not in ("Minimax", "MaxAttenuation") or rng.random() < 0.3,
    )
    poles = int(rng.integers(0, 21))
    zeros = poles if rng.random() < 0.6 else int(rng.integers(0, 31))
    orders = (None, None) if name == "MaxMargin" and rng.random() < 0.4 else (zeros, poles)
    return optfilt.IIRFeasibility(*orders), spec, getattr(optfilt, name)()


def any_request(seed: int, most: int = 600) -> Request:
    """Return a request for any designer. Dense solvers get a part of the `most` order."""
    rng = np.random.default_rng([seed, 1])
    shares = {
        lambda: fir_request(rng, most): 0.52,
        lambda: fir_request(rng, most, ("LogChebyshev", "MinTransition")): 0.1,
        lambda: constrained_request(rng, most // 3): 0.1,
        lambda: iir_request(rng): 0.1,
        lambda: complex_request(rng, most // 3): 0.1,
        lambda: equalizer_request(rng, most // 6): 0.06,
        lambda: image_request(rng, 7 + most // 60): 0.02,
    }
    return list(shares)[rng.choice(len(shares), p=list(shares.values()))]()

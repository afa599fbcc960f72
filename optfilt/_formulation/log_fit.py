"""A least-squares fit in dB, for a filter whose gain or power is one cosine polynomial."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import NEPERS_PER_DB, Array, sample
from .._solvers.log_fit import LogFit, fit_grid
from .._spec.band import Band
from .._spec.correction import aimed_bands, leaves_rest_untouched
from .._spec.filter_spec import FilterSpec
from .._spec.objectives import Cost, IntegralCost, LogLeastSquares, Objective, Scale, log_start
from .parametrisations import Parametrisation

# Where nothing is wanted, the gain is drawn toward the nearest targets with this share of the
# weight that a band would have there. That keeps it positive and calm.
_GAP_WEIGHT = 1e-3
# From an octave above a correction's band, each hertz has this fraction of the weight at its edge.
# A weight that went on falling would let the last taps form an echo, to sharpen the bass a little.
_ECHO_WEIGHT = 0.3


def log_fit(spec: FilterSpec, costs: list[Any], parametrisation: Parametrisation) -> LogFit:
    """Return the fit on its grid. Each limit reaches a point past its band on either side."""
    omega = fit_grid(parametrisation.degree)
    f, step = omega * spec.fs / (2 * np.pi), spec.fs / 2 / len(omega)
    target = np.full(len(f), np.nan)

    def weighed(band: Band, cost: Any) -> Array:
        """Enter the band's target, and return its weights."""
        edges = np.clip(np.append(f - step / 2, spec.fs / 2), log_start(band), band.stop)
        inside, at = np.diff(edges) > 0, f.clip(band.start, band.stop)
        target[inside] = NEPERS_PER_DB * sample(cost.target, at[inside])
        return np.diff(np.log(edges)) * sample(cost.weight, at)

    guiding = [weighed(band, LogLeastSquares().cost(band, "gain")) for band in spec._guides()]
    counted = [weighed(band, cost) for band, cost in zip(spec.bands, costs) if cost is not None]
    weight = sum([*guiding, *counted], np.zeros(len(f)))
    known = ~np.isnan(target)
    target = np.interp(f, f[known], target[known])
    density = np.interp(f, f[known], weight[known])
    weight = np.maximum(
        weight, _GAP_WEIGHT * np.maximum(density * ~known, weight[known].mean() / 100)
    )

    if leaves_rest_untouched(spec):
        top = max(band.stop for band, cost in zip(spec.bands, costs) if cost is not None)
        weight = np.maximum(weight, _ECHO_WEIGHT * step / top * (f > 2 * top))
    lower, upper = np.zeros(len(f)), np.full(len(f), np.inf)
    for band in (*aimed_bands(spec), *spec._gap_bands()):
        near = (band.start - step < f) & (f < band.stop + step)
        at = f[near].clip(band.start, band.stop)
        lower[near] = np.maximum(lower[near], sample(band.lower, at))
        upper[near] = np.minimum(upper[near], sample(band.upper, at))

    power = 2 if parametrisation.scale == "power" else 1
    factor = (
        0.0 * f if parametrisation.factor is None else np.log(np.abs(parametrisation.factor(omega)))
    )
    with np.errstate(divide="ignore"):
        limits = [power * np.log(limit) - factor for limit in (lower, upper)]
    aim = power * target - factor
    against_unity = np.sum(counted, axis=0) if leaves_rest_untouched(spec) else None
    return LogFit(np.interp(f, f[known], aim[known]), weight, limits[0], limits[1], against_unity)


def suits_the_grid(spec: FilterSpec) -> bool:
    """Whether the gain stays positive, and has no constraints but its limits."""
    stops = any(band.is_stopband and band.has_limits for band in spec.bands)
    inverted = any(np.any(sample(band.target, band._probes()) < 0) for band in spec.bands)
    return not (spec.constraints or stops or inverted)


@dataclass(frozen=True, eq=False)
class Linearised(Objective):
    """A cost in dB to first order about a filter's gain, or about its own target."""

    objective: Objective
    about: Callable[[Array], Array] | None = None

    def cost(self, band: Band, scale: Scale) -> Cost | None:
        cost: Any = self.objective.cost(band, scale)
        if cost is None:
            return None
        power, start = 2 if scale == "power" else 1, log_start(band)

        def parts(f: Array) -> tuple[Array, Array]:
            wanted = power * NEPERS_PER_DB * sample(cost.target, f)
            logs = (
                wanted if self.about is None else power * np.log(np.maximum(self.about(f), 1e-300))
            )
            # Far from the target, the tangent of the logarithm would aim below 0.
            error = np.clip(logs - wanted, -1.0, 0.5)
            return np.exp(wanted + error), error

        def target(f: Array) -> Array:
            value, error = parts(f)
            return value * (1 - error)

        def weight(f: Array) -> Array:
            return sample(cost.weight, f) / np.maximum(f, start) / parts(f)[0] ** 2

        return IntegralCost(target, weight, scale)

"""Measure what a user expects without saying so. This calls none of optfilt's numerics."""

from typing import Any

import judge
import numpy as np
import referee

# A measure on a grid may pass its limit by this much, for the rounding of its sums.
_SLACK_DB = 1e-6
# A constant is run for this many samples beyond the start-up of a chain.
_STEADY_SAMPLES = 2000
# The start-up of a chain is taken to last this many times its delay. Recursive stages ring long.
_START_UP = 200
_AUDIBLE = 20, 20_000
_INTEGRALS = "MinEnergy", "LeastSquares", "LogLeastSquares"


def has_transitions(result: Any) -> bool:
    """Whether a result is an FIR filter for a mask, which is to fall between its bands."""
    is_mask = hasattr(result.spec, "gaps") and not hasattr(result.spec, "channels")
    return is_mask and result.is_fir and result.spec.max_gain is not None


def _stop_limit(spec: Any) -> float:
    return spec.stop_ripple or 10 ** (-spec.attenuation_db / 20)


def image_excess_db(chain: Any) -> float:
    """Return how far the summed power of all that one tone leaves in the stopband is too high."""
    spec = chain.spec
    frequencies, gain = referee.chain_gain(chain)
    power = np.where(frequencies >= spec.ws, gain**2, 0)
    # The images of a tone lie fs_in apart, around the whole circle.
    around = np.concatenate([power, power[-2:0:-1]])
    total = around.reshape(spec.up, -1).sum(axis=0).max()
    return float(judge.db(np.sqrt(total) / _stop_limit(spec)))


def constant_excess_db(chain: Any, **options: Any) -> float:
    """Return how far the error in a resampled constant is above the stopband's limit.

    With no options for `apply`, the ends of the signal are left out.
    """
    spec = chain.spec
    start_up = 0 if options else int(_START_UP * chain.delay * spec.fs_in)
    y = chain.apply(np.full(2 * start_up + _STEADY_SAMPLES + spec.down, 1000.0), **options)
    cut = start_up * spec.up // spec.down
    error = np.abs(y[cut : len(y) - cut] / 1000 - 1).max()
    return float(judge.db(max(error, 1e-300) / _stop_limit(spec)))


def chain_faults(chain: Any, **options: Any) -> list[str]:
    excesses = {
        "the images total": image_excess_db(chain),
        "a constant is off by": constant_excess_db(chain),
    }
    if options:
        excesses["a padded constant is off by"] = constant_excess_db(chain, **options)
    return [f"{what} {db:.3g} dB too much" for what, db in excesses.items() if db > _SLACK_DB]


def _levels(f: Any, frequencies: Any) -> np.ndarray:
    return judge.db(np.abs(judge.response(f, np.asarray(frequencies, float))))


def outside_faults(f: Any) -> list[str]:
    """Describe how a correction touches what lies outside its band."""
    (low, high), found = f.spec.band, []
    for start, stop in (_AUDIBLE[0], low / 2), (2 * high, min(_AUDIBLE[1], f.fs / 2)):
        if start <= stop:
            moved = np.abs(_levels(f, np.geomspace(start, stop, 3000))).max()
            if moved > 1 + _SLACK_DB:
                found.append(f"{start:g} to {stop:g} Hz moves by {moved:.3g} dB")
    at_edge = max(_levels(f, [low])[0], judge.db(f.spec.wanted(low)), 1)
    boost = _levels(f, np.linspace(0, min(low, _AUDIBLE[0]), 200)).max()
    if boost > at_edge + _SLACK_DB:
        found.append(f"the boost below 20 Hz is {boost:.3g} dB, and {at_edge:.3g} dB at the edge")
    return found


def _unlimited_error(f: Any, spec: Any, is_integral: bool) -> float:
    """Return the weighted peak or RMS error over the bands that have no limits."""
    if hasattr(spec, "wanted"):
        frequencies = np.geomspace(*spec.band, 4000)
        return np.sqrt(np.mean((_levels(f, frequencies) - judge.db(spec.wanted(frequencies))) ** 2))
    peaks, energy = [0.0], 0.0
    for band in spec.bands:
        if not band.has_limits:
            frequencies, gain = judge.gains(f, band.start, band.stop)
            error = np.abs(gain - band.target)
            peaks.append(band.weight * error.max())
            energy += band.weight * np.trapezoid(error**2, frequencies)
    return np.sqrt(energy) if is_integral else max(peaks)


def rounding_faults(f: Any, rounded: Any) -> list[str]:
    """Describe what the shortest word loses of the bands that only the objective held."""
    is_integral = f.objective_name.startswith(_INTEGRALS)
    before, after = (_unlimited_error(one, f.spec, is_integral) for one in (f, rounded))
    if after <= before * (1.1 if is_integral else judge.ONE_DB):
        return []
    measure = "RMS" if is_integral else "peak"
    return [f"{rounded.bits} bits take the {measure} error from {before:.4g} to {after:.4g}"]

"""Move the rounded taps of a resampler's stages by single steps, until the whole meets its limits.

An error is a distance from what is wanted, over the distance that is allowed. There is one for each
peak of the passband, each peak of the total of a tone's images, and each output for a constant. A
step in a tap changes these all but linearly, so a round finds many steps from one set of slopes.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._arrays import Array, sample
from .._measure.images import ON_EDGE
from .._monitor import keep_alive
from .._spec.resampler import ResamplerSpec

# No search is made past this product of the equivalent filter's order and the stages' taps. A
# round then takes a few tenths of a second.
_MOST_WORK = 10**6
# The peaks are found anew so many times. Nearly every search that succeeds needs one or two.
_ROUNDS = 4
# The grid that brackets the peaks is made so much finer, which misses 0.03% of a peak at most.
_FINER = 4
# Errors count from here on, so that the peaks which are about to break their limits resist.
_AIM = 0.98
# An error above this on the grid may be past its limit between the points.
_SAFE = 0.9995
# So many of the best steps are also tried in pairs, whose harms may cancel.
_PAIRED = 40


class RoundedTaps(NamedTuple):
    taps: Array
    #: The value of the last bit.
    step: float
    #: How many times the common rate is that of this stage.
    stretch: int


def descended_taps(
    stages: list[RoundedTaps], bits: int, spec: ResamplerSpec, tones: Array, keeps_a_constant: bool
) -> list[Array] | None:
    """Return other taps for the stages, or None. `tones` bracket every peak, as in `Images`."""
    order = sum((len(stage.taps) - 1) * stage.stretch for stage in stages)
    if order * sum(len(stage.taps) for stage in stages) > _MOST_WORK:
        return None
    measure = _Errors(spec, tones, keeps_a_constant)
    moves = [_moves(stage, bits) for stage in stages]
    ends = np.cumsum([move.shape[1] for move in moves])
    for _ in range(_ROUNDS):
        keep_alive()
        errors, slopes = measure.linearised(stages, moves)
        steps = np.zeros(ends[-1]) if errors.max() <= _SAFE else _steps(errors, slopes)
        if not steps.any():
            return [stage.taps for stage in stages] if errors.max() <= 1 else None
        stages = [
            stage._replace(taps=stage.taps + move @ own)
            for stage, move, own in zip(stages, moves, np.split(steps, ends[:-1]))
        ]
    return [stage.taps for stage in stages]


class _Errors:
    """The errors of any stages, on a grid of tones and their images."""

    def __init__(self, spec: ResamplerSpec, tones: Array, keeps_a_constant: bool) -> None:
        self._spec, self._keeps_a_constant = spec, keeps_a_constant
        finer = np.interp(np.arange(_FINER * len(tones)) / _FINER, np.arange(len(tones)), tones)
        self._tones = np.union1d(finer, [spec.wp])
        images = self._tones[:, None] + spec.fs_in * np.arange(spec.up)
        self._turns = images / spec.mask.fs
        self._is_stopped = np.minimum(images, spec.mask.fs - images) >= spec.ws * (1 - ON_EDGE)

    def linearised(self, stages: list[RoundedTaps], moves: list[Array]) -> tuple[Array, Array]:
        """Return the errors at their peaks, and what each move adds to each."""
        spec, passband = self._spec, self._spec.mask.bands[0]
        delays = [np.exp(-2j * np.pi * (self._turns * stage.stretch % 1)) for stage in stages]
        parts = np.array([np.polyval(s.taps[::-1], z) for s, z in zip(stages, delays)])
        whole = parts.prod(axis=0)

        def changes(rows: Array) -> Array:
            """Return what each move adds to the response, at each image of these tones."""
            found = []
            for index, move in enumerate(moves):
                others = np.delete(parts[:, rows], index, axis=0).prod(axis=0)
                powers = delays[index][rows, :, None] ** np.arange(len(move))
                found.append(others[..., None] * (powers @ move))
            return np.concatenate(found, axis=-1)

        def at_peaks(is_counted: Array, centre: float, unit: float) -> tuple[Array, Array]:
            counted = np.where(is_counted, whole, 0)
            gains = np.linalg.norm(counted, axis=1)
            signed = np.where(is_counted.any(axis=1), (gains - centre) / unit, 0.0)
            rows = _peaks(np.abs(signed))
            rises = np.einsum("ti,tim->tm", counted[rows].conj(), changes(rows)).real
            return np.abs(signed[rows]), rises * (np.sign(signed[rows]) / gains[rows] / unit)[
                :, None
            ]

        lower, upper = (float(sample(p, np.zeros(1))[0]) for p in (passband.lower, passband.upper))
        is_passed = (self._tones[:, None] <= spec.wp) & (np.arange(spec.up) == 0)
        found = [
            at_peaks(is_passed, (lower + upper) / 2, (upper - lower) / 2),
            at_peaks(self._is_stopped, 0.0, spec._stop_limit),
        ]
        if self._keeps_a_constant:
            signed = (spec.up * fft.ifft(whole[0]).real - 1) / spec._stop_limit
            rises = spec.up * fft.ifft(changes(np.zeros(1, int))[0], axis=0).real / spec._stop_limit
            found += [(signed, rises), (-signed, -rises)]
        errors, slopes = zip(*found)
        return np.concatenate(errors), np.concatenate(slopes)


def _moves(stage: RoundedTaps, bits: int) -> Array:
    """Return a column for each step that keeps the stage's zeros, its symmetry and its word."""
    taps, count = stage.taps, len(stage.taps)
    # Each round moves a tap by one step at most.
    is_free = (taps != 0) & (np.abs(taps) / stage.step + _ROUNDS < 2 ** (bits - 1))
    moves = np.eye(count)
    if np.array_equal(taps, taps[::-1]):
        moves = np.maximum(moves, moves[::-1])
        is_free[math.ceil(count / 2) :] = False
    return stage.step * moves[:, is_free]


def _peaks(values: Array) -> Array:
    beside = np.pad(values, 1)
    return np.flatnonzero((values > beside[:-2]) & (values >= beside[2:]))


def _steps(errors: Array, slopes: Array) -> Array:
    """Return −1, 0 or 1 for each move: the steps, alone or in pairs, that lower the excess."""

    def excess(trials: Array) -> Array:
        return np.sum(np.maximum(trials - _AIM, 0) ** 4, axis=-1)

    count = slopes.shape[1]
    effects = np.concatenate([slopes.T, -slopes.T])
    is_taken = np.zeros(2 * count, bool)
    while not is_taken.all():
        untaken = np.flatnonzero(~is_taken)
        best = untaken[np.argsort(excess(errors + effects[untaken]))[:_PAIRED]]
        # A step that is paired with itself stands for that step alone.
        pairs = effects[best, None] + effects[best] * ~np.eye(len(best), dtype=bool)[..., None]
        trials = excess(errors + pairs)
        first, second = np.unravel_index(trials.argmin(), trials.shape)
        if trials[first, second] >= excess(errors):
            break
        errors = errors + pairs[first, second]
        is_taken[best[[first, second]]] = True
    return is_taken[:count].astype(float) - is_taken[count:]

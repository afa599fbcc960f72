"""The ways to split a ratio into stages, and what each is likely to cost.

A plan runs from the higher rate to the lower; an interpolator is the same plan backward. A stage's
response repeats at its own rate, so the stage with the lowest rate passes an image of the passband
at each multiple of that. It makes the sharp edge. Each other stage need only stop the images that
the stages of lower rate leave, which lie at the multiples of one *spacing*.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import permutations
from typing import NamedTuple

from .._spec.resampler import ResamplerSpec

#: Unless the user says otherwise. A further stage seldom saves one multiplication in a hundred.
USUAL_STAGES = 6
# The orders of the factors are tried for so many of the best sets of them.
_PERMUTED = 12
# A stage that may droop needs as many taps as one with this passband ripple.
_DROOPING = 0.2
# Before a rational stage, the rate may be raised by these factors.
_RAISED = 2, 3, 4


class Slot(NamedTuple):
    """The place of a stage. Its rates are in the units of a `Job`."""

    up: int
    down: int
    #: The rate at which its filter runs.
    rate: int
    #: The distance between the images that it must stop, or 0 if it makes the sharp edge.
    spacing: int
    is_halfband: bool = False


class Plan(NamedTuple):
    #: Multiplications for each unit of the rates.
    cost: float
    slots: tuple[Slot, ...]


class Job(NamedTuple):
    """A `ResamplerSpec` as a decimation between two coprime rates, `high` and `low`."""

    high: int
    low: int
    wp: float
    ws: float
    #: The limits on the passband, and that on the stopband.
    lower: float
    upper: float
    stop: float
    #: The unit of all these frequencies, in those of the spec.
    unit: float
    #: Whether the signal runs through the plan backward, from the lower rate to the higher.
    interpolates: bool

    @classmethod
    def of(cls, spec: ResamplerSpec) -> Job:
        high, low = max(spec.up, spec.down), min(spec.up, spec.down)
        unit, passband = spec.fs_in / spec.down, spec.mask.bands[0]
        limits = (passband._extent(limit)[0] for limit in (passband.lower, passband.upper))
        return cls(
            high,
            low,
            spec.wp / unit,
            spec.ws / unit,
            next(limits),
            next(limits),
            spec._stop_limit,
            unit,
            spec.fs_out > spec.fs_in,
        )

    @property
    def ripple(self) -> float:
        return (self.upper - self.lower) / 2

    def upsampling(self, slot: Slot) -> int:
        """Return the factor by which the stage in this place raises the rate of the signal."""
        return slot.down if self.interpolates else slot.up

    def halfband_edge(self, slot: Slot, reach: float) -> float | None:
        """Return the passband edge of a half-band in this place, or None if it cannot be one."""
        edge = reach if slot.spacing else max(self.wp, slot.rate / 2 - self.ws)
        return edge if slot.up * slot.down == 2 and edge < slot.rate / 4 else None


def kaiser_taps(ripple: float, stop: float, width: float) -> float:
    """Kaiser's estimate for an equiripple filter, with the transition as a share of the rate."""
    return max(-10 * math.log10(ripple * stop) - 13, 6) / (14.6 * width) + 1


def plans(job: Job, most_stages: int, halfbands: bool) -> list[Plan]:
    """Return the plans by their estimated cost. The single stage is always among them."""

    def ranked(chains: Iterable[tuple[tuple[int, int], ...]]) -> list[Plan]:
        placed = filter(None, (slots_of(job, chain) for chain in set(chains)))
        return sorted(plan for slots in placed for plan in _variants(job, slots, halfbands))

    # Below the lower Nyquist frequency, the sharp edge can be left to a filter at the lower rate.
    filtered = [
        (*chain, (1, 1))
        for chain in _chains(job, most_stages - 1)
        if 2 * job.ws < job.low and len(chain) < most_stages
    ]
    first = ranked([*_chains(job, most_stages), *filtered])
    sets = dict.fromkeys(tuple((s.up, s.down) for s in plan.slots) for plan in first[:_PERMUTED])
    shuffled = (
        order for chain in sets if len(chain) <= USUAL_STAGES for order in permutations(chain)
    )
    return sorted({*first, *ranked(shuffled)})


def slots_of(job: Job, chain: Sequence[tuple[int, int]]) -> tuple[Slot, ...] | None:
    """Return the stages in their places, or None if one has no room for its transition."""
    rate, rates = job.high, []
    for up, down in chain:
        rates.append(rate * up)
        rate = rate * up // down
    spacings, period = {}, 0
    for index in sorted(range(len(chain)), key=lambda i: rates[i]):
        spacings[index] = spacing = math.gcd(period, rates[index]) if period else 0
        if spacing == rates[index] or (
            2 * job.ws >= rates[index] if not period else spacing <= job.wp + job.ws
        ):
            return None
        period = math.lcm(period or 1, rates[index])
    slots = tuple(Slot(*pair, rates[i], spacings[i]) for i, pair in enumerate(chain))
    return slots if period == job.high * job.low else None


def _variants(job: Job, slots: tuple[Slot, ...], halfbands: bool) -> Iterator[Plan]:
    """Yield the plan with an ordinary sharp stage, and with a half-band there if it can be."""

    def options(slot: Slot) -> list[Slot]:
        may = halfbands and job.halfband_edge(slot, job.ws) is not None
        return [slot, *[slot._replace(is_halfband=True)] * may]

    for sharp in options(min(slots, key=lambda slot: slot.rate)):
        chosen = [sharp if not slot.spacing else slot for slot in slots]
        last = compensator(chosen)
        chosen = [
            min(options(slot), key=lambda s: _cost(job, s, _DROOPING))
            if slot.spacing and slot != last
            else slot
            for slot in chosen
        ]
        yield Plan(sum(estimated_costs(job, chosen)), tuple(chosen))


def estimated_costs(job: Job, slots: Sequence[Slot]) -> list[float]:
    """Return the multiplications of each stage, for each unit of the rates."""
    last = compensator(slots)
    return [_cost(job, slot, job.ripple if slot == last else _DROOPING) for slot in slots]


def _cost(job: Job, slot: Slot, ripple: float) -> float:
    if slot.is_halfband:
        edge = job.halfband_edge(slot, job.ws) or 0.0
        taps = kaiser_taps(job.stop, job.stop, 0.5 - 2 * edge / slot.rate) / 2 + 1.5
    else:
        width = (slot.spacing - job.ws if slot.spacing else job.ws) - job.wp
        taps = kaiser_taps(ripple, job.stop, width / slot.rate)
    return taps * slot.rate / (slot.up * slot.down)


def compensator(slots: Iterable[Slot]) -> Slot | None:
    """Return the stage that is designed last, and undoes the droop of the others."""
    return min((s for s in slots if not s.is_halfband), key=lambda slot: slot.rate, default=None)


def _chains(job: Job, most: int) -> Iterator[tuple[tuple[int, int], ...]]:
    """Yield whole-number stages in descending order, about one rational stage if that is needed."""
    if job.low == 1:
        yield from (
            tuple((1, d) for d in downs) for downs in _factorizations(job.high, most, job.high)
        )
        return
    for rest in _divisors(job.high):
        for downs in _factorizations(job.high // rest, most - 1, job.high):
            whole = tuple((1, d) for d in downs)
            for split in range(len(whole) + 1):
                yield *whole[:split], (job.low, rest), *whole[split:]
            for up in _RAISED if len(whole) + 2 <= most else ():
                if job.low % up == 0 and job.low * rest > up:
                    yield (up, 1), (job.low // up, rest), *whole


def _factorizations(number: int, most: int, largest: int) -> Iterator[tuple[int, ...]]:
    if number == 1:
        yield ()
    for first in _divisors(number)[1:] if most > 0 else ():
        if first <= largest and first**most >= number:
            yield from (
                (first, *rest) for rest in _factorizations(number // first, most - 1, first)
            )


@cache
def _divisors(number: int) -> list[int]:
    small = [d for d in range(1, math.isqrt(number) + 1) if number % d == 0]
    return sorted({*small, *(number // d for d in small)})

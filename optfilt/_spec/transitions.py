"""The transitions of a spec: the gaps between a stopband and a band with a gain."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._arrays import Profile, sample
from .._errors import SpecError
from .band import Band

if TYPE_CHECKING:
    from .filter_spec import FilterSpec

# The slope at a band's edge is the difference over this fraction of the band, or of the gap.
_STEP = 1e-4


class Transition(NamedTuple):
    """A gap, which is read from the passband toward the stopband."""

    passband: Band
    stopband: Band

    @property
    def direction(self) -> int:
        """+1 if the stopband is at the higher frequencies, and else −1."""
        return 1 if self.passband.stop < self.stopband.start else -1

    @property
    def pass_edge(self) -> float:
        return self.passband.stop if self.direction > 0 else self.passband.start

    @property
    def stop_edge(self) -> float:
        return self.stopband.start if self.direction > 0 else self.stopband.stop

    @property
    def span(self) -> tuple[float, float]:
        """The edges in ascending order, as `FilterSpec.gaps` has them."""
        return min(self.pass_edge, self.stop_edge), max(self.pass_edge, self.stop_edge)

    @property
    def width(self) -> float:
        return abs(self.stop_edge - self.pass_edge)

    @property
    def stop_limit(self) -> float:
        """The most gain that the stopband allows at its edge."""
        limits = self.stopband.upper, self.stopband.max_error
        return min(_size_at(limit, self.stop_edge) for limit in limits)

    @property
    def is_rising(self) -> bool:
        """Whether the gain that is asked for still rises at the passband's edge."""
        step = _STEP * min(self.passband.stop - self.passband.start, self.width)
        before = self.at_pass_edge(self.passband.target, within=step)
        return self.at_pass_edge(self.passband.target) > before * (1 + 1e-12)

    def at_pass_edge(self, profile: Profile, *, within: float = 0.0) -> float:
        """Return the size of a profile at the passband's edge, or so far within the band."""
        return _size_at(profile, self.pass_edge - self.direction * within)


def transitions_of(spec: FilterSpec) -> list[Transition]:
    """Return the transitions in ascending order. A gap between two stopbands is not one."""
    found, gaps = [], set(spec.gaps)
    for left, right in pairwise(spec._ascending()):
        if (left.stop, right.start) in gaps and left.is_stopband != right.is_stopband:
            found.append(Transition(right, left) if left.is_stopband else Transition(left, right))
    return found


def limited_transitions(spec: FilterSpec) -> list[Transition]:
    """Return the transitions that `MinTransition` narrows: those to a stopband with a limit."""
    found = [one for one in transitions_of(spec) if one.stopband.has_limits]
    if not found:
        raise SpecError(
            "objective=MinTransition() has nothing to act on: it needs a gap between a passband "
            f"and a stopband with a limit, and has {', '.join(b.label for b in spec.bands)}"
        )
    return found


def widest(spec: FilterSpec) -> float:
    return max(transition.width for transition in limited_transitions(spec))


def narrowed(spec: FilterSpec, width: float) -> FilterSpec:
    """Return the spec with its stopbands widened until no transition is wider than `width`."""
    transitions, bands = limited_transitions(spec), []
    for band in spec.bands:
        start, stop = band.start, band.stop
        for transition in (one for one in transitions if one.stopband is band):
            if transition.direction > 0:
                start = min(start, transition.pass_edge + width)
            else:
                stop = max(stop, transition.pass_edge - width)
        bands.append(band._moved(start, stop))
    return spec.replace(bands=bands)


def _size_at(profile: Profile, frequency: float) -> float:
    return float(np.abs(sample(profile, np.array([frequency]))[0]))

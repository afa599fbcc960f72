"""Fixed-point coefficients that still meet the spec."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from .. import _checks
from .._arrays import Array, read_only
from .._errors import ConvergenceError, SpecError
from .._spec.filter_spec import FilterSpec
from .forms import Form, Sections, Taps
from .rounding_search import LONGEST, RoundingSearch

# A float holds every integer of this many bits, the sign included.
_MOST_BITS = 54


class Quantizer:
    """Rounds one filter to any word length. `failures` says what a form does not meet."""

    def __init__(
        self,
        form: Form,
        spec: Any,
        failures: Callable[[Form], tuple[str, ...]],
        fraction_bits: int | None,
    ) -> None:
        self._is_fir, self._spec, self._failures = form.orders[1] == 0, spec, failures
        self._values = form.ba()[0] if self._is_fir else form.sos()
        self._fraction_bits = (
            None if fraction_bits is None else _checks.integer("fraction_bits", fraction_bits)
        )

    def fraction_bits(self, bits: int) -> int:
        """Return the most fraction bits with which the largest coefficient fits the word."""
        values = self._values if self._is_fir else np.delete(self._values, 3, axis=1)
        top = float(max(np.abs(values.real).max(), np.abs(values.imag).max())) or 1.0
        most = bits - 1 - math.frexp(top)[1]
        if self._fraction_bits is not None and self._fraction_bits > most:
            raise SpecError(
                f"fraction_bits={self._fraction_bits} leaves no room in bits={bits} for a "
                f"coefficient of {top:.6g}; the most is {most}"
            )
        return most if self._fraction_bits is None else self._fraction_bits

    def rounded(self, bits: int) -> Form:
        scale, largest = 2.0 ** self.fraction_bits(bits), 2 ** (bits - 1) - 1
        parts = np.ascontiguousarray(self._values).view(float)
        values = (np.clip(np.rint(parts * scale), -largest, largest) / scale + 0.0).view(
            self._values.dtype
        )
        if self._is_fir:
            return Taps(read_only(values))
        values[:, 3] = 1.0
        return Sections(read_only(values))

    def meeting(self, bits: int) -> Form | None:
        """Return coefficients of this length that meet the spec, or None if none are found."""
        return next((form for form in self._candidates(bits) if not self._failures(form)), None)

    def shortest(self) -> tuple[int, Form]:
        """Go down from where plain rounding works, until two lengths in a row have failed."""
        if self._fraction_bits is not None:
            raise SpecError(f"fraction_bits={self._fraction_bits} needs bits as well, got None")
        lengths = range(2, _MOST_BITS + 1)
        best = next(
            (
                (bits, self.rounded(bits))
                for bits in lengths
                if not self._failures(self.rounded(bits))
            ),
            None,
        )
        if best is None:
            failure = self._failures(self.rounded(_MOST_BITS))[0]
            raise ConvergenceError(f"no word of up to {_MOST_BITS} bits meets the spec: {failure}")
        # Far above the shortest word the search is quick, so long steps down cost little.
        for stride in 8, 3, 1, 2:
            while best[0] - stride >= 2 and (form := self.meeting(best[0] - stride)) is not None:
                best = best[0] - stride, form
        return best

    @cached_property
    def _search(self) -> RoundingSearch | None:
        plain = (
            self._is_fir
            and isinstance(self._spec, FilterSpec)
            and not np.iscomplexobj(self._values)
        )
        usable = (
            plain and self._spec.has_limits and self._values.any() and len(self._values) <= LONGEST
        )
        return RoundingSearch(self._values, self._spec) if usable else None

    def _candidates(self, bits: int) -> Iterator[Form]:
        yield self.rounded(bits)
        step = 2.0 ** -self.fraction_bits(bits)
        for integers in self._search.candidates(step, 2 ** (bits - 1) - 1) if self._search else ():
            yield Taps(read_only(integers * step + 0.0))


def check_bits(bits: Any) -> int:
    if _checks.integer("bits", bits, 2) > _MOST_BITS:
        raise SpecError(f"bits must be at most {_MOST_BITS}, got {bits}")
    return int(bits)


def as_integers(values: Array, fraction_bits: int) -> Array:
    scaled = np.rint(values * 2.0**fraction_bits)
    return read_only(scaled, complex if np.iscomplexobj(values) else np.int64)

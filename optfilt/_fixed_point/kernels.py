"""CMSIS-DSP's FIR and direct form I biquad kernels in Q15 and Q31, bit for bit.

Each sums exact products in 64 bits, and shifts the sum down, which rounds toward minus infinity.
Q15 then saturates, and Q31 wraps around. An FIR kernel has no shift of its own: for taps of 1 or
more, `arm_shift_q15` or `arm_shift_q31` follows it, and both of those saturate.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._arrays import Array
from .._errors import SpecError


class Kernel(NamedTuple):
    #: 15 or 31.
    width: int
    #: The coefficients are scaled down by 2 to this power, and the output is shifted up by it.
    shift: int
    #: Taps, or rows of b0, b1, b2, a1, a2 with scipy's signs.
    integers: Array

    @classmethod
    def of(cls, values: Array, fraction_bits: int) -> Kernel:
        """Return the narrower kernel that holds these taps or sections, or say why none does."""
        values = np.delete(values, 3, axis=1) if values.ndim == 2 else values
        if np.iscomplexobj(values):
            raise SpecError("CMSIS-DSP's filters take real coefficients, and these are complex")
        largest = np.abs(values).max()
        shift = max(int(np.frexp(largest)[1]), 0)
        if shift > 31:
            raise SpecError(f"CMSIS-DSP takes coefficients below 2**31, got one of {largest:.4g}")
        width = next((q for q in (15, 31) if max(fraction_bits, 0) + shift <= q), None)
        if width is None:
            raise SpecError(
                "CMSIS-DSP takes at most 31 bits after the sign, got a largest coefficient of "
                f"{largest:.4g} and {fraction_bits} fraction bits; "
                'quantize("q31") or "q15" gives a word that it takes'
            )
        return cls(width, shift, np.rint(values * 2.0 ** (width - shift)).astype(np.int64))

    def run(self, x: Array) -> Array:
        if self.integers.ndim == 1:
            sums = (
                np.convolve(x.astype(np.int64), self.integers)[: len(x)]
                if len(x)
                else x.astype(np.int64)
            )
            outputs, top = sums >> self.width, 2**self.width
            outputs = outputs.clip(-top, top - 1) if self.width == 15 else outputs.astype(np.int32)
            shifted = (outputs.astype(np.int64) << self.shift).clip(-top, top - 1)
            return shifted.astype(np.int16 if self.width == 15 else np.int32)
        samples = x.tolist()
        for section in self.integers.tolist():
            samples = self._biquad(section, samples)
        return np.array(samples, np.int16 if self.width == 15 else np.int32)

    def _biquad(self, section: list[int], samples: list[int]) -> list[int]:
        (b0, b1, b2, a1, a2), down, top = section, self.width - self.shift, 2**self.width
        x1 = x2 = y1 = y2 = 0
        outputs = []
        for x in samples:
            y = (b0 * x + b1 * x1 + b2 * x2 - a1 * y1 - a2 * y2) >> down
            if not -top <= y < top:
                y = max(min(y, top - 1), -top) if self.width == 15 else (y + top) % (2 * top) - top
            x1, x2, y1, y2 = x, x1, y, y1
            outputs.append(y)
        return outputs


def checked_samples(x: Any, width: int) -> Array:
    samples = np.asarray(x)
    if samples.ndim != 1 or (samples.dtype.kind not in "iu" and samples.size):
        raise SpecError(
            f"x must be one row of integers, such as round(signal * 2**{width}), got "
            f"{_checks.shown(x)}"
        )
    if samples.size and not -(2**width) <= int(samples.min()) <= int(samples.max()) < 2**width:
        raise SpecError(
            f"x must fit Q{width}, from {-(2**width)} to {2**width - 1}, got {samples.min()} to "
            f"{samples.max()}"
        )
    return samples.astype(np.int64)

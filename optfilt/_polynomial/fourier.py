"""Accurate values of a trigonometric sum at any frequency."""

import numpy as np
from scipy import fft

from .._arrays import Array

# Up to this many terms times points, the plain sum is quicker than a table.
_DIRECT = 4096
# With 8 table entries a term the Taylor argument stays below π/8, and (π/8)^14 / 14! < 1e-16.
_OVERSAMPLING = 8
_TAYLOR_TERMS = 14


class FourierSeries:
    """The sum Σ c_k exp(−jω(k − origin)), by Taylor series about the points of an FFT grid.

    Frequencies lie in [−π, π]. A call costs O(1) a point, and errs by a few roundings of
    Σ|c_k| at any length.
    """

    def __init__(self, coefficients: Array, origin: float = 0.0) -> None:
        self._coefficients = coefficients
        self._origin = origin
        self._size = 2 * fft.next_fast_len(_OVERSAMPLING // 2 * len(coefficients), real=True)
        self._table: Array | None = None

    def __call__(self, omega: Array) -> Array:
        delays = np.arange(len(self._coefficients)) - self._origin
        if len(delays) <= 64 and len(delays) * len(omega) <= _DIRECT:
            return np.exp(-1j * np.multiply.outer(omega, delays)) @ self._coefficients
        step = 2 * np.pi / self._size
        if self._table is None:
            factors = np.ones((_TAYLOR_TERMS, len(delays)))
            factors[1:] = delays * step / np.arange(1, _TAYLOR_TERMS)[:, None]
            terms = np.cumprod(factors, axis=0) * self._coefficients
            # Rotating the origin to index 0 keeps the phase exact; half a sample may remain.
            padded = np.zeros((_TAYLOR_TERMS, self._size), terms.dtype)
            padded[:, np.arange(len(delays)) - int(self._origin)] = terms
            self._table = fft.fft(padded) if np.iscomplexobj(terms) else fft.rfft(padded)
        real = not np.iscomplexobj(self._coefficients)
        position = (np.abs(omega) if real else omega) / step
        cell = np.rint(position)
        offset = -1j * (position - cell)
        index = cell.astype(np.intp)
        index = index if real else index % self._size
        result = self._table[-1].take(index)
        for row in self._table[-2::-1]:
            result *= offset
            result += row.take(index)
        if self._origin % 1:
            result *= np.exp(1j * (self._origin % 1) * step * cell)
        return np.where(omega < 0, result.conj(), result) if real else result


class CosineSeries:
    """The real sum Σ c_k cos kω on [0, π], in the same way at half the cost."""

    def __init__(self, coefficients: Array) -> None:
        self.coefficients = coefficients
        self._table: Array | None = None

    def __call__(self, omega: Array) -> Array:
        count = len(self.coefficients)
        if count <= 64 and count * len(omega) <= _DIRECT:
            return np.cos(np.multiply.outer(omega, np.arange(count))) @ self.coefficients
        cells = fft.next_fast_len(_OVERSAMPLING // 2 * count, real=True)
        step = np.pi / cells
        if self._table is None:
            factors = np.ones((_TAYLOR_TERMS, count))
            factors[1:] = np.arange(count) * step / np.arange(1, _TAYLOR_TERMS)[:, None]
            terms = factors.cumprod(axis=0) * self.coefficients
            terms[2::4] *= -1
            terms[3::4] *= -1
            # The even derivatives are cosine sums and the odd ones sine sums, so one transform of
            # a real sequence carries one of each: in its real and in its imaginary part.
            padded = np.zeros((_TAYLOR_TERMS // 2, 2 * cells))
            padded[:, :count] = (terms[::2] + terms[1::2]) / 2
            padded[:, :-count:-1] = (terms[::2, 1:] - terms[1::2, 1:]) / 2
            padded[:, 0] = terms[::2, 0]
            both = fft.rfft(padded)
            self._table = np.stack([both.real, both.imag], axis=1).reshape(_TAYLOR_TERMS, -1)
        position = omega / step
        cell = np.rint(position)
        offset, index = position - cell, cell.astype(np.intp)
        result = self._table[-1].take(index)
        for row in self._table[-2::-1]:
            result *= offset
            result += row.take(index)
        return result

"""From the ratio of two spectra to zeros, poles and gain, without ever expanding a polynomial."""

from __future__ import annotations

import numpy as np

from .._arrays import Array
from .._factorizers.base import Factorizer
from .._factorizers.spectrum import Spectrum
from .._result.forms import Factored
from .._solvers.ratio import Ratio
from .._spec.filter_spec import FilterSpec
from .families import Magnitude


def realise(
    ratio: Ratio, spec: FilterSpec, degrees: tuple[int, int], factorizer: Factorizer
) -> Factored:
    """Return the filter, with roots at the origin for the degrees that the ratio does not use."""
    free, poles = (
        factorizer._zeros(Spectrum._as_stated(part))
        for part in (ratio.numerator, ratio.denominator)
    )
    family = Magnitude.for_spec(degrees[0], spec)
    fixed = [
        np.exp(1j * np.pi * np.array([z, -z])) if 0 < z < 1 else [1 - 2 * z] for z in family.zeros
    ]
    zeros = np.concatenate([free, *fixed]).astype(complex)

    # The gain is matched where it is largest, which is far from every zero.
    x = np.concatenate([ratio.numerator.nodes.x, ratio.denominator.nodes.x])
    omega = np.arccos(x)
    power = (
        ratio.numerator(x) / ratio.denominator(x) * (family.factor(omega) if family.factor else 1.0)
    )
    point = np.exp(1j * omega[power.argmax()])
    gain = np.sqrt(power.max()) * np.exp(_log_distance(point, poles) - _log_distance(point, zeros))
    zeros, poles = (np.pad(roots, (0, n - len(roots))) for roots, n in zip((zeros, poles), degrees))
    return Factored.of(zeros, poles, float(gain))


def _log_distance(point: complex, roots: Array) -> float:
    return float(np.log(np.abs(point - roots)).sum())

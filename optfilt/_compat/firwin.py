"""`scipy.signal.firwin`, improved within the mask that its design defines."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array
from .._designers.linear_phase_fir import LinearPhaseFIR
from .._errors import DesignError
from .._result.designed import DesignedFilter
from .._spec.objectives import MinEnergy
from .window_mask import window_mask

#: Up to this length a call takes a few seconds at most.
LONGEST_OPTIMISED = 1025


def firwin(
    numtaps: int,
    cutoff: ArrayLike,
    *,
    width: float | None = None,
    window: Any = "hamming",
    pass_zero: bool | str = True,
    scale: bool = True,
    fs: float | None = None,
    optimize: bool = True,
) -> Array:
    """Return the linear-phase taps with the least stopband energy within a window design's mask.

    A drop-in for `scipy.signal.firwin`, whose taps these are not. The result has the same gain at
    each cutoff and the same scaling and zero taps, and is no worse in passband ripple, stopband
    peak, transition width or stopband energy.

    The window design itself comes back if it has no stopband, if nothing within its mask is
    better, or if it is longer than 1,025 taps.

    Parameters
    ----------
    numtaps, cutoff, width, window, pass_zero, scale, fs
        As for `scipy.signal.firwin`.
    optimize : bool, optional
        False gives scipy's taps.

    Examples
    --------
    >>> taps = firwin(31, 0.5)
    >>> round(float(taps.sum()), 12), float(taps[1])
    (1.0, 0.0)
    """
    from scipy import signal

    options = {"width": width, "window": window, "pass_zero": pass_zero, "scale": scale, "fs": fs}
    taps = signal.firwin(numtaps, cutoff, **options)
    if not (optimize and isinstance(taps, np.ndarray) and 3 < len(taps) <= LONGEST_OPTIMISED):
        return taps
    if not np.isfinite(taps).all() or not np.allclose(taps, taps[::-1], rtol=1e-9, atol=1e-15):
        return taps
    cutoffs = np.atleast_1d(np.asarray(cutoff, float)) / (1.0 if fs is None else fs / 2)
    try:
        mask = window_mask(taps, cutoffs, pass_zero in (True, "lowpass", "bandstop"), bool(scale))
        if mask is None:
            return taps
        best = LinearPhaseFIR(len(taps) - 1).design(mask, MinEnergy())
    except DesignError:
        # The window touches its own mask, which can leave no room for anything else.
        return taps
    report = DesignedFilter.from_ba(taps).verify(mask)
    energy = sum(band.energy for band in report.bands if band.kind == "stop")
    return best.taps.copy() if (best.objective_value or 0.0) < energy else taps

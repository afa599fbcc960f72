"""Composite Gauss–Legendre rules for band-limited functions."""

from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss

from .._arrays import Array

# 32 points integrate a wave of this many radians to rounding, and 8 points one of 1.5 radians.
_RULES = ((32, 36.0), (8, 1.5))


@cache
def _legendre(points: int) -> tuple[Array, Array]:
    return leggauss(points)


def gauss_rule(breaks: Array, bandwidth: float, least_panels: int = 1) -> tuple[Array, Array]:
    """Return points and weights for (1/π)∫ from the first to the last of `breaks`.

    The integrand is smooth between the breaks, and oscillates no faster than cos(bandwidth·ω).
    """
    widths = np.diff(breaks)
    bandwidth = max(bandwidth, 1.0)
    options = [(np.ceil(widths * bandwidth / reach).astype(int), n) for n, reach in _RULES]
    if len(widths) < 16:
        options = [(np.maximum(options[0][0], least_panels), options[0][1])]
    panels, count = min(options, key=lambda option: option[0].sum() * option[1])
    panels = np.maximum(panels, 1)
    size = np.repeat(widths / panels, panels)
    rank = np.arange(len(size)) - np.repeat(np.cumsum(panels) - panels, panels)
    starts = np.repeat(breaks[:-1], panels) + rank * size
    unit, weights = _legendre(count)
    points = starts[:, None] + size[:, None] * (unit + 1) / 2
    return points.ravel(), (size[:, None] * weights / (2 * np.pi)).ravel()

"""Independent measurements of filters. Nothing here calls optfilt."""

import numpy as np
from scipy import signal


def values(profile, frequencies):
    return profile(frequencies) if callable(profile) else np.full(len(frequencies), profile)


def response(f, frequencies):
    """H from the coefficients that a user would run."""
    if f.is_fir:
        return signal.freqz(f.taps, 1, worN=frequencies, fs=f.fs)[1]
    return signal.freqz_sos(f.sos(), worN=frequencies, fs=f.fs)[1]


def dense(f, start, stop, per_tap=48):
    """Frequencies that cover a range finely, and its edges more finely still."""
    count = int(per_tap * (f.order + 1) * (stop - start) / (f.fs / 2)) + (
        600 if f.is_fir else 20000
    )
    edges = (1 - np.cos(np.linspace(0, np.pi, count // 2))) / 2
    return np.clip(
        start + (stop - start) * np.union1d(np.linspace(0, 1, count), edges), start, stop
    )


def gains(f, start, stop):
    frequencies = dense(f, start, stop)
    return frequencies, np.abs(response(f, frequencies))


def gaps(spec):
    edges = sorted(edge for band in spec.bands for edge in (band.start, band.stop))
    edges = [-spec.fs / 2 if edges[0] < 0 else 0.0, *edges, spec.fs / 2]
    return [(a, b) for a, b in zip(edges[::2], edges[1::2]) if b > a]


def broken_limits(f, spec=None):
    """Describe each limit that is broken by more than freqz's own rounding."""
    spec = spec or f.spec
    rounding = 4e-16 * np.abs(f.taps).sum() if f.is_fir else 0.0
    found, tops = [], []
    for band in spec.bands:
        frequencies, gain = gains(f, band.start, band.stop)
        lower, upper = values(band.lower, frequencies), values(band.upper, frequencies)
        excess = max((lower - gain).max(), (gain - upper).max())
        if excess > rounding:
            found.append(f"[{band.start}, {band.stop}] by {excess:.3g}")
        if np.any(values(band.target, frequencies)) or upper.max() < np.inf:
            tops.append(upper.max())
    cap = max(tops, default=np.inf) if spec.max_gain == "auto" else spec.max_gain or np.inf
    for start, stop in gaps(spec):
        excess = gains(f, start, stop)[1].max() - cap * (1 + 1e-12)
        if excess > rounding:
            found.append(f"the cap on [{start}, {stop}] by {excess:.3g}")
    return found


def assert_meets(f, spec=None):
    assert broken_limits(f, spec) == []


def peak(f, start, stop):
    return gains(f, start, stop)[1].max()


def deviation(f, start, stop, target=1.0):
    frequencies, gain = gains(f, start, stop)
    return np.abs(gain - values(target, frequencies)).max()


def overshoot(f):
    """The highest gain between the bands over the highest within them."""
    inside = max(peak(f, band.start, band.stop) for band in f.spec.bands)
    return max(peak(f, *gap) for gap in gaps(f.spec)) / inside


def integral(f, start, stop, integrand=lambda gain, frequencies: gain**2):
    """(1/π)∫ dω, by one Gauss rule over the range."""
    unit, weights = np.polynomial.legendre.leggauss(min(3 * f.order + 60, 900))
    frequencies = start + (stop - start) * (unit + 1) / 2
    gain = np.abs(response(f, frequencies))
    return weights @ integrand(gain, frequencies) * (stop - start) / f.fs


def db(gain):
    return 20 * np.log10(gain)


def alternations(error, level):
    """How many times the error reaches ±level, with signs in turn."""
    signs = np.sign(error[np.abs(error) >= level])
    return 0 if not len(signs) else 1 + np.count_nonzero(np.diff(signs))

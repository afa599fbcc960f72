"""Single views of a filter. Each draws into the axes that it is given."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._arrays import Array, sample
from .._spec.band import Band
from .._spec.filter_spec import FilterSpec

_FORBIDDEN: dict[str, Any] = {"color": "tab:red", "alpha": 0.12, "linewidth": 0}
# Far outside any view, in dB.
_FAR = 1000.0


def in_db(values: Array) -> Array:
    return np.clip(20 * np.log10(np.maximum(np.abs(values), 1e-300)), -_FAR, _FAR)


def axis(f: Any, log: bool, spans: list[Band] | None = None) -> Array:
    """Return frequencies that show every ripple, over the whole range or over some bands."""
    nyquist, count = f.fs / 2, min(max(4000, 16 * f.order), 200_000)
    low = -nyquist if getattr(f.spec, "is_two_sided", False) else 0.0
    start, stop = (
        (min(b.start for b in spans), max(b.stop for b in spans)) if spans else (low, nyquist)
    )
    edges = [e for band in getattr(f.spec, "bands", ()) for e in (band.start, band.stop) if e > 0]
    if log and stop > 0:
        start = start if start > 0 else min(*edges, stop / 100, nyquist / 1000) / 2
    points = np.union1d(
        (np.geomspace if log and start > 0 else np.linspace)(start, stop, count), edges
    )
    return points[(points >= start) & (points <= stop)]


def label_frequency(ax: Any, f: Any, frequencies: Array, log: bool, quantity: str) -> None:
    ax.set(xlabel="Frequency (× Nyquist)" if f.fs == 2 else "Frequency (Hz)", ylabel=quantity)
    ax.set_xscale("log" if log else "linear")
    if frequencies[-1] > frequencies[0]:
        ax.set_xlim(frequencies[0], frequencies[-1])
    ax.grid(True, alpha=0.3)


def response(ax: Any, f: Any, log: bool, label: str, first: bool) -> None:
    frequencies = axis(f, log)
    gain = in_db(f.freqz(frequencies)[1])
    ax.plot(frequencies, gain, linewidth=1, label=label)
    stops = [b for b in _bands(f) if b.is_stopband]
    peaks = [
        gain[(frequencies >= b.start) & (frequencies <= b.stop)].max(initial=-_FAR) for b in stops
    ]
    limits = [in_db(sample(b.upper, b._probes())).min() for b in stops]
    deepest = min(*peaks, *limits) - 30 if stops else np.quantile(gain, 0.02) - 5
    bottom, top = max(deepest, gain.max() - 340), gain.max() + 8
    if first:
        _mask(ax, f)
        ax.set_title("Response")
    else:
        bottom, top = min(bottom, ax.get_ylim()[0]), max(top, ax.get_ylim()[1])
    ax.set_ylim(bottom, top)
    label_frequency(ax, f, frequencies, log, "Gain (dB)")


def passband(ax: Any, f: Any, log: bool, label: str, first: bool) -> None:
    bands = [band for band in _bands(f) if not band.is_stopband]
    frequencies = axis(f, log, bands)
    gain = in_db(f.freqz(frequencies)[1])
    ax.plot(frequencies, gain, linewidth=1, label=label)
    shown = gain[_within(frequencies, bands)] if bands else gain[gain > gain.max() - 3]
    limits = [in_db(sample(p, b._probes())) for b in bands for p in (b.lower, b.upper, b.target)]
    shown = np.concatenate([shown, *limits])
    shown = shown[np.abs(shown) < _FAR]
    room = 0.3 * np.ptp(shown) + 1e-9
    if first:
        _mask(ax, f)
        ax.set(title="Passband", ylim=(shown.min() - room, shown.max() + room))
        label_frequency(ax, f, frequencies, log, "Gain (dB)")


def group_delay(ax: Any, f: Any, log: bool, label: str, first: bool) -> None:
    bands = [band for band in _bands(f) if not band.is_stopband]
    frequencies = axis(f, log, bands)
    delay = f.group_delay(frequencies)[1]
    ax.plot(
        frequencies, np.where(_within(frequencies, bands) | (not bands), delay, np.nan), label=label
    )
    ax.set_title("Group delay")
    label_frequency(ax, f, frequencies, log, "Samples")


def impulse(ax: Any, f: Any, log: bool, label: str, first: bool) -> None:
    from scipy import signal

    taps = f.taps if f.is_fir else signal.sosfilt(f.sos(), np.eye(1, 4096)[0])
    if not f.is_fir:
        taps = taps[
            : np.flatnonzero(~(np.abs(taps) < 1e-3 * np.abs(taps).max())).max(initial=0) + 2
        ]
    ax.plot(taps.real, ".-" if len(taps) < 150 else "-", linewidth=0.8, markersize=3, label=label)
    if np.iscomplexobj(taps):
        ax.plot(taps.imag, "--", linewidth=0.8, label=f"{label}, imaginary part")
    ax.set(title="Impulse response", xlabel="Sample")
    ax.grid(True, alpha=0.3)


def poles(ax: Any, f: Any, log: bool, label: str, first: bool) -> None:
    ax.set(title="Poles and zeros", xlabel="Real", ylabel="Imaginary", aspect="equal")
    if f.order > 2000:
        ax.text(0.5, 0.5, "too many to find", ha="center", transform=ax.transAxes)
        return
    zeros, roots, _ = f.zpk()
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 400))
    ax.plot(circle.real, circle.imag, color="0.7", linewidth=0.8)
    (line,) = ax.plot(zeros.real, zeros.imag, "o", fillstyle="none", markersize=4, label=label)
    ax.plot(roots.real, roots.imag, "x", markersize=5, color=line.get_color())
    reach = 1.1 * min(np.abs(np.append(zeros, roots)).max(initial=1.0), 2.0)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach))


def _bands(f: Any) -> tuple[Band, ...]:
    return f.spec.bands if isinstance(f.spec, FilterSpec) else ()


def _within(frequencies: Array, bands: list[Band]) -> Array:
    return (
        sum((frequencies >= b.start) & (frequencies <= b.stop) for b in bands) + 0 * frequencies > 0
    )


def _mask(ax: Any, f: Any) -> None:
    """Shade what the spec forbids, draw the targets that vary, and mark what is broken."""
    if not _bands(f):
        return
    for band in (*f.spec.bands, *(Band(*gap, upper=f.spec.cap) for gap in f.spec.gaps)):
        at = band._probes()
        ax.fill_between(at, in_db(sample(band.upper, at)), _FAR, **_FORBIDDEN)
        ax.fill_between(at, -_FAR, in_db(sample(band.lower, at)), **_FORBIDDEN)
        if callable(band.target):
            ax.plot(at, in_db(band.target(at)), "--", color="0.3", linewidth=0.8)
    report = f.verify()
    broken = [row.worst_frequency for row in (*report.bands, *report.gaps) if not row.ok]
    if broken:
        ax.plot(
            broken, in_db(f.freqz(broken)[1]), "X", color="red", markersize=8, label="violation"
        )

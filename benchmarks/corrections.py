"""Corrections of made-up measurements, beside AutoEq's parametric fit and beside `firwin2`.

AutoEq pins older libraries than optfilt takes, so install it with `pip install --no-deps autoeq`.
All are judged alike: by the RMS distance in dB from the wanted curve, over log frequency.
The range ends at 10 kHz, above which AutoEq fits only the mean level. The peers keep no limits
outside it, so the specs have `outside="held"`.
"""

import importlib.util
import warnings
from functools import partial
from typing import Any

import curves
import numpy as np
from scipy import signal
from timing import print_table, timed

import optfilt

FS, SECTIONS, TAPS = 48_000, 10, 4096


def _autoeq(f: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Two shelves and eight peaks, all free, with the same limit on Q."""
    from autoeq.peq import PEQ

    shelves = [{"type": kind} for kind in ("LOW_SHELF", "HIGH_SHELF")]
    peaks = [{"type": "PEAKING", "max_q": 10, "max_fc": f[-1]}] * (SECTIONS - 2)
    config = {
        "filters": shelves + peaks,
        "optimizer": {"min_f": f[0], "max_f": f[-1], "min_std": 1e-4},
    }
    with warnings.catch_warnings(action="ignore"):
        peq = PEQ.from_dict(config, f, FS, target=wanted)
        peq.optimize()
    return peq.fr


def _windowed(spec: optfilt.CorrectionSpec) -> np.ndarray:
    """The squared gain at twice the length, of which `minimum_phase` takes the root."""
    grid = np.linspace(0, FS / 2, 2**15 + 1)
    taps = signal.firwin2(
        2 * TAPS - 1, grid, spec.wanted(grid) ** 2, nfreqs=len(grid), window=None, fs=FS
    )
    with warnings.catch_warnings(action="ignore"):
        return signal.minimum_phase(taps)


def _rows(name: str, spec: optfilt.CorrectionSpec) -> list[list[Any]]:
    f = np.geomspace(*spec.band, 700)
    wanted = 20 * np.log10(spec.wanted(f))

    def db(response: np.ndarray) -> np.ndarray:
        return 20 * np.log10(np.abs(response))

    def row(work: str, peer: str, levels: list[np.ndarray], times: list[float]) -> list[Any]:
        # A peer's overall level is free, since a preamp makes up for it.
        ours, theirs = levels[0] - wanted, levels[1] - wanted
        errors = np.sqrt(np.mean(ours**2)), np.std(theirs)
        return [name, work, peer, *map(float, errors), *times, float(levels[1].max())]

    ours, theirs = timed(optfilt.MagnitudeFIR(TAPS - 1).design, spec), timed(_windowed, spec)
    levels = [
        db(signal.freqz(taps, worN=f, fs=FS)[1]) for taps in (ours.answer.taps, theirs.answer)
    ]
    rows = [row(f"{TAPS} taps", "`firwin2`", levels, [ours.seconds, theirs.seconds])]
    if importlib.util.find_spec("autoeq"):
        ours, theirs = (
            timed(optfilt.RefinedIIR(2 * SECTIONS).design, spec),
            timed(partial(_autoeq, f, wanted)),
        )
        levels = [db(signal.freqz_sos(ours.answer.sos(), f, fs=FS)[1]), theirs.answer]
        rows.append(row(f"{SECTIONS} sections", "AutoEq", levels, [ours.seconds, theirs.seconds]))
    return rows


def table() -> None:
    specs = {
        f"{make.__name__} {seed}": optfilt.CorrectionSpec(
            make(seed), fs=FS, band=band, outside="held"
        )
        for make, band in ((curves.headphone, (20, 10_000)), (curves.room, (40, 10_000)))
        for seed in range(3)
    }
    header = ["Curve", "Filter", "Peer", "RMS dB", "Peer RMS dB", "s", "Peer s", "Peer's boost, dB"]
    print_table(header, (row for item in specs.items() for row in _rows(*item)))

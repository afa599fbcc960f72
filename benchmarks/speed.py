"""Whole designs against their peers, with one BLAS thread: `python benchmarks/speed.py`."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pm_remez
from scipy import signal
from textbook_sdp import least_energy

import optfilt


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    """Return the best time of up to five runs within about a second, and the answer."""
    times = []
    while len(times) < 5 and sum(times) < 0.7:
        start = time.perf_counter()
        answer = call()
        times.append(time.perf_counter() - start)
    return min(times), answer


def row(work: str, peer: str, ours: tuple, theirs: tuple, quality: Callable) -> None:
    (a, x), (b, y) = ours, theirs
    print(
        f"| {work} | {peer} | {a * 1e3:.1f} | {b * 1e3:.1f} | {a / b:.3g} "
        f"| {quality(x):.4g} | {quality(y):.4g} |",
        flush=True,
    )


def stopband_peak(edge: float, taps: np.ndarray) -> float:
    w, h = signal.freqz(taps, worN=2**18, fs=1)
    return np.abs(h[w >= edge]).max()


def remez() -> None:
    for n in (101, 401, 1001):
        call = n, [0, 0.2, 0.2 + 4.3 / n, 0.5], [1, 0]
        ours, peak = timed(partial(optfilt.remez, *call)), partial(stopband_peak, call[1][2])
        seconds, design = timed(partial(pm_remez.remez, *call))
        row(f"remez {n}", "pm-remez", ours, (seconds, design.impulse_response), peak)
        row(f"remez {n}", "scipy", ours, timed(partial(signal.remez, *call)), peak)


def energy() -> None:
    mask = 0.2, 0.3, 0.1, 0.01
    spec = optfilt.LowpassSpec(*mask[:2], pass_ripple=mask[2], stop_ripple=mask[3])

    def design(order: int, solver: str) -> float:
        designer = optfilt.MagnitudeFIR(order, solver=solver)
        return designer.design(spec, optfilt.MinEnergy()).objective_value

    for order in (40, 50):
        theirs = timed(partial(least_energy, order, *mask))
        for solver in ("exchange", "sdp", "barrier"):
            ours = timed(partial(design, order, solver))
            row(f"MinEnergy {order}, {solver}", "textbook SDP", ours, theirs, float)


if __name__ == "__main__":
    print("| Work | Peer | ms | Peer ms | Ratio | Quality | Peer quality |\n" + "|---" * 7 + "|")
    remez()
    energy()

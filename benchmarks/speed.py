"""Whole designs against their peers, with one BLAS thread: `python benchmarks/speed.py`."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import cvxpy as cp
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


def stopband_peak(edge: float, *ba: np.ndarray) -> float:
    w, h = signal.freqz(*ba, worN=2**18, fs=1)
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


def searches() -> None:
    spec = optfilt.LowpassSpec(0.2, 0.24, ripple_db=0.1, attenuation_db=80)
    for kind in (optfilt.MagnitudeFIR, optfilt.LinearPhaseFIR):
        ours = timed(partial(kind().design, spec))
        theirs = timed(partial(kind(ours[1].order).design, spec))
        row(f"least order, {kind.__name__}", "one design", ours, theirs, lambda f: f.order)
    spec = optfilt.LowpassSpec(0.2, 0.3, pass_ripple=0.1, stop_ripple=0.01)
    ours = timed(partial(optfilt.IIRFeasibility(10, 10).design, spec, optfilt.MaxAttenuation()))
    theirs = timed(partial(optfilt.MagnitudeFIR(50).design, spec, optfilt.MinEnergy()))
    row("IIR 10/10", "MinEnergy 50", ours, theirs, lambda f: stopband_peak(0.15, *f.ba()))


def complex_fit() -> None:
    order, delay, edges = 100, 30, [(0, 0.2), (0.26, 1)]
    bands = [optfilt.Band(*edges[0], target=1, delay=delay), optfilt.Band(*edges[1], target=0)]

    def system(points: int) -> tuple[np.ndarray, np.ndarray]:
        f = np.concatenate([np.linspace(a, b, int(points * (b - a))) for a, b in edges])
        wanted = np.exp(-1j * np.pi * f * delay) * (f <= edges[0][1])
        return np.exp(-1j * np.pi * np.outer(f, np.arange(order + 1))), wanted

    def on_a_grid() -> np.ndarray:
        (rows, wanted), taps = system(15 * (order + 1)), cp.Variable(order + 1)
        cp.Problem(cp.Minimize(cp.max(cp.abs(rows @ taps - wanted)))).solve(solver=cp.CLARABEL)
        return taps.value

    rows, wanted = system(30_000)
    ours = timed(lambda: optfilt.ComplexFIR(order).design(optfilt.FilterSpec(bands)).taps)
    row(
        "ComplexFIR 100",
        "cvxpy grid",
        ours,
        timed(on_a_grid),
        lambda h: np.abs(rows @ h - wanted).max(),
    )


if __name__ == "__main__":
    print("| Work | Peer | ms | Peer ms | Ratio | Quality | Peer quality |\n" + "|---" * 7 + "|")
    remez()
    searches()
    complex_fit()
    energy()

"""Answer seeded requests with whichever optfilt is on the path, and keep the answers as JSON lines.

`release.py` runs this for each side: `python answers.py DRAWS FILE VERSION WORKERS SEED...`.
"""

import json
import sys
import warnings
import zlib
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import engineer_draws
import isolation
import judge
import numpy as np
import referee
import soak
import trial
import unsaid
from draws import Job

import optfilt

DRAWS = {"soak": lambda seed: Job(*soak.request_of(seed)), "engineers": engineer_draws.any_job}
# So many of a filter's coefficients are kept, evenly spread, to tell whether it has changed.
_SAMPLED = 64


class Answer(NamedTuple):
    #: "filter", the class of an error, or what became of the worker.
    kind: str
    seconds: float = 0.0
    message: str = ""
    #: The limits that the referee finds broken.
    broken: tuple[str, ...] = ()
    #: What is wrong with a resampler's images, or outside a correction's band.
    unmeant: tuple[str, ...] = ()
    lobes: int = 0
    order: int | None = None
    cost: float | None = None
    multiplications: float | None = None
    coefficients: tuple[float, ...] = ()
    #: The word length, or the error of `quantize`; and what that word loses of the objective.
    word: int | str | None = None
    lost_in_rounding: tuple[str, ...] = ()
    rounding_seconds: float = 0.0


def job_of(draws: str, seed: int) -> Job:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", optfilt.DesignWarning)
        return DRAWS[draws](seed)


def fingerprint(job: Job) -> int:
    """Tell requests apart by what every release shows of them alike."""
    spec = job.spec
    parts = [type(part).__name__ for part in job[:3]]
    parts += [getattr(job.designer, "order", None), job.rounding]
    parts += [getattr(spec, name, None) for name in ("fs", "fs_in", "fs_out", "wp")]
    if hasattr(spec, "gaps") and not hasattr(spec, "wanted"):
        parts += [(band.start, band.stop) for band in spec.bands]
    return zlib.crc32(repr(parts).encode())


def answer(job: Job) -> Answer:
    result, error, messages, seconds = trial.designed(job)
    if error is not None:
        return Answer(type(error).__name__, seconds, str(error))
    figures = _measured(result, job) | (_rounded(result, job) if job.rounding else {})
    return Answer("filter", seconds, " | ".join(messages), **figures)


def _measured(result: Any, job: Job) -> dict[str, Any]:
    figures = {"broken": referee.faults(result, job.designer), "cost": result.objective_value}
    if hasattr(result, "stages"):
        unmeant = unsaid.chain_faults(result)
        return figures | {"multiplications": result.multiplications, "unmeant": unmeant}
    values = np.ravel(result.taps if getattr(result, "is_fir", True) else result.sos())
    sampled = values[:: 1 + len(values) // _SAMPLED] / np.abs(values).max(initial=1e-300)
    figures["coefficients"] = [*(sampled.real + sampled.imag), float(np.abs(values).max())]
    figures["order"] = getattr(result, "order", None)
    if hasattr(result.spec, "wanted"):
        figures["unmeant"] = unsaid.outside_faults(result)
    elif unsaid.has_transitions(result):
        figures["lobes"] = len(judge.lobes(result))
    return figures


def _rounded(result: Any, job: Job) -> dict[str, Any]:
    rounded, error, _, seconds = trial.rounded(job, result)
    if error is not None:
        return {"word": f"{type(error).__name__}: {error}"}
    lost = unsaid.rounding_faults(result, rounded)
    return {"word": rounded.bits, "lost_in_rounding": lost, "rounding_seconds": seconds}


def _answer_of(draws: str, seed: int) -> Answer:
    return answer(job_of(draws, seed))


def read(path: Path, draws: str, version: str) -> dict[tuple[int, int], Answer]:
    """Return the answers that a file holds for one version, by their seed and fingerprint."""
    lines = path.read_text().splitlines(keepends=True) if path.exists() else []
    entries = [json.loads(line) for line in lines if line.endswith("\n")]
    return {
        (entry["seed"], entry["request"]): Answer(**entry["answer"])
        for entry in entries
        if (entry["draws"], entry["version"]) == (draws, version)
    }


def main(draws: str, path: str, version: str, workers: str, *numbers: str) -> None:
    seeds = list(map(int, numbers))
    found = isolation.each(partial(_answer_of, draws), seeds, soak.SECONDS, int(workers))
    with open(path, "a", buffering=1) as file:
        for seed, one in zip(seeds, found):
            one = Answer(one, soak.SECONDS) if isinstance(one, str) else one
            entry = {"draws": draws, "version": version, "seed": seed, "answer": one._asdict()}
            entry["request"] = fingerprint(job_of(draws, seed))
            file.write(json.dumps(entry) + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])

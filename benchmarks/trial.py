"""Do a job as its user would, and keep all that it gives and says."""

import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from draws import Job

import optfilt


class Step(NamedTuple):
    """One call. It has a result or an error."""

    result: Any = None
    error: Exception | None = None
    warnings: tuple[str, ...] = ()
    seconds: float = 0.0


def step(call: Callable, *arguments: Any, **options: Any) -> Step:
    """Any warning but a `DesignWarning` counts as an error."""
    result = error = None
    start = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", optfilt.DesignWarning)
        try:
            result = call(*arguments, **options)
        except Exception as raised:
            error = raised
    messages = tuple(str(warning.message) for warning in caught)
    return Step(result, error, messages, time.process_time() - start)


def designed(job: Job) -> Step:
    return step(job.designer.design, job.spec, job.objective)


def rounded(job: Job, result: Any) -> Step:
    return step(result.quantize, **job.rounding)

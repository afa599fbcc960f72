"""What the command prints and writes."""

from __future__ import annotations

import dataclasses
import io
import json
import math
import os
import sys
import time
from argparse import Namespace
from pathlib import Path
from typing import Any

from .. import _checks
from .._designers.base import Progress
from .._errors import SpecError
from .._io.atomic import write_atomically
from .._io.export import EXTENSIONS

_PICTURES = ".png", ".svg", ".pdf"
# Work that is over sooner shows no progress.
_PATIENCE = 0.5


class ProgressLine:
    """One line on a terminal that is written over, and wiped at the end."""

    def __init__(self) -> None:
        self._next, self._shown = time.monotonic() + _PATIENCE, False

    def __call__(self, step: Progress) -> None:
        if sys.stderr.isatty() and time.monotonic() > self._next:
            print(f"\r\x1b[K{step}", end="", file=sys.stderr, flush=True)
            self._next, self._shown = time.monotonic() + 0.1, True

    def __enter__(self) -> ProgressLine:
        return self

    def __exit__(self, *_: object) -> None:
        if self._shown:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def check_destinations(args: Namespace) -> None:
    """Find a bad destination before the work, not after it."""
    sources = [getattr(args, name, None) for name in ("spec", "curve", "coefficients")]
    wanted = [(path, (".json", *EXTENSIONS)) for path in args.output]
    for path, extensions in wanted + [(args.plot, _PICTURES)] * (args.plot is not None):
        _checks.one_of(f"the extension of {path}", Path(path).suffix.lower(), extensions)
        if not Path(path).parent.is_dir():
            raise SpecError(f"cannot write {path}: there is no folder {Path(path).parent}")
        if any(source and os.path.realpath(source) == os.path.realpath(path) for source in sources):
            raise SpecError(f"cannot write {path}: it is an input of this command")


def write_files(result: Any, args: Namespace) -> None:
    for path in args.output:
        if Path(path).suffix.lower() == ".json":
            result.save(path)
        else:
            result.export(path, name=args.name, cmsis=args.cmsis and path.lower().endswith(".h"))
    if args.plot is not None:
        from matplotlib.figure import Figure

        figure, buffer = Figure(figsize=(11, 6.5), layout="constrained"), io.BytesIO()
        result.plot(figure, log_frequency=args.log_frequency)
        figure.savefig(buffer, format=Path(args.plot).suffix[1:].lower())
        write_atomically(args.plot, buffer.getvalue())


def describe(result: Any, report: Any) -> str:
    lines = [str(report)]
    if result.objective_value is not None:
        lines.append(
            f"{result.objective_name} = {result.objective_value:.6g}; no such filter gets "
            f"below {result.lower_bound:.6g}"
        )
    if getattr(result, "bits", None):
        lines.append(f"fixed point: {result.bits} bits, with {result.fraction_bits} fraction bits")
    return "\n".join(lines)


def as_json(result: Any, report: Any) -> str:
    names = (
        "order",
        "fs",
        "delay",
        "bits",
        "fraction_bits",
        "objective_name",
        "objective_value",
        "lower_bound",
    )
    figures = {name: getattr(result, name, None) for name in names}
    coefficients = (
        {"taps": result.taps} if getattr(result, "is_fir", True) else {"sos": result.sos()}
    )
    return to_json(
        {"ok": report.ok, "stable": report.stable, **figures, **_plain(report), **coefficients}
    )


def to_json(content: dict[str, Any]) -> str:
    return json.dumps(_plain(content), allow_nan=False)


def _plain(value: Any) -> Any:
    """Return what strict JSON takes: null for what is not finite, a pair for a complex number."""
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
        value = {
            name: getattr(value, name)
            for name in (*names, "attenuation_db")
            if hasattr(value, name)
        }
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return [value.real, value.imag]
    return None if isinstance(value, float) and not math.isfinite(value) else value

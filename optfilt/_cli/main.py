"""Run a command, and turn every outcome into a message and an exit code."""

import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from .._errors import DesignError, InfeasibleError, SpecError
from . import commands, output
from .arguments import SHAPES, parser

MET, NOT_MET, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    args = parser().parse_args(arguments)
    for stream in sys.stdout, sys.stderr:
        getattr(stream, "reconfigure", dict)(errors="replace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: print(
                f"optfilt: warning: {message}", file=sys.stderr
            )  # type: ignore[assignment]
            return _run(args)
    except KeyboardInterrupt:
        print("optfilt: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        # The reader has gone. Python would complain again on closing the stream.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return NOT_MET
    except Exception as error:
        return _fail(error, args)


def _run(args: Namespace) -> int:
    output.check_destinations(args)
    command = commands.classic if args.command in SHAPES else getattr(commands, args.command)
    with output.ProgressLine() as progress:
        result = command(args, progress)
    if args.bits is not None:
        result = _quantized(result, args)
    report = result.verify()
    if not report.ok and args.output:
        print("optfilt: the filter does not meet the spec, so it is not written", file=sys.stderr)
        args.output = []
    output.write_files(result, args)
    print(
        output.as_json(result, report) if args.json else output.describe(result, report), flush=True
    )
    return MET if report.ok else NOT_MET


def _quantized(result: Any, args: Namespace) -> Any:
    if not hasattr(result, "quantize"):
        raise SpecError(f"--bits is for single filters, not for this {result._title()}")
    if args.bits == "auto":
        return result.quantize()
    # CMSIS-DSP's FIR functions have their binary point just after the sign.
    fraction_bits = args.bits - 1 if args.cmsis and result.is_fir else None
    return result.quantize(args.bits, fraction_bits=fraction_bits, strict=args.command != "verify")


def _fail(error: Exception, args: Namespace) -> int:
    message = str(error)
    if isinstance(error, OSError) and error.filename:
        message = f"{error.filename}: {error.strerror}"
    elif not isinstance(error, DesignError | OSError):
        message = f"unexpected {type(error).__name__}: {error}"
    print(f"optfilt: {message}", file=sys.stderr)
    if args.json:
        content = {"ok": False, "error": message}
        if isinstance(error, InfeasibleError):
            content |= {"least_order": error.least_order, "relax_db": error.relax_db}
        print(output.to_json(content))
    return (
        NOT_MET
        if isinstance(error, DesignError) and not isinstance(error, SpecError)
        else BAD_INPUT
    )

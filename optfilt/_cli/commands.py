"""Each command turns its arguments into a filter that carries its spec."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import _checks
from .._errors import SpecError
from .._io.c_header_reader import header_fraction_bits
from .._io.coe import read_coe
from .._io.coefficients import is_for_array, read_filter, stated_rate
from .._io.export import check_for_cascade
from .._io.keys import choose
from .._io.spec_file import DESIGNERS, OBJECTIVES, STAGE_DESIGNERS, designer_for, read_request
from .._io.text import read_text
from .._multistage.designer import Multistage
from .._result.cascade import DesignedCascade
from .._result.designed import DesignedFilter
from .._spec import presets
from .._spec.correction import CORRECTION_Q
from .._spec.objectives import LogChebyshev, Objective
from .._spec.resampler import ResamplerSpec
from .arguments import CORRECTION_DESIGNERS, MASK_DESIGNERS
from .description import at_rate
from .fit import spec_for, warn_of_gain_outside
from .measurement import measured_curve
from .progress import ProgressLine


def classic(args: Namespace, progress: ProgressLine) -> Any:
    count = 2 if args.command.startswith("band") else 1
    edges = []
    for option, words in ("--wp", args.wp), ("--ws", args.ws):
        values = [edge for word in words for edge in word]
        if len(values) != count:
            raise SpecError(
                f"{option} takes {('one edge', 'two edges')[count - 1]} for a {args.command} "
                f"filter, got {' and '.join(f'{value:g}' for value in values)}"
            )
        edges.append(values[0] if count == 1 else tuple(values))
    shape = getattr(presets, f"{args.command.capitalize()}Spec")
    limits = {"ripple_db": args.ripple_db, "attenuation_db": args.attenuation_db}
    spec = shape(*edges, **limits, fs=args.fs, transitions=args.transitions)
    if not _has_order(args) and None in (args.ripple_db, args.attenuation_db):
        raise SpecError("give --order, or --ripple-db and --attenuation-db to find the least one")
    return _design(_designer(args), spec, _objective(args), progress)


def resampler(args: Namespace, progress: ProgressLine) -> Any:
    limits = {"ripple_db": args.ripple_db, "attenuation_db": args.attenuation_db}
    spec = ResamplerSpec(args.fs_in, args.fs_out, args.wp, args.ws, **limits)
    _check_output_options(args, spec)
    kind = choose("--designer", args.designer, STAGE_DESIGNERS)
    designer = Multistage(kind(), max_stages=args.max_stages, images=args.images)
    return _design(designer, spec, None, progress)


def design(args: Namespace, progress: ProgressLine) -> Any:
    spec, designer, objective = read_request(args.spec)
    _check_output_options(args, spec)
    return _design(designer(), spec, objective, progress)


def fit(args: Namespace, progress: ProgressLine) -> Any:
    if not _has_order(args) and args.ripple_db is None:
        raise SpecError("fit needs --order, or --ripple-db to find the least order for")
    designer, objective = _designer(args), _objective(args) or LogChebyshev()
    result = _design(designer, spec_for(args), objective, progress)
    warn_of_gain_outside(result)
    return result


def correct(args: Namespace, progress: ProgressLine) -> Any:
    from .._spec.correction import CorrectionSpec

    if args.target is None and args.target_column is not None:
        raise SpecError("--target-column needs --target")
    name = choose("--designer", args.designer, CORRECTION_DESIGNERS)
    if name == "refined-iir":
        designer = DESIGNERS[name](
            args.order, max_q=CORRECTION_Q if args.max_q is None else args.max_q
        )
    elif args.max_q is None:
        designer = DESIGNERS[name](args.order)
    else:
        raise SpecError("--max-q needs --designer iir")
    measured, target = measured_curve(args.curve, args.column), None
    if args.target is not None:
        target = measured_curve(args.target, args.target_column, "--target-column")
    spec = CorrectionSpec(
        measured,
        fs=args.fs,
        target=target,
        band=args.range and tuple(args.range),
        smoothing=args.smooth,
        max_boost_db=args.max_boost,
        outside=args.outside,
    )
    return _design(designer, spec, None, progress)


def verify(args: Namespace, progress: ProgressLine) -> Any:
    if args.integers is not None and _checks.integer("--integers", args.integers) > 999:
        raise SpecError(f"--integers counts fraction bits, got {args.integers}")
    if args.coefficients.lower().endswith(".toml"):
        raise SpecError(f"{args.coefficients} is a spec; give COEFFICIENTS first, then SPEC.toml")
    spec = None if args.spec is None else read_request(args.spec).spec
    found = read_filter(args.coefficients, spec, args.integers, cascade=True)
    if found.spec is None:
        return _to_describe(found, args)
    if isinstance(found, DesignedCascade):
        if args.fs is not None:
            raise SpecError(f"--fs {args.fs:g} is for a filter with no spec, not for a resampler")
    elif args.fs not in (None, found.fs):
        raise SpecError(f"--fs {args.fs:g} is for a filter with no spec; this has fs={found.fs:g}")
    _check_output_options(args, found.spec)
    if isinstance(found, DesignedFilter) and found.bits is None and not found.verify():
        # Integers hold an equality only as well as their word allows.
        return replace(found, fraction_bits=_fraction_bits_of(args))
    return found


def _fraction_bits_of(args: Namespace) -> int | None:
    """Return the binary point of a file of integers, where the user or the file states it."""
    path = Path(args.coefficients)
    # A pipe can be read only once.
    if args.integers is not None or not path.is_file():
        return args.integers
    if path.suffix.lower() == ".coe":
        return read_coe(path)[1]
    return header_fraction_bits(path, read_text(path)) if path.suffix.lower() == ".h" else None


def _to_describe(found: Any, args: Namespace) -> Any:
    """Return a filter that has no spec at its sampling rate, and mark it as one to describe."""
    if not isinstance(found, DesignedFilter):
        raise SpecError(f"{args.coefficients} holds no spec; give SPEC.toml as well")
    args.describe = True
    fs = (stated_rate(args.coefficients) or 2.0) if args.fs is None else args.fs
    return at_rate(found, _checks.positive("--fs", fs))


def _check_output_options(args: Namespace, spec: Any) -> None:
    if isinstance(spec, ResamplerSpec):
        if args.fraction_bits is not None:
            raise SpecError("--fraction-bits is not for a resampler: each stage has as many as fit")
        for path in args.output:
            if not path.lower().endswith(".json"):
                check_for_cascade(path, args.cmsis, args.format)
    if args.bits is not None and is_for_array(spec):
        raise SpecError(f"--bits {args.bits} is for single filters, not for 2-D or MIMO ones")


def _design(designer: Any, spec: Any, objective: Objective | None, progress: ProgressLine) -> Any:
    progress("designing")
    return designer.design(spec, objective, progress=progress)


def _has_order(args: Namespace) -> bool:
    return (args.order, args.numerator_order, args.denominator_order) != (None, None, None)


def _designer(args: Namespace) -> Any:
    kind = choose("--designer", args.designer, {name: DESIGNERS[name] for name in MASK_DESIGNERS})
    names = "order", "numerator_order", "denominator_order"
    settings = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    is_refined = kind is DESIGNERS["refined-iir"]
    for name in () if is_refined or kind is DESIGNERS["iir"] else settings:
        if name != "order":
            raise SpecError(f"--{name.replace('_', '-')} needs --designer iir or refined-iir")
    if not is_refined:
        if args.max_q is not None:
            raise SpecError("--max-q needs --designer refined-iir")
        return designer_for(kind, settings)
    above, below = (settings.get(name, args.order) for name in names[1:])
    if above is None:
        raise SpecError("--designer refined-iir needs --order")
    return kind(above, below, max_q=args.max_q)


def _objective(args: Namespace) -> Any:
    return None if args.objective is None else choose("--objective", args.objective, OBJECTIVES)()

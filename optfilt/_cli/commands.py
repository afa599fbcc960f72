"""Each command turns its arguments into a filter that carries its spec."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _checks
from .._designers.base import ProgressCallback
from .._errors import SpecError
from .._io.coefficients import read_filter
from .._io.curves import read_curve
from .._io.spec_file import DESIGNERS, OBJECTIVES, choose, designer_for, read_request
from .._result.designed import DesignedFilter
from .._result.equalizer import DesignedEqualizer
from .._spec import presets
from .._spec.band import Band
from .._spec.curve import Curve
from .._spec.equalizer_spec import EqualizerSpec
from .._spec.filter_spec import FilterSpec
from .._spec.objectives import LogChebyshev

# A denser measurement is averaged down to this many points, even in log frequency.
_MOST_POINTS = 2000


def classic(args: Namespace, progress: ProgressCallback) -> Any:
    edges = [[edge for word in given for edge in word] for given in (args.wp, args.ws)]
    wp, ws = (values[0] if len(values) == 1 else tuple(values) for values in edges)
    shape = getattr(presets, f"{args.command.capitalize()}Spec")
    spec = shape(wp, ws, ripple_db=args.ripple_db, attenuation_db=args.attenuation_db, fs=args.fs)
    return _designer(args).design(spec, _objective(args), progress=progress)


def design(args: Namespace, progress: ProgressCallback) -> Any:
    spec, designer, objective = read_request(args.spec)
    return designer().design(spec, objective, progress=progress)


def fit(args: Namespace, progress: ProgressCallback) -> Any:
    if (args.order, args.ripple_db) == (None, None) and None in (
        args.numerator_order,
        args.denominator_order,
    ):
        raise SpecError("fit needs --order, or --ripple-db to find the least order for")
    curve, nyquist = read_curve(args.curve, args.column), _checks.positive("--fs", args.fs) / 2
    start, stop = args.range or (0.0, nyquist)
    start, stop = max(start, curve.frequencies[0]), min(stop, curve.frequencies[-1], nyquist)
    if not start < stop:
        raise SpecError(
            f"the curve runs from {curve.frequencies[0]:g} to {curve.frequencies[-1]:g}, which "
            f"leaves nothing within --range {args.range} and --fs {args.fs:g}"
        )
    frequencies = np.union1d(np.clip(curve.frequencies, start, stop), [start, stop])
    levels = np.log(curve(frequencies))
    octaves = np.log(np.maximum(frequencies, frequencies[1] / 2))
    if args.normalize:
        levels -= np.trapezoid(levels, octaves) / np.ptp(octaves)
    if len(frequencies) > _MOST_POINTS:
        bins = np.unique(
            ((octaves - octaves[0]) / np.ptp(octaves) * _MOST_POINTS).astype(int),
            return_inverse=True,
        )[1]
        frequencies, levels = (
            np.bincount(bins, v) / np.bincount(bins) for v in (frequencies, levels)
        )
    gain = Curve(frequencies, np.exp(-levels if args.invert else levels))
    spec = FilterSpec([Band.passband(start, stop, gain=gain, ripple_db=args.ripple_db)], fs=args.fs)
    return _designer(args).design(spec, _objective(args) or LogChebyshev(), progress=progress)


def verify(args: Namespace, progress: ProgressCallback) -> Any:
    found: Any = read_filter(args.coefficients)
    spec = found.spec if args.spec is None else read_request(args.spec).spec
    if spec is None:
        raise SpecError(f"{args.coefficients} holds no spec; give SPEC.toml as well")
    if isinstance(spec, EqualizerSpec) and spec.delay is None:
        if not hasattr(found, "delay"):
            raise SpecError(f"{args.spec} must give the delay to verify an equaliser against")
        spec = spec._with_delay(found.delay)
    if isinstance(found, DesignedFilter):
        if not isinstance(spec, FilterSpec | EqualizerSpec) or (
            isinstance(spec, EqualizerSpec) and not found.is_fir
        ):
            raise SpecError(f"{args.spec} is not a spec for this {found._title()}")
        kind: Any = DesignedEqualizer if isinstance(spec, EqualizerSpec) else DesignedFilter
        found = (
            found
            if args.spec is None
            else kind(found._form, spec, None, None, None, found.bits, found.fraction_bits)
        )
        return found
    _checks.instance("the spec", spec, type(found.spec))
    return (
        found
        if args.spec is None
        else replace(found, spec=spec, objective_value=None, lower_bound=None)
    )


def _designer(args: Namespace) -> Any:
    kind = choose("--designer", args.designer, dict(list(DESIGNERS.items())[:3]))
    names = "order", "numerator_order", "denominator_order"
    return designer_for(
        kind, {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    )


def _objective(args: Namespace) -> Any:
    return args.objective and choose("--objective", args.objective, OBJECTIVES)()

"""What a user's program can see of optfilt, as plain data on which releases are compared."""

import dataclasses
import inspect

import numpy as np

import optfilt
from optfilt._cli.arguments import parser
from optfilt._io.spec_file import read_request

FREQUENCIES = np.linspace(0, 1, 7)
SIGNAL = np.cos(0.01 * np.arange(200) ** 2)


def parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def interface():
    """The public names, each with its arguments, and for a class its bases and members."""
    names = {}
    for name in optfilt.__all__:
        item, entry = getattr(optfilt, name), {}
        if inspect.isfunction(item):
            entry["parameters"] = parameters(item)
        elif inspect.isclass(item):
            entry["parameters"] = parameters(item.__init__)
            entry["bases"] = [b.__name__ for b in item.__mro__[1:] if _is_public(b)]
            entry["abstract"] = sorted(getattr(item, "__abstractmethods__", ()))
            fields = dataclasses.fields(item) if dataclasses.is_dataclass(item) else ()
            members = dict.fromkeys(field.name for field in fields) | {
                member: parameters(value) if _is_own_function(value) else None
                for member, value in inspect.getmembers(item)
                if not hasattr(Exception, member)
            }
            entry["members"] = {k: v for k, v in members.items() if not k.startswith("_")}
        names[name] = entry
    return names


def _is_public(kind):
    return kind.__module__ == "builtins" or getattr(optfilt, kind.__name__, None) is kind


def _is_own_function(value):
    is_function = inspect.isroutine(value) and callable(value)  # not a cached property
    return is_function and getattr(value, "__module__", "").startswith("optfilt")


def flags():
    """For each command, its options and positional arguments."""
    commands = next(action for action in parser()._actions if action.dest == "command").choices
    return {
        command: {
            word: {"nargs": action.nargs, "default": action.default, "required": action.required}
            for action in subparser._actions
            for word in action.option_strings or [action.dest]
        }
        for command, subparser in commands.items()
    }


def numbers(values):
    """Floats as text, which keeps every bit, infinity too."""
    values = np.asarray(values)
    parts = (values.real, values.imag) if np.iscomplexobj(values) else (values,)
    return [repr(float(value)) for part in parts for value in part.ravel()]


def content(item):
    """All that an object holds, through public names."""
    if isinstance(item, list | tuple):
        return [content(part) for part in item]
    if item is None or isinstance(item, bool | str):
        return item
    if isinstance(item, int | float | complex | np.ndarray | np.number):
        return numbers(item)
    seen = {"type": type(item).__name__}
    if isinstance(item, BaseException):
        seen |= {"message": str(item), "certificate": content(getattr(item, "certificate", None))}
    elif hasattr(item, "conflicts"):
        seen |= {"proves": item.check(), "conflicts": list(item.conflicts())}
        seen |= _attributes(item, "frequencies multipliers")
    elif isinstance(item, optfilt.DesignedCascade):
        seen |= _attributes(item, "stages spec info bits fraction_bits integers")
        seen["verifies"] = item.verify().ok
    elif hasattr(item, "verify"):
        seen |= _attributes(item, "spec objective_name objective_value lower_bound")
        seen |= _attributes(item, "bits fraction_bits delay gain is_shortest info")
        seen["coefficients"] = numbers(item.taps if getattr(item, "is_fir", True) else item.sos())
        seen["verifies"] = item.spec is not None and item.verify().ok
    elif isinstance(item, optfilt.FilterSpec | optfilt.FilterSpec2D):
        seen |= _attributes(item, "bands fs max_gain constraints")
        seen |= _attributes(item, "band measured target wanted max_delay_error")
    elif isinstance(item, optfilt.Region):
        seen["inside"] = item.contains(*np.meshgrid(FREQUENCIES, FREQUENCIES)).tolist()
    elif isinstance(item, optfilt.Spectrum):
        seen["lags"] = numbers(item.lags)
    elif isinstance(item, optfilt.Curve):
        seen |= _attributes(item, "frequencies values")
    elif callable(item):
        return [f"{abs(value):.10g}" for value in item(FREQUENCIES)]
    elif dataclasses.is_dataclass(item):
        names = [field.name for field in dataclasses.fields(item) if field.name[0] != "_"]
        seen |= _attributes(item, " ".join(names))
    return seen


def request(path):
    """What a spec file asks for. Of a correction, only what the file states is kept."""
    spec, designer, objective = read_request(path)
    if isinstance(spec, optfilt.CorrectionSpec):
        spec = [type(spec).__name__, spec.fs, spec.band]
    return content([spec, designer(), objective])


def behaviour(item):
    """Figures that are computed from what an object holds, and so are equal only to rounding."""
    if isinstance(item, optfilt.DesignedCascade):
        figures = [item.multiplications, item.delay, *item.apply(SIGNAL)[:40]]
    elif hasattr(item, "flush"):
        figures = [item.delay, *item(SIGNAL)[:40], len(item.flush())]
    elif isinstance(getattr(item, "spec", None), optfilt.CorrectionSpec):
        report = item.verify().correction
        figures = [report.rms_before_db, report.rms_after_db, report.max_boost_db]
    elif isinstance(getattr(item, "spec", None), optfilt.DelaySpec):
        figures = [band.delay_error for band in item.verify().bands]
    else:
        figures = []
    return [float(figure) for figure in figures]


def _attributes(item, names):
    return {name: content(getattr(item, name)) for name in names.split() if hasattr(item, name)}

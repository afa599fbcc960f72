"""A design request as a TOML file. docs/command-line.md lists the keys."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from .. import _checks
from .._designers.allpass_iir import AllpassIIR
from .._designers.complex_fir import ComplexFIR
from .._designers.equalizer_fir import EqualizerFIR
from .._designers.halfband_iir import HalfbandIIR
from .._designers.iir import IIRFeasibility
from .._designers.linear_phase_2d import LinearPhaseFIR2D
from .._designers.linear_phase_fir import LinearPhaseFIR
from .._designers.magnitude_fir import MagnitudeFIR
from .._designers.refined_iir import RefinedIIR
from .._errors import FileFormatError, SpecError
from .._factorizers.kolmogorov import Kolmogorov
from .._factorizers.roots import Roots
from .._multistage.designer import Multistage
from .._spec import constraints, objectives, two_d
from .._spec.band import Band
from .._spec.correction import CorrectionSpec
from .._spec.delay_spec import DelaySpec
from .._spec.equalizer_spec import EqualizerSpec
from .._spec.filter_spec import FilterSpec
from .._spec.presets import HalfbandSpec, NotchSpec
from .._spec.resampler import ResamplerSpec
from . import spec_values as values
from .atomic import PathLike
from .keys import build, build_typed, check_keys, choose, parameters
from .text import read_text

DESIGNERS: dict[str, Any] = {
    "magnitude": MagnitudeFIR,
    "linear-phase": LinearPhaseFIR,
    "iir": IIRFeasibility,
    "refined-iir": RefinedIIR,
    "allpass": AllpassIIR,
    "complex": ComplexFIR,
    "equalizer": EqualizerFIR,
    "linear-phase-2d": LinearPhaseFIR2D,
    "halfband-iir": HalfbandIIR,
}
STAGE_DESIGNERS = {name: DESIGNERS[name] for name in ("linear-phase", "magnitude", "halfband-iir")}
OBJECTIVES: dict[str, Any] = {
    "max-margin": objectives.MaxMargin,
    "min-energy": objectives.MinEnergy,
    "min-ripple": objectives.MinRipple,
    "max-attenuation": objectives.MaxAttenuation,
    "minimax": objectives.Minimax,
    "least-squares": objectives.LeastSquares,
    "log-chebyshev": objectives.LogChebyshev,
    "log-least-squares": objectives.LogLeastSquares,
    "min-delay-error": objectives.MinDelayError,
    "min-transition": objectives.MinTransition,
    "min-isi": objectives.MinISI,
}
_CONSTRAINTS = {
    "gain-at": constraints.GainAt,
    "flat-at": constraints.FlatAt,
    "tap-bound": constraints.TapBound,
    "step-overshoot": constraints.StepOvershoot,
    "nyquist": constraints.Nyquist,
    "root-nyquist": constraints.RootNyquist,
}
_SPECS: dict[Any, Any] = {EqualizerFIR: EqualizerSpec, LinearPhaseFIR2D: two_d.FilterSpec2D}
_RECURSIVE = IIRFeasibility, RefinedIIR
# A table of one of these names takes the place of the bands.
_READY_MADE: dict[str, Any] = {
    "correction": CorrectionSpec,
    "notch": NotchSpec,
    "delay_spec": DelaySpec,
    "halfband": HalfbandSpec,
}
_FACTORIZERS = {"kolmogorov": Kolmogorov, "roots": Roots}
# Room for a curve of 100,000 points, or a comb with a notch at every harmonic.
_LARGEST, _MOST_TABLES = 4 * 2**20, 4096
# What web pages and word processors make of spaces, quotes and signs.
_TYPESET = str.maketrans("\xa0\u202f\u3000“”„‘’\u2212\u2013", '   """\'\'--')
_SLIPS = (
    (r"=\s*-?\d+,\d", "write numbers with a decimal point and no separators"),
    (r"[=,\[]\s*-?\.\d", "write a 0 before the decimal point"),
    (r"=\s*-?[\d.]+\s*(?![eE][-+]?\d)[A-Za-z]", "write numbers without units"),
    (r'=\s*"[^"]*\\', "write a path with / or in single quotes"),
    (r"=\s*[A-Za-z]", "put words in quotes, except true, false and inf"),
)


class Request(NamedTuple):
    spec: Any
    #: Builds the designer, which a file that is only verified against need not be able to do.
    designer: Callable[[], Any]
    objective: objectives.Objective | None


def designer_for(kind: Any, settings: dict[str, Any]) -> Any:
    """Build a designer. For a recursive filter, `order` stands for both of its orders."""
    if kind in _RECURSIVE and "order" in settings:
        settings = dict(settings)
        order = _checks.integer("order", settings.pop("order"))
        settings = {"numerator_order": order, "denominator_order": order} | settings
    return build(kind, settings, "the designer")


def read_request(path: PathLike) -> Request:
    try:
        return _request(_normalised(_parsed(path)), Path(path).parent)
    except RecursionError:
        raise FileFormatError(f"{path}: nested too deeply") from None
    except FileFormatError:
        raise
    except SpecError as error:
        raise SpecError(f"{path}: {error}") from None


def _parsed(path: PathLike) -> dict[str, Any]:
    text = read_text(path, _LARGEST)
    # A file's name may hold such characters, so they are replaced only if the text fails as it is.
    for attempt in text, text.translate(_TYPESET):
        try:
            return tomllib.loads(attempt)
        except ValueError as error:
            cause = str(error)
    place = re.search(r"at line (\d+)", cause)
    line = text.split("\n")[int(place[1]) - 1].strip()[:60] if place else ""
    hint = next((f"; {advice}" for pattern, advice in _SLIPS if re.search(pattern, line)), "")
    raise FileFormatError(f"{path}: not valid TOML: {cause}{f' in {line!r}' * bool(line)}{hint}")


def _request(table: dict[str, Any], folder: Path) -> Request:
    if "resampler" in table:
        return _resampler(table)
    ready = {name: table.pop(name) for name in _READY_MADE if name in table}
    entries = {name: _entries(table, name) for name in ("band", "constraint")}
    usual = "linear-phase" if "halfband" in ready else "magnitude"
    kind = choose("designer", table.get("designer", usual), DESIGNERS)
    _check_top(table, kind)
    settings = {name: table[name] for name in _designer_keys(kind) if name in table}
    if "factorizer" in settings:
        settings["factorizer"] = choose("factorizer", settings["factorizer"], _FACTORIZERS)()

    if "start" in settings:
        settings["start"] = values.stored_filter(settings["start"], folder)
    options = {name: table[name] for name in _spec_keys(kind) if name in table}
    if ready:
        shared = {"fs"} | ({"transitions"} & set(parameters(_READY_MADE[next(iter(ready))])))
        others = [*ready, *(name for name in entries if entries[name]), *set(options) - shared]
        if len(others) > 1:
            raise SpecError(f"[{others[0]}] is a whole spec, so {others[1]!r} cannot go with it")
        spec = _ready_made(*ready.popitem(), options, folder)
        return Request(spec, lambda: designer_for(kind, settings), _objective(table))
    band_class = two_d.Band2D if kind is LinearPhaseFIR2D else Band
    options["bands"] = [
        _band(band_class, entry, folder, f"band {n}") for n, entry in enumerate(entries["band"], 1)
    ]
    options["constraints"] = [
        build_typed(entry, _CONSTRAINTS, f"constraint {n}")
        for n, entry in enumerate(entries["constraint"], 1)
    ]
    if isinstance(options.get("max_gain"), str):
        options["max_gain"] = _named_cap(options["max_gain"], kind)
    if kind is EqualizerFIR:
        spec = _equalizer_spec(options, folder)
    elif not options["bands"]:
        raise SpecError("there is no band; add a table headed [[band]]")
    else:
        spec = _SPECS.get(kind, FilterSpec)(**options)
    return Request(spec, lambda: designer_for(kind, settings), _objective(table))


def _resampler(table: dict[str, Any]) -> Request:
    """The designer's keys may stand above the table or in it."""
    entry, keys = table.pop("resampler"), ("designer", "max_stages", "images")
    if not isinstance(entry, dict):
        raise SpecError(f"resampler must be a table headed [resampler], got {_checks.shown(entry)}")
    check_keys(table, keys, "a file with [resampler]")
    for key in table.keys() & entry.keys():
        raise SpecError(f"the key {key!r} is given twice, above [resampler] and in it")
    table |= {key: entry.pop(key) for key in keys if key in entry}
    kind = choose("designer", table.get("designer", "linear-phase"), STAGE_DESIGNERS)
    designer = Multistage(kind(), **{key: table[key] for key in table if key != "designer"})
    return Request(build(ResamplerSpec, entry, "[resampler]", keys), lambda: designer, None)


def _ready_made(name: str, entry: Any, options: dict[str, Any], folder: Path) -> Any:
    if not isinstance(entry, dict):
        raise SpecError(f"{name} must be a table headed [{name}], got {_checks.shown(entry)}")
    given = {
        key: values.channel(value, folder, key)
        if key == "filter"
        else values.profile(key, value, folder, f"[{name}]")
        for key, value in entry.items()
    }
    return build(_READY_MADE[name], options | given, f"[{name}]")


def _named_cap(word: str, kind: Any) -> str | None:
    if re.search(r"\d", word):
        raise SpecError(f"max_gain must be a linear gain without quotes, got {_checks.shown(word)}")
    words = {"none": None} | ({} if kind is EqualizerFIR else {"auto": "auto"})
    return choose("max_gain", word, words)


def _entries(table: dict[str, Any], name: str) -> list[dict[str, Any]]:
    """Take out the tables headed with a name, in the singular or the plural."""
    found = []
    for given in table.pop(name, []), table.pop(f"{name}s", []):
        if not (isinstance(given, list) and all(isinstance(entry, dict) for entry in given)):
            raise SpecError(
                f"each {name} must be a table headed [[{name}]], got {_checks.shown(given)}"
            )
        found += given
    if len(found) > _MOST_TABLES:
        raise SpecError(f"{len(found)} {name}s are past the limit of {_MOST_TABLES}")
    return found


def _designer_keys(kind: Any) -> list[str]:
    return [*parameters(kind), *["order"] * (kind in _RECURSIVE)]


def _spec_keys(kind: Any) -> list[str]:
    names = parameters(_SPECS.get(kind, FilterSpec))
    return [name for name in names if name not in ("bands", "constraints")]


def _top_keys(kind: Any) -> list[str]:
    shared = "designer", "objective", "norm", "band", "constraint", "resampler", *_READY_MADE
    return [*_designer_keys(kind), *_spec_keys(kind), *shared]


def _check_top(table: dict[str, Any], kind: Any) -> None:
    for key in table:
        takers = [f'"{word}"' for word, other in DESIGNERS.items() if key in _top_keys(other)]
        if takers and key not in _top_keys(kind):
            raise SpecError(f"the key {key!r} needs designer = {' or '.join(takers)}")
    check_keys(table, _top_keys(kind), "the file")


def _objective(table: dict[str, Any]) -> objectives.Objective | None:
    kind = choose("objective", table["objective"], OBJECTIVES) if "objective" in table else None
    if "norm" in table and kind is not objectives.MinISI:
        raise SpecError("the key 'norm' needs objective = \"min-isi\"")
    return kind and build(kind, {"norm": table["norm"]} if "norm" in table else {}, "the objective")


def _equalizer_spec(options: dict[str, Any], folder: Path) -> EqualizerSpec:
    channels = options.pop("channels", [])
    if not isinstance(channels, list) or any(isinstance(one, int | float) for one in channels):
        raise SpecError(
            f"channels must be a list of lists, as in [[1, 0.5]], got {_checks.shown(channels)}"
        )
    if "response" in options:
        options["response"] = values.numbers(options["response"], "response")
    options["max_gain"] = values.profile("max_gain", options.get("max_gain"), folder, "the file")
    options.setdefault("delay", None)
    return EqualizerSpec(
        *(values.channel(one, folder, f"channel {n}") for n, one in enumerate(channels, 1)),
        **options,
    )


def _band(band_class: Any, entry: dict[str, Any], folder: Path, where: str) -> Any:
    makers = {"pass": band_class.passband, "stop": band_class.stopband, None: band_class}
    keys = {word: _band_keys(band_class, maker) for word, maker in makers.items()}
    word = None
    if "type" in entry:
        words = {"pass": "pass", "stop": "stop", "passband": "pass", "stopband": "stop"}
        word = choose(f"in {where}, type", entry.pop("type"), words)
    for key in (key for key in entry if key not in keys[word]):
        takers = [f'type = "{w}"' if w else "no type" for w in keys if key in keys[w]]
        if takers:
            raise SpecError(f"in {where}, the key {key!r} needs {' or '.join(takers)}")
        if any(key in _top_keys(kind) for kind in DESIGNERS.values()):
            raise SpecError(f"in {where}, the key {key!r} belongs above the first [[band]]")
    every = [key for names in keys.values() for key in names]
    check_keys(entry, [*(keys[word] if word else every), "type"], where)
    if band_class is Band:
        given = {key: values.profile(key, value, folder, where) for key, value in entry.items()}
        return build(makers[word], given, where)
    if "region" not in entry:
        raise SpecError(f"{where} needs the key 'region'")
    region = values.region(entry.pop("region"), f"the region of {where}")
    return build(lambda: makers[word](region, **entry), {}, where)


def _band_keys(band_class: Any, maker: Any) -> list[str]:
    if band_class is Band or maker is band_class:
        return parameters(maker)
    on_line = parameters(getattr(Band, maker.__name__))
    return [
        "region",
        *(
            k
            for k in on_line
            if k not in ("start", "stop", "delay", "max_error", "max_delay_error")
        ),
    ]


def _normalised(value: Any) -> Any:
    """Return the tables with their keys in lower case and with underscores."""
    if isinstance(value, list):
        return [_normalised(item) for item in value]
    if not isinstance(value, dict):
        return value
    table = {key.casefold().replace("-", "_"): _normalised(item) for key, item in value.items()}
    if len(table) < len(value):
        raise SpecError(f"a key is given twice, in different spellings, among {', '.join(value)}")
    return table

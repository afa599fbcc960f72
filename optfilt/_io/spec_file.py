"""A design request as a TOML file. docs/command-line.md lists the keys."""

from __future__ import annotations

import difflib
import inspect
import re
import tomllib
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from .._designers.complex_fir import ComplexFIR
from .._designers.equalizer_fir import EqualizerFIR
from .._designers.iir import IIRFeasibility
from .._designers.linear_phase_2d import LinearPhaseFIR2D
from .._designers.linear_phase_fir import LinearPhaseFIR
from .._designers.magnitude_fir import MagnitudeFIR
from .._errors import FileFormatError, SpecError
from .._factorizers.kolmogorov import Kolmogorov
from .._factorizers.roots import Roots
from .._spec import constraints, objectives, two_d
from .._spec.band import Band
from .._spec.curve import Curve
from .._spec.equalizer_spec import EqualizerSpec
from .._spec.filter_spec import FilterSpec
from .atomic import PathLike
from .curves import read_curve
from .text import read_text

DESIGNERS: dict[str, Any] = {
    "magnitude": MagnitudeFIR,
    "linear-phase": LinearPhaseFIR,
    "iir": IIRFeasibility,
    "complex": ComplexFIR,
    "equalizer": EqualizerFIR,
    "linear-phase-2d": LinearPhaseFIR2D,
}
OBJECTIVES: dict[str, Any] = {
    "max-margin": objectives.MaxMargin,
    "min-energy": objectives.MinEnergy,
    "min-ripple": objectives.MinRipple,
    "max-attenuation": objectives.MaxAttenuation,
    "minimax": objectives.Minimax,
    "least-squares": objectives.LeastSquares,
    "log-chebyshev": objectives.LogChebyshev,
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
_REGIONS = {
    "rectangle": two_d.Rectangle,
    "circle": two_d.Circle,
    "diamond": two_d.Diamond,
    "fan": two_d.Fan,
}
_FACTORIZERS = {"kolmogorov": Kolmogorov, "roots": Roots}
_LARGEST = 4 * 2**20


class Request(NamedTuple):
    spec: Any
    #: Builds the designer, which a file that is only verified against need not be able to do.
    designer: Callable[[], Any]
    objective: objectives.Objective | None


def choose(name: str, value: Any, options: Mapping[str, Any]) -> Any:
    """Return the option that a user's word names, whatever its case and its hyphens."""

    def plain(word: Any) -> str:
        return re.sub(r"[-_ ]", "", str(word)).casefold()

    for word, option in options.items():
        if plain(value) in (plain(word), plain(getattr(option, "__name__", word))):
            return option
    raise SpecError(f"{name} {value!r} is unknown; {_suggestion(str(value), options)}")


def designer_for(kind: Any, settings: dict[str, Any]) -> Any:
    """Build a designer. For a recursive filter, `order` stands for both of its orders."""
    if kind is IIRFeasibility and "order" in settings:
        settings = dict(settings)
        settings = (
            dict.fromkeys(("numerator_order", "denominator_order"), settings.pop("order"))
            | settings
        )
    return _build(kind, settings, "the designer")


def read_request(path: PathLike) -> Request:
    try:
        return _request(_normalised(tomllib.loads(read_text(path, _LARGEST))), Path(path).parent)
    except tomllib.TOMLDecodeError as error:
        raise FileFormatError(f"{path}: not valid TOML: {error}") from None
    except RecursionError:
        raise FileFormatError(f"{path}: nested too deeply") from None
    except FileFormatError:
        raise
    except SpecError as error:
        raise SpecError(f"{path}: {error}") from None


def _request(table: dict[str, Any], folder: Path) -> Request:
    kind = choose("designer", table.pop("designer", "magnitude"), DESIGNERS)
    spec_class = {EqualizerFIR: EqualizerSpec, LinearPhaseFIR2D: two_d.FilterSpec2D}.get(
        kind, FilterSpec
    )
    own = [*_parameters(kind), *["order"] * (kind is IIRFeasibility)]
    stated = [name for name in _parameters(spec_class) if name not in ("bands", "constraints")]
    tables = {
        name: table.pop(name, None) or table.pop(name + "s", []) for name in ("band", "constraint")
    }
    _known(
        table, [*own, *stated, "designer", "objective", "norm", "band", "constraint"], "the file"
    )
    for name, entries in tables.items():
        if not (isinstance(entries, list) and all(isinstance(entry, dict) for entry in entries)):
            raise SpecError(f"each {name} must be a table headed [[{name}]], got {entries!r}")

    settings = {name: table[name] for name in own if name in table}
    if "factorizer" in settings:
        settings["factorizer"] = choose("factorizer", settings["factorizer"], _FACTORIZERS)()
    objective = None
    if "objective" in table:
        norm = {"norm": table["norm"]} if "norm" in table else {}
        objective = _build(
            choose("objective", table["objective"], OBJECTIVES), norm, "the objective"
        )

    options = {name: table[name] for name in stated if name in table}
    if isinstance(options.get("max_gain"), str):
        options["max_gain"] = choose(
            "max_gain", options["max_gain"], {"auto": "auto", "none": None}
        )
    band_class = two_d.Band2D if kind is LinearPhaseFIR2D else Band
    options["bands"] = [
        _band(band_class, entry, folder, f"band {n}") for n, entry in enumerate(tables["band"], 1)
    ]
    options["constraints"] = [
        _typed(entry, _CONSTRAINTS, f"constraint {n}")
        for n, entry in enumerate(tables["constraint"], 1)
    ]
    channels = options.pop("channels", [])
    if spec_class is EqualizerSpec:
        options.setdefault("delay", None)
        if not isinstance(channels, list):
            raise SpecError(f"channels must be a list of channels, got {channels!r}")
    return Request(
        spec_class(*channels, **options), lambda: designer_for(kind, settings), objective
    )


def _band(band_class: Any, entry: dict[str, Any], folder: Path, where: str) -> Any:
    builders = {"pass": band_class.passband, "stop": band_class.stopband}
    build = (
        choose(f"in {where}, type", entry.pop("type"), builders) if "type" in entry else band_class
    )
    for name, value in entry.items():
        if name == "region" and isinstance(value, dict):
            outside, region = (
                value.pop("outside", False),
                _typed(value, _REGIONS, f"the region of {where}"),
            )
            entry[name] = ~region if outside else region
        elif isinstance(value, dict) and "file" in value:
            entry[name] = _build(
                read_curve, {"path": folder / str(value.pop("file")), **value}, f"{name} of {where}"
            )
        elif isinstance(value, dict):
            entry[name] = _build(Curve, value, f"{name} of {where}")
    if band_class is two_d.Band2D and build is not band_class:
        _known(entry, ["region", *_parameters(getattr(Band, build.__name__))[2:]], where)
        return build(entry.pop("region", None), **entry)
    return _build(build, entry, where, also=["type"])


def _typed(entry: dict[str, Any], options: Mapping[str, Any], where: str) -> Any:
    if "type" not in entry:
        raise SpecError(f"{where} needs a type: one of {', '.join(options)}")
    return _build(choose(f"in {where}, type", entry.pop("type"), options), entry, where)


def _build(build: Any, entry: dict[str, Any], where: str, also: Collection[str] = ()) -> Any:
    _known(entry, [*_parameters(build), *also], where)
    for name, parameter in inspect.signature(build).parameters.items():
        if parameter.default is parameter.empty and name not in entry:
            raise SpecError(f"{where} needs the key {name!r}")
    try:
        return build(**entry)
    except SpecError as error:
        raise SpecError(f"in {where}, {error}") from None


def _parameters(build: Any) -> list[str]:
    return list(inspect.signature(build).parameters)


def _known(entry: dict[str, Any], names: Collection[str], where: str) -> None:
    for key in entry:
        if key not in names:
            hint = ' (with type = "pass" or "stop")' * (
                "type" in names and "lower" in names and key.startswith(("rip", "att", "gain"))
            )
            raise SpecError(f"{where} has the unknown key {key!r}{hint}; {_suggestion(key, names)}")


def _suggestion(word: str, options: Collection[str]) -> str:
    close = difflib.get_close_matches(word.casefold(), list(options), n=1)
    return f"did you mean {close[0]!r}?" if close else f"it takes {', '.join(options) or 'none'}"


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

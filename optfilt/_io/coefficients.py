"""Read the coefficients of a filter that was made anywhere, to be judged by a spec."""

from __future__ import annotations

import io
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _checks
from .._arrays import Array
from .._errors import FileFormatError, SpecError, warn
from .._result.cascade import DesignedCascade
from .._result.designed import DesignedFilter
from .._result.equalizer import DesignedEqualizer, DesignedMIMOEqualizer
from .._result.two_d import DesignedFilter2D
from .._spec.equalizer_spec import EqualizerSpec
from .._spec.resampler import ResamplerSpec
from .._spec.two_d import FilterSpec2D
from . import camilladsp, equalizer_apo, fcf, minidsp
from .atomic import PathLike, as_path
from .c_header_reader import read_header
from .coe import read_coe
from .coefficient_table import Named, by_shape, read_matrix, read_table
from .playback import Playback
from .saved import from_document, read_document
from .text import read_bytes, read_text
from .unreadable import readable_text
from .wav import read_wav_taps

# Verification takes a few seconds at these sizes.
_MOST_TAPS, _MOST_POLES, _WIDEST = 2**18, 512, 127
_C_SOURCE = ".h", ".hpp", ".c", ".cpp"
# These are known by their content, since they go by any extension.
_PROGRAMS = (
    (minidsp.SIGNATURE, minidsp.read_minidsp),
    (equalizer_apo.SIGNATURE, equalizer_apo.read_apo),
    (camilladsp.SIGNATURE, camilladsp.read_camilladsp),
)


def read_filter(
    path: PathLike, spec: Any = None, fraction_bits: int | None = None, *, cascade: bool = False
) -> Any:
    """Return the filter in a file, with this spec or else its own.

    `fraction_bits` says that the file holds integers, which are 2 to that power too large.
    `cascade` says that a saved resampler will do.
    """
    suffix = as_path(path).suffix.lower()
    if suffix == ".toml":
        raise FileFormatError(f"{path}: this is a spec file, which holds no coefficients")
    document = read_document(path) if suffix == ".json" else None
    if isinstance(document, dict) and {"format", "checksum"} & set(document):
        found = from_document(document, path)
        if not isinstance(found, DesignedCascade):
            return _saved(found, _mask_of(spec), path)
        if not cascade:
            raise FileFormatError(f"{path}: this is a {found._title()}, and not a single filter")
        if isinstance(spec, ResamplerSpec):
            return replace(found, spec=spec)
        return found if spec is None else _saved(found.equivalent(), spec, path)
    spec = _mask_of(spec)
    is_array = is_for_array(spec)
    if suffix == ".coe":
        values, stated = read_coe(path)
        named, fraction_bits = {"b": values}, stated if fraction_bits is None else fraction_bits
        if fraction_bits is None and np.all(values.real % 1 == 0) and np.any(np.abs(values) > 1):
            raise FileFormatError(
                f"{path}: the scale of these integers is not known; give it, as in --integers 15"
            )
    elif suffix == ".json":
        named = _json(document, path, is_array)
    elif suffix == ".npy":
        named = {"b": _npy(path)} if is_array else by_shape(_npy(path), str(path))
    elif suffix == ".wav":
        rate, taps = read_wav_taps(path)
        _check_rate(path, rate, spec)
        named = {"b": taps}
    elif suffix in _C_SOURCE:
        named, fraction_bits = read_header(path, read_text(path), fraction_bits)
        if not is_array and named.get("b", np.ones(1)).ndim > 1:
            raise FileFormatError(f"{path}: these taps are a 2-D or MIMO filter's; give its spec")
    else:
        text = readable_text(path)
        named = {"b": read_matrix(path, text)} if is_array else _from_text(path, text, spec)
    try:
        return _with_spec(_scaled(named, fraction_bits), spec)
    except SpecError as error:
        raise FileFormatError(f"{path}: {error}") from None


def _mask_of(spec: Any) -> Any:
    """A single filter is judged as the equivalent filter of a resampler."""
    return spec.mask if isinstance(spec, ResamplerSpec) else spec


def stated_rate(path: PathLike) -> float | None:
    """Return the sampling rate that a file of coefficients gives, if it gives one."""
    suffix = as_path(path).suffix.lower()
    if suffix == ".wav":
        return read_wav_taps(path)[0]
    # A pipe can be read only once.
    if suffix in (".json", ".npy", ".coe", *_C_SOURCE) or not as_path(path).is_file():
        return None
    playback = _playback(path, readable_text(path))
    return playback.fs if playback else None


def _playback(path: PathLike, text: str) -> Playback | None:
    return next((read(path, text) for signature, read in _PROGRAMS if signature.search(text)), None)


def _from_text(path: PathLike, text: str, spec: Any) -> Named:
    playback = _playback(path, text)
    if playback is None:
        is_fcf = as_path(path).suffix.lower() == ".fcf" or fcf.SIGNATURE.search(text)
        return fcf.read_fcf(path, text) if is_fcf else read_table(path, text)
    _check_rate(path, playback.fs or 2, spec)
    if playback.preamp_db:
        warn(f"{path} has a preamp of {playback.preamp_db:g} dB, which counts in the gain")
    return {"b" if playback.is_fir else "sos": playback.with_preamp()}


def is_for_array(spec: Any) -> bool:
    """Whether the taps that answer a spec have more than one dimension."""
    return isinstance(spec, FilterSpec2D) or getattr(spec, "is_mimo", False)


def _saved(found: Any, spec: Any, path: PathLike) -> Any:
    if spec is None:
        return found
    if found.spec is not None:
        _check_rate(path, found.fs, spec)
    if isinstance(spec, EqualizerSpec) and spec.delay is None and hasattr(found, "delay"):
        spec = spec._with_delay(found.delay)
    is_single = isinstance(found, DesignedFilter)
    try:
        judged = _with_spec(
            {"sos": found.sos()} if is_single and not found.is_fir else {"b": found.taps}, spec
        )
    except SpecError as error:
        raise SpecError(f"{path} holds a {found._title()}: {error}") from None
    if is_single:
        return replace(
            judged, _form=found._form, bits=found.bits, fraction_bits=found.fraction_bits
        )
    return judged


def _scaled(named: Named, fraction_bits: int | None) -> Named:
    if fraction_bits is None:
        return named
    if set(named) != {"b"}:
        raise SpecError("--integers is for taps; a recursive filter is scaled by its own a0")
    return {"b": named["b"] / 2.0**fraction_bits}


def _with_spec(named: Named, spec: Any) -> Any:
    poles = 2 * len(named.get("sos", ())) + len(named.get("a", [1])) - 1
    count = sum(values.size for values in named.values())
    if poles > _MOST_POLES or count > _MOST_TAPS:
        raise SpecError(
            f"{count} coefficients are past the limit of {_MOST_TAPS} taps or {_MOST_POLES} poles"
        )
    if isinstance(spec, FilterSpec2D):
        return DesignedFilter2D(_zero_phase(named), spec)
    if not isinstance(spec, EqualizerSpec):
        if "sos" in named:
            return DesignedFilter.from_sos(named["sos"], spec=spec)
        return DesignedFilter.from_ba(named["b"], named.get("a", 1), spec=spec)
    if poles:
        raise SpecError("the spec is an equaliser's, which needs taps and no poles")
    if spec.delay is None:
        raise SpecError("the spec must give the delay to verify an equaliser against")
    if spec.is_mimo:
        return DesignedMIMOEqualizer(
            _checks.array("taps", named["b"], ndim=3, complex_ok=True), spec
        )
    return DesignedEqualizer(DesignedFilter.from_ba(named["b"], named.get("a", 1))._form, spec)  # type: ignore[arg-type]


def _zero_phase(named: Named) -> Array:
    taps = _checks.array("the taps for a 2-D spec", named.get("b", [0]), ndim=2)
    if max(taps.shape) > _WIDEST:
        raise SpecError(f"taps of shape {taps.shape} are past the limit of {_WIDEST} a side")
    is_odd = taps.shape[0] % 2 and taps.shape[1] % 2
    if not is_odd or np.abs(taps - taps[::-1, ::-1]).max() > 1e-9 * np.abs(taps).max():
        raise SpecError(
            f"2-D taps must be odd in size and symmetric about the centre, got shape {taps.shape}"
        )
    return taps


def _json(document: Any, path: PathLike, is_array: bool) -> Named:
    """Take a list of taps, or an object with the keys taps, b and a, or sos."""
    given = document if isinstance(document, dict) else {"": document}
    given = {"b" if k.casefold() == "taps" else k.casefold(): v for k, v in given.items()}
    names = next((n for n in (["sos"], ["b", "a"], ["b"], [""]) if set(n) <= set(given)), None)
    if names is None:
        raise FileFormatError(f"{path}: not a saved filter, and it has no key taps, b or sos")
    try:
        named = {
            name: np.atleast_1d(_checks.array(name or "the list", given[name], ndim=None))
            for name in names
        }
    except SpecError as error:
        raise FileFormatError(f"{path}: {error}") from None
    if "" in named:
        return {"b": named[""]} if is_array else by_shape(named[""], str(path))
    if "b" in named and not is_array and named["b"].shape[1:] == (2,):
        named["b"] = named["b"] @ [1, 1j]  # as --json prints complex taps
    return named


def _npy(path: PathLike) -> Array:
    content = read_bytes(path)
    try:
        values = np.load(io.BytesIO(content), allow_pickle=False)
    except Exception:  # a damaged header fails in many ways
        values = None
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "iufc":
        raise FileFormatError(f"{path}: this is not a NumPy array of numbers")
    return values


def _check_rate(path: PathLike, rate: float, spec: Any) -> None:
    """A rate of 2 is that of frequencies relative to Nyquist, which suit any rate."""
    if spec is not None and rate != spec.fs and 2 not in (rate, spec.fs):
        warn(f"{path} is for a sampling rate of {rate:g}, but is judged at the spec's {spec.fs:g}")

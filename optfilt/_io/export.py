"""Write coefficients for other programs, in the format that is named, or else the extension's."""

from __future__ import annotations

import io
import math
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft

from .. import _checks
from .._arrays import EPS, Array, sample
from .._errors import SpecError, warn
from .._fixed_point.arithmetic import float32_noise_db, wanted_range_db, warn_of_arithmetic
from .._result.cascade import DesignedCascade
from .._result.designed import DesignedFilter
from .._result.equalizer import DesignedMIMOEqualizer
from .._result.holds import achieved_range_db
from .._spec.filter_spec import FilterSpec
from .atomic import PathLike, as_path, write_atomically, write_together
from .c_header import c_header, identifier
from .c_resampler import c_resampler
from .camilladsp import camilladsp_text
from .coe import coe_text
from .equalizer_apo import apo_text, taps_path
from .minidsp import minidsp_text
from .playback import playback_of

EXTENSIONS = ".csv", ".npy", ".wav", ".h", ".coe"
#: The audio programs, by the word for their format.
FORMATS = {"equalizer-apo": "Equalizer APO", "camilladsp": "CamillaDSP", "minidsp": "miniDSP"}
#: What their files usually end in, which does not tell them apart.
TEXT_EXTENSIONS = ".txt", ".yml", ".yaml"

# A recursive filter's impulse response is written until its slowest pole has fallen this far,
# in single and in double precision.
_DECAYED: dict[Any, float] = {np.float32: 1e-10, np.float64: 1e-16}
_LONGEST = 2**22
# The defaults of `remez` and of everything else, which stand for no rate in hertz.
_NORMALISED_RATES = 1, 2


def export(
    result: Any,
    path: PathLike,
    name: str | None,
    cmsis: bool,
    precision: str | None,
    format: str | None = None,
) -> None:
    suffix = as_path(path).suffix.lower()
    if isinstance(result, DesignedCascade):
        check_for_cascade(path, cmsis, format)
        _export_cascade(result, path, name, "double" if precision is None else precision)
        return
    if format is not None:
        if cmsis:
            raise SpecError(f"cmsis=True lays out a C header, and cannot go with format={format!r}")
        _export_for_program(result, path, format, name, precision)
        return
    if suffix in TEXT_EXTENSIONS:
        raise SpecError(f"the extension {suffix} needs a format: one of {', '.join(FORMATS)}")
    if suffix == ".json":
        raise SpecError(
            f"path={str(path)!r} is for save(); export() writes {', '.join(EXTENSIONS)}"
        )
    _checks.one_of("the extension of path", suffix, EXTENSIONS)
    if cmsis and suffix != ".h":
        raise SpecError(
            f"cmsis=True lays out a C header, so path must end in .h, got {str(path)!r}"
        )
    if precision is None:
        precision = "float" if cmsis or suffix == ".wav" else "double"
    _checks.one_of("precision", precision, ("float",) if cmsis else ("float", "double"))
    is_sections = isinstance(result, DesignedFilter) and not result.is_fir
    values = result.sos() if is_sections else result.taps
    fixed = (result.bits, result.fraction_bits) if getattr(result, "bits", None) else None
    if suffix == ".h":
        stem = Path(path).stem if name is None else str(name)
        content = c_header(
            values, is_sections, stem, result._title(), fixed, cmsis, precision, _remarks(result)
        ).encode()
        if cmsis and fixed and result._arithmetic:
            warn_of_arithmetic(result._arithmetic, result.spec, achieved_range_db(result))
    elif suffix == ".wav":
        content = _wav(result, np.float32 if precision == "float" else np.float64, path)
    elif suffix == ".npy":
        buffer = io.BytesIO()
        np.save(buffer, values, allow_pickle=False)
        content = buffer.getvalue()
    else:
        content = (
            _csv(values, is_sections)
            if suffix == ".csv"
            else coe_text(values, fixed, result._title())
        ).encode()
    is_float = (suffix == ".h" and not fixed) or (suffix == ".wav" and not is_sections)
    if precision == "float" and is_float:
        _warn_if_spoilt(result, values, path, cmsis)
    write_atomically(path, content)
    if suffix == ".wav":
        _warn_of_rate(result, path)


def _warn_of_rate(result: Any, path: PathLike) -> None:
    if result.fs in _NORMALISED_RATES:
        warn(
            f"{path} has a sampling rate of {result.fs:g} Hz, as the filter has "
            f"fs={result.fs:g}; for a file that a player can use, give the spec an fs such as 48000"
        )


def check_for_cascade(path: PathLike, cmsis: bool, format: str | None) -> None:
    if as_path(path).suffix.lower() != ".h" or cmsis or format is not None:
        given = "cmsis" if cmsis else f"format={format!r}" if format else f"path={str(path)!r}"
        raise SpecError(
            f"a resampler is exported as a plain C header (.h) or saved as .json, got {given}; "
            "for other formats, export each stage's filter, or equivalent()"
        )


def _export_cascade(c: DesignedCascade, path: PathLike, name: str | None, precision: str) -> None:
    _checks.one_of("precision", precision, ("float", "double"))
    if precision == "float":
        for failure in c._in_single_precision().verify().failures[:1] if c.verify() else ():
            warn(f"in single precision, as {path} holds it, {failure}; use double precision")
    stem = Path(path).stem if name is None else str(name)
    write_atomically(path, c_resampler(c, stem, precision).encode())


def _export_for_program(
    result: Any, path: PathLike, format: str, name: str | None, precision: str | None
) -> None:
    _checks.one_of("format", format, tuple(FORMATS))
    if Path(path).suffix.lower() in (".json", *EXTENSIONS):
        raise SpecError(
            f"the extension of {str(path)!r} names another format than {format}; use .txt or .yml"
        )
    playback = playback_of(result, FORMATS[format])
    if format == "minidsp":
        text = minidsp_text(playback)
    elif format == "camilladsp":
        stem = Path(path).stem if name is None else str(name)
        text = camilladsp_text(playback, result._title(), identifier(stem))
    else:
        text = apo_text(playback, result._title(), path)
        if playback.is_fir:
            _export_with_taps(result, path, text, "float" if precision is None else precision)
            return
    write_atomically(path, text.encode())


def _export_with_taps(f: DesignedFilter, path: PathLike, text: str, precision: str) -> None:
    """Write a text and the WAV file that it names. The preamp in one suits only these taps."""
    _checks.one_of("precision", precision, ("float", "double"))
    beside = taps_path(path)
    taps = _wav(f, np.float32 if precision == "float" else np.float64, beside)
    if precision == "float":
        _warn_if_spoilt(f, f.taps, beside, cmsis=False)
    write_together({beside: taps, path: text.encode()})
    _warn_of_rate(f, beside)


def _csv(values: Array, is_sections: bool) -> str:
    if values.ndim > 2 or (np.iscomplexobj(values) and values.ndim > 1):
        raise SpecError(
            f"a CSV file cannot hold coefficients of shape {values.shape}; export them as .npy"
        )
    header = "# b0,b1,b2,a0,a1,a2\n" * is_sections
    if np.iscomplexobj(values):
        header, values = "# real,imag\n", np.column_stack([values.real, values.imag])
    return header + "".join(
        ",".join(map(repr, row)) + "\n" for row in values.reshape(len(values), -1).tolist()
    )


def _wav(result: Any, dtype: type, path: PathLike) -> bytes:
    from scipy.io import wavfile

    if isinstance(result, DesignedMIMOEqualizer):
        response = result.taps.reshape(-1, result.order + 1).T
    elif not isinstance(result, DesignedFilter):
        raise SpecError(
            f"a {result._title()} has no impulse response in time; export it as .npy or .csv"
        )
    elif result.is_fir:
        response = result.taps
    else:
        response = _decayed_response(result, dtype)
    if np.iscomplexobj(response):
        raise SpecError("a WAV file needs real taps, and these are complex; use .npy or .csv")
    if result.fs % 1 or result.fs * response[:1].size * 8 >= 2**32:
        raise SpecError(f"a WAV file needs a whole audio sampling rate, got fs={result.fs:g}")
    if isinstance(result, DesignedFilter) and not result.is_fir:
        _warn_if_response_spoilt(result, response.astype(dtype), path)
    buffer = io.BytesIO()
    wavfile.write(buffer, int(result.fs), np.ascontiguousarray(response, dtype))
    return buffer.getvalue()


def _warn_if_spoilt(result: Any, values: Array, path: PathLike, cmsis: bool) -> None:
    if not isinstance(result, DesignedFilter) or result.spec is None:
        return
    single = np.complex64 if np.iscomplexobj(values) else np.float32
    rounded = result._with_values(values.astype(single).astype(values.dtype))
    failures = rounded.verify().failures
    if failures and result.verify():
        remedy = 'quantize it to "q31"' if cmsis else "use double precision"
        warn(
            f"in single precision, as {path} holds it, {failures[0]}; {remedy}, or leave more "
            "margin"
        )
    elif not result.is_fir and not np.iscomplexobj(values) and result.verify().stable:
        noise, wanted = float32_noise_db(values), wanted_range_db(result.spec)
        if noise > -wanted:
            warn(
                f"in single precision, sections with poles this near to the circle make noise "
                f"at about "
                f"{noise:.0f} dB of full scale, where the spec asks for {-wanted:.0f} dB; "
                f"double precision would do"
            )


def _remarks(result: Any) -> list[str]:
    """Return what a header's comment says of a quantised filter."""
    if not getattr(result, "bits", None):
        return []
    moved = [f"The gain is {result.gain!r} times that of the design."] * (result.gain != 1)
    return moved + (
        f"In CMSIS-DSP's {result._arithmetic}.".splitlines() if result._arithmetic else []
    )


def _decayed_response(f: DesignedFilter, dtype: type) -> Array:
    from scipy import signal

    radius = f._form.response().radius
    per_neper = -1 / math.log(max(radius, 0.1)) if radius < 1 else math.inf
    least, length = (f.order + 1 - per_neper * math.log(_DECAYED[d]) for d in (np.float32, dtype))
    if least > _LONGEST:
        raise SpecError(
            f"with a pole of radius {radius:.9g} the impulse response is too long for a WAV file"
        )
    return signal.sosfilt(f.sos(), np.eye(1, int(min(length, _LONGEST)))[0])


def _warn_if_response_spoilt(f: DesignedFilter, response: Array, path: PathLike) -> None:
    """A response of millions of samples is too long for `verify`, so it is looked at on a grid."""
    if not isinstance(f.spec, FilterSpec) or not f.verify():
        return
    size = fft.next_fast_len(2 * len(response) + 2**14, real=True)
    gain, frequencies = np.abs(fft.rfft(response.astype(float), size)), fft.rfftfreq(size, 1 / f.fs)
    for band in f.spec.bands:
        here = (band.start <= frequencies) & (frequencies <= band.stop)
        lower, upper = (sample(limit, frequencies[here]) for limit in (band.lower, band.upper))
        excess = np.maximum(lower - gain[here], gain[here] - upper).max(initial=0.0)
        if excess > 100 * EPS * gain.max():
            is_single = response.dtype == np.float32
            warn(
                f"in {'single' if is_single else 'double'} precision, as {path} holds it, the gain "
                f"of the impulse response is {excess:.3g} past its limit in {band.label}; "
                f"{'use double precision, or ' * is_single}leave more margin"
            )
            return

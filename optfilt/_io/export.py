"""Write coefficients for other programs, in the format that the file's extension names."""

from __future__ import annotations

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from .._arrays import Array
from .._errors import DesignWarning, SpecError
from .._result.designed import DesignedFilter
from .._result.equalizer import DesignedMIMOEqualizer
from .atomic import PathLike, write_atomically
from .c_header import c_header

EXTENSIONS = ".csv", ".npy", ".wav", ".h", ".coe"

# A recursive filter's impulse response is written until its slowest pole has fallen this far.
_DECAYED, _LONGEST = 1e-10, 2**22


def export(
    result: Any, path: PathLike, name: str | None, cmsis: bool, precision: str | None
) -> None:
    suffix = Path(path).suffix.lower()
    _checks.one_of("the extension of path", suffix, EXTENSIONS)
    if precision is None:
        precision = "float" if cmsis or suffix == ".wav" else "double"
    _checks.one_of("precision", precision, ("float",) if cmsis else ("float", "double"))
    is_sections = isinstance(result, DesignedFilter) and not result.is_fir
    values = result.sos() if is_sections else result.taps
    fixed = (result.bits, result.fraction_bits) if getattr(result, "bits", None) else None
    if suffix == ".h":
        stem = Path(path).stem if name is None else str(name)
        content = c_header(
            values, is_sections, stem, result._title(), fixed, cmsis, precision
        ).encode()
    elif suffix == ".wav":
        content = _wav(result, np.float32 if precision == "float" else np.float64)
    elif suffix == ".npy":
        buffer = io.BytesIO()
        np.save(buffer, values, allow_pickle=False)
        content = buffer.getvalue()
    else:
        content = (
            _csv(values, is_sections) if suffix == ".csv" else _coe(values, fixed, result._title())
        ).encode()
    if precision == "float" and suffix in (".h", ".wav") and not (fixed and suffix == ".h"):
        _warn_if_spoilt(result, values, path)
    write_atomically(path, content)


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


def _coe(values: Array, fixed: tuple[int, int] | None, title: str) -> str:
    """The FIR Compiler takes decimal integers or reals; complex taps go part by part."""
    if values.ndim > 1:
        raise SpecError(f"a COE file holds the taps of one FIR filter, not this {title}")
    parts = np.ascontiguousarray(values).view(float)
    numbers = [np.format_float_positional(part, trim="0") for part in parts]
    comments = f"; {title}, from optfilt\n"
    if fixed is not None:
        numbers = [str(int(part * 2.0 ** fixed[1])) for part in parts]
        comments += f"; bits: {fixed[0]}, fraction bits: {fixed[1]}\n"
    return comments + "radix=10;\ncoefdata=\n" + ",\n".join(numbers) + ";\n"


def _wav(result: Any, dtype: type) -> bytes:
    from scipy import signal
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
        radius = float(np.abs(result.zpk()[1]).max())
        length = (
            result.order
            + 1
            + (np.log(_DECAYED) / np.log(max(radius, 0.1)) if radius < 1 else np.inf)
        )
        if length > _LONGEST:
            raise SpecError(
                f"with a pole of radius {radius:.9g} the impulse response is too long for "
                f"a WAV file"
            )
        response = signal.sosfilt(result.sos(), np.eye(1, int(length))[0])
    if np.iscomplexobj(response) or result.fs % 1 or result.fs * response[:1].size * 8 >= 2**32:
        raise SpecError(
            f"a WAV file needs real taps and a whole audio sampling rate, got fs={result.fs:g}"
        )
    buffer = io.BytesIO()
    wavfile.write(buffer, int(result.fs), np.ascontiguousarray(response, dtype))
    return buffer.getvalue()


def _warn_if_spoilt(result: Any, values: Array, path: PathLike) -> None:
    if not isinstance(result, DesignedFilter) or result.spec is None:
        return
    rounded = result._with_values(values.astype(np.float32).astype(float))
    failures = rounded.verify().failures
    if failures and result.verify():
        warnings.warn(
            f"in single precision, as {path} holds it, {failures[0]}; use precision='double', or "
            "leave more margin",
            DesignWarning,
            stacklevel=4,
        )

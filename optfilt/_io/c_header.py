"""Coefficients as a C header, plain or in the layouts of CMSIS-DSP."""

from __future__ import annotations

import re
import textwrap
import unicodedata
import zlib
from collections.abc import Sequence

import numpy as np

from .._arrays import Array
from .._errors import SpecError
from .._fixed_point.kernels import Kernel

# C99 tells identifiers apart by their first 63 characters, and the rest is for our suffixes.
_LONGEST_NAME = 48


def identifier(name: str) -> str:
    """Return a name that is safe in C, as an identifier and within a comment.

    A character outside ASCII is spelt as its code point, so that names in any script stay apart.
    """
    composed = unicodedata.normalize("NFC", name)
    spelt = "".join(c if c.isascii() else f"_u{ord(c):04x}_" for c in composed)
    safe = re.sub(r"[^A-Za-z0-9]+", "_", spelt).strip("_")
    if len(safe) > _LONGEST_NAME and not name.isascii():
        checksum = f"_{zlib.crc32(safe.encode()):08x}"
        safe = safe[: _LONGEST_NAME - len(checksum)].rstrip("_") + checksum
    safe = safe[:_LONGEST_NAME]
    return safe if safe[:1].isalpha() else f"filter_{safe}".rstrip("_")


def c_header(
    values: Array,
    is_sections: bool,
    name: str,
    title: str,
    fixed: tuple[int, int] | None,
    cmsis: bool,
    precision: str,
    remarks: Sequence[str] = (),
) -> str:
    """`fixed` is the word length and the fraction bits of quantised values."""
    is_complex = np.iscomplexobj(values)
    if (is_complex and (cmsis or is_sections)) or (cmsis and values.ndim > 1 and not is_sections):
        raise SpecError(
            f"a C header{' for CMSIS-DSP' * cmsis} cannot hold this {title}; export it as .npy"
        )
    name = identifier(name)
    if cmsis:
        values, kind, macros, note = _for_cmsis(values, is_sections, fixed)
    else:
        values, macros, note = _plain(values, is_sections)
        kind = precision
        if fixed is not None:
            kind = f"int{next(width for width in (8, 16, 32, 64) if width >= fixed[0])}_t"
            values = values * 2.0 ** fixed[1]
            macros |= {"BITS": fixed[0], "FRACTION_BITS": fixed[1]}
            note += f"\n * Each value is its coefficient times 2 to the power {fixed[1]}."
    array = f"{name}_{'coeffs' if cmsis else 'sections' if is_sections else 'taps'}"
    lines = [
        f"/* {title.replace('×', 'x')}, from optfilt.",
        "\n".join(f" * {line}" for line in (*remarks, note)) + " */",
        f"#ifndef {name.upper()}_H",
        f"#define {name.upper()}_H",
        "",
        "#include <stdint.h>",
        "",
        *(f"#define {name.upper()}_{macro} ({value})" for macro, value in macros.items()),
        "",
        f"static const {kind} {array}{''.join(f'[{size}]' for size in values.shape)} = "
        f"{_braced(values, kind, '')};",
        "",
        "#endif",
    ]
    return "\n".join(lines) + "\n"


def _plain(values: Array, is_sections: bool) -> tuple[Array, dict[str, int], str]:
    if is_sections:
        note = "Each row is b0, b1, b2, a1, a2, with y = b0*x + b1*x1 + b2*x2 - a1*y1 - a2*y2."
        return np.delete(values, 3, axis=1), {"NUM_SECTIONS": len(values)}, note
    macros, note = {
        1: (["NUM_TAPS"], "y[n] is the sum of taps[k] * x[n - k]."),
        2: (["NUM_ROWS", "NUM_COLUMNS"], "The middle tap lies on the pixel that is computed."),
        3: (["NUM_OUTPUTS", "NUM_INPUTS", "NUM_TAPS"], "taps[i][j] takes input j to output i."),
    }[values.ndim]
    sizes = dict(zip(macros, values.shape))
    sizes["NUM_TAPS"] = values.shape[-1]
    if np.iscomplexobj(values):
        values = np.stack([values.real, values.imag], axis=-1)
        note += " Each tap is its real and its imaginary part."
    return values, sizes, note


def _for_cmsis(
    values: Array, is_sections: bool, fixed: tuple[int, int] | None
) -> tuple[Array, str, dict[str, int], str]:
    """FIR taps run backward in time. Biquads have no a0, and add their feedback terms."""
    kernel = fixed and Kernel.of(values, fixed[1])
    values = np.column_stack([values[:, :3], -values[:, 4:]]) if is_sections else values[::-1]
    function = "arm_biquad_cascade_df1" if is_sections else "arm_fir"
    macros = {"NUM_STAGES" if is_sections else "NUM_TAPS": len(values)}
    kind, suffix = "float", "f32"
    if kernel:
        width, shift, _ = kernel
        values, kind, suffix = values * 2.0 ** (width - shift), f"int{width + 1}_t", f"q{width}"
        if is_sections or shift:
            macros["POST_SHIFT"] = shift
        if is_sections:
            values = np.insert(values, 1, 0, axis=1) if width == 15 else values
        elif width == 15:
            # arm_fir_q15 needs an even length of 4 or more. The zeros are the last taps in time.
            values = np.pad(values, (max(4 - len(values), len(values) % 2), 0))
            macros["NUM_TAPS"] = len(values)
    if not is_sections:
        # Helium reads whole vectors of 128 bits, and needs zeros past the last tap.
        values = np.pad(values, (0, -len(values) % (8 if suffix == "q15" else 4)))
    note = f"In the order and with the signs of {function}_{suffix}."
    if "POST_SHIFT" in macros and not is_sections:
        note += (
            f"\n * To fit, the taps are divided by 2 to the power {shift}, the POST_SHIFT below."
            f"\n * Shift the output up by that many bits, with arm_shift_{suffix}."
        )
    return values.ravel(), kind, macros, note


def _braced(values: Array, kind: str, indent: str) -> str:
    inner = indent + "    "
    if values.ndim > 1:
        body = ",\n".join(inner + _braced(row, kind, inner) for row in values)
    else:
        literal = {"double": "{:.17e}".format, "float": "{:.8e}f".format}.get(
            kind, lambda v: str(int(v))
        )
        numbers = ", ".join(
            map(literal, (values.astype(np.float32) if kind == "float" else values).tolist())
        )
        body = textwrap.fill(
            numbers, 100, initial_indent=inner, subsequent_indent=inner, break_on_hyphens=False
        )
    return f"{{\n{body}\n{indent}}}"

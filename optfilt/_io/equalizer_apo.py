"""Configuration files of Equalizer APO. Its `IIR` filter has scipy's order and signs."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from .._errors import FileFormatError, SpecError
from .atomic import PathLike
from .lines import Piece, error_at, lines_of, numbers_of
from .playback import Playback, literal, rate_in_comment
from .wav import read_wav_taps

SIGNATURE = re.compile(
    r"^[ \t]*(Filter\s*\d*\s*:\s*O(N|FF)\s+\w|Convolution\s*:.*\.wav)", re.I | re.M
)
_IIR = re.compile(r"ON\s+IIR\s+Order\s+([12])\s+Coefficients\s+(.*)", re.IGNORECASE)
_DEVICE = re.compile(r"Device\s*:", re.IGNORECASE)
_FILTERING = re.compile(r"filter\s*\d*|preamp|convolution|graphiceq|include")
# No preamp is this far from 0 dB, and the gain of one much further would overflow.
_LARGEST_DB = 400


def taps_path(path: PathLike) -> Path:
    """Return where the taps of an FIR filter go: the program takes them only from a sound file."""
    return Path(path).with_name(f"{Path(path).stem}.taps.wav")


def apo_text(playback: Playback, title: str, path: PathLike) -> str:
    lines = [playback.comment(title), f"Preamp: {literal(playback.preamp_db)} dB"]
    if not playback.is_fir:
        lines += [
            f"Filter {number}: ON IIR Order 2 Coefficients {' '.join(map(literal, section))}"
            for number, section in enumerate(playback.values, 1)
        ]
        return "\n".join(lines) + "\n"
    if playback.fs is None:
        raise SpecError("Equalizer APO takes taps only at the device's sampling rate; give fs")
    name = taps_path(path).name
    # The program evaluates what stands between backticks, and drops leading spaces.
    if not name.isprintable() or set(name) & set("`#\\:") or name != name.lstrip():
        raise SpecError(f"Equalizer APO cannot refer to a file named {name!r}; use a plainer name")
    return "\n".join([*lines, f"Convolution: {name}"]) + "\n"


def refuse_several_devices(path: PathLike, text: str) -> None:
    """Raise an error if the file sets up different devices, since no signal meets all its filters.

    A Device line holds for what follows, up to the next one. Before the first, all devices match.
    """
    if not _DEVICE.search(text):
        return
    devices: dict[frozenset[str], Piece] = {}
    number, pattern = 0, "all"
    for line_number, line in lines_of(text, "#"):
        command, _, rest = (part.strip() for part in line.partition(":"))
        if command.casefold() == "device":
            number, pattern = line_number, rest
        elif _FILTERING.fullmatch(command.casefold()):
            # Semicolons part the alternatives, whose words match in any order and letter case.
            choices = (sorted(choice.split()) for choice in pattern.casefold().split(";"))
            matched = frozenset(" ".join(words) for words in choices if words)
            if "all" not in matched:
                devices.setdefault(matched, (number, pattern))
    if len(devices) > 1:
        first, second = list(devices.values())[:2]
        raise error_at(
            path,
            second[0],
            f"this Equalizer APO file has several devices, {first[1][:60]!r} and "
            f"{second[1][:60]!r}, each with filters of its own; copy the lines that hold for one "
            "device into another file",
        )


def read_apo(path: PathLike, text: str) -> Playback:
    preamp, sections, responses = 0.0, [], []
    for number, line in lines_of(text, "#"):
        command, _, rest = (part.strip() for part in line.partition(":"))
        command = command.casefold()
        if command == "preamp":
            preamp += numbers_of(path, [(number, rest)])[0]
            if abs(preamp) > _LARGEST_DB:
                raise error_at(path, number, f"{preamp:g} is not a gain in dB")
        elif command == "convolution":
            responses.append(_response(path, number, rest))
        elif re.fullmatch(r"filter\s*\d*", command):
            if not rest.upper().startswith("OFF"):
                sections.append(_section(path, number, rest))
        elif command != "device":
            raise error_at(
                path, number, f"only Preamp, Filter and Convolution are read, not {line[:40]!r}"
            )
        if responses and len(responses) + len(sections) > 1:
            raise error_at(path, number, "a Convolution is read only if it is the only filter")
    if responses:
        return Playback(responses[0].values, preamp, responses[0].fs)
    if not sections:
        raise FileFormatError(f"{path}: no filter is on")
    return Playback(np.array(sections), preamp, rate_in_comment(text))


def _response(path: PathLike, number: int, name: str) -> Playback:
    try:
        rate, taps = read_wav_taps(Path(path).parent / name)
    except OSError as error:
        raise error_at(path, number, f"{name!r}: {error.strerror}") from None
    return Playback(taps, 0.0, rate)


def _section(path: PathLike, number: int, text: str) -> list[float]:
    found = _IIR.fullmatch(text)
    if found is None:
        raise error_at(
            path, number, f"only filters 'ON IIR' of order 1 or 2 are read, not {text[:30]!r}"
        )
    size, values = int(found[1]) + 1, numbers_of(path, [(number, w) for w in found[2].split()])
    if len(values) != 2 * size:
        raise error_at(
            path, number, f"order {found[1]} takes {2 * size} coefficients, got {len(values)}"
        )
    padding = [0.0] * (3 - size)
    return values[:size] + padding + values[size:] + padding

"""Views of a resampler: its stages, the images of a tone, and the one equivalent filter."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._spec.band import Band
from . import frequency, mask, views
from .frequency import FAR, in_db

# The stages are drawn on so many frequencies, down to so many dB below the stopband's limit.
_POINTS, _BELOW = 20_000, 40
# The room above the highest gain, in dB.
_ABOVE = 8


def stages(ax: Any, c: Any, log: bool, label: str, first: bool) -> None:
    """Each stage repeats at its own rate, and the others must stop what it passes there."""
    spec = c.spec
    stop = min(spec.mask.fs / 2, 2 * max(spec.fs_in, spec.fs_out))
    at = np.geomspace(spec.wp / 10, stop, _POINTS) if log else np.linspace(0, stop, _POINTS)
    whole, top = np.zeros(_POINTS), 0.0
    for n, (stage, stretch) in enumerate(zip(c.stages, c._stretches), 1):
        gain = in_db(stage.filter.freqz(at * stretch / spec.mask.fs * stage.filter.fs)[1])
        whole, top = whole + gain, max(top, gain.max())
        if first:
            name = f"stage {n}: up {stage.up}, down {stage.down}"
            ax.plot(at, gain, linewidth=0.8, alpha=0.75, label=name)
    ax.plot(at, whole, "k" if first else "--", linewidth=1, label="the whole" if first else label)
    ax.set_title("Stages")
    frequency.show_levels(ax, 20 * np.log10(spec._stop_limit) - _BELOW, top + _ABOVE, first)
    frequency.label(ax, spec.mask.fs, at, log, "Gain (dB)", first)


def images(ax: Any, c: Any, log: bool, label: str, first: bool) -> None:
    """For each tone at the input, the total of all its images and aliases."""
    spec, report = c.spec, c.verify()
    shown = c._images.tones >= (spec.wp / 100 if log else 0)
    at, total = c._images.tones[shown], in_db(c._images.totals[shown])
    ax.plot(at, np.where(total > -FAR, total, np.nan), linewidth=0.8, label=label)
    limit = 20 * np.log10(spec._stop_limit)
    if first and c.images == "total":
        mask.shade(ax, [Band.stopband(0, spec.fs_in / 2, ripple=spec._stop_limit)], at)
    elif first:
        ax.axhline(limit, color="0.2", linestyle="--", linewidth=0.9)
    if not report.images_ok:
        mask.cross(ax, [report.worst_tone], [report.images_db])
    ax.set_title("All images and aliases of a tone")
    frequency.show_levels(ax, limit - _BELOW, max(limit, report.images_db) + _ABOVE, first)
    frequency.label(ax, spec.fs_in, at, log, "Total (dB)", first)


def _of_equivalent(view: Any) -> Any:
    return lambda ax, c, log, label, first: view(ax, c.equivalent(), log, label, first)


VIEWS = {"stages": stages, "images": images} | {
    name: _of_equivalent(getattr(views, name))
    for name in ("passband", "response", "group_delay", "impulse")
}

"""Views of the correction of a measured response. Its frequency axis is always logarithmic."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._spec.correction import CorrectionSpec
from . import frequency, views
from .frequency import in_db


def levels(ax: Any, f: Any, log: bool, label: str, first: bool) -> None:
    """The measurement, the target, and the measurement through the filter."""
    spec = f.spec if isinstance(f.spec, CorrectionSpec) else ax._correction
    ax._correction, frequencies = spec, frequency.grid(f, True, spec.band)
    measured, target = in_db(spec.measured(frequencies)), in_db(spec.target(frequencies))
    corrected = measured + in_db(f.freqz(frequencies)[1])
    if first:
        ax.plot(frequencies, measured, color="0.6", linewidth=1, label="measured, smoothed")
        ax.plot(frequencies, target, "--", color="0.1", linewidth=0.9, zorder=3, label="target")
    ax.plot(frequencies, corrected, linewidth=1.4, label=f"corrected: {label}")
    shown = np.concatenate([measured, target, corrected])
    ax.set_title("Measurement")
    frequency.show_levels(ax, shown.min() - 1, shown.max() + 1, first)
    frequency.label(ax, f.fs, frequencies, True, "Level (dB)", first)


def passband(ax: Any, f: Any, log: bool, label: str, first: bool) -> None:
    """The distance from the wanted gain, which there is only in the corrected band."""
    if isinstance(f.spec, CorrectionSpec):
        f = replace(f, spec=f.spec.replace(bands=[f.spec._corrected]))
    views.passband(ax, f, True, label, first)


def _on_a_log_axis(view: Any, ax: Any, f: Any, log: bool, label: str, first: bool) -> None:
    view(ax, f, True, label, first)


response, group_delay = (
    partial(_on_a_log_axis, view) for view in (views.response, views.group_delay)
)

"""Whole figures, for each kind of result."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from .. import _checks
from .._errors import SpecError
from .._polynomial.fourier import FourierSeries
from .._result.designed import DesignedFilter
from .._result.equalizer_report import equalised
from .._spec.equalizer_spec import EqualizerSpec
from .._spec.two_d import FilterSpec2D
from . import views

View = Callable[[Any, Any, bool, str, bool], None]


def plot(
    result: Any,
    ax: Any,
    view: str | None,
    log: bool,
    others: Iterable[Any],
    labels: Iterable[str] | None,
) -> Any:
    results = [result, *([others] if isinstance(others, type(result)) else others)]
    available = _views_of(result)
    if view is not None:
        _checks.one_of("view", view, available)
    if any(_views_of(other) != available for other in results):
        raise SpecError(
            f"others must be of the same kind as this {result._title()}, got {results[1:]}"
        )
    names = (
        [one._title() for one in results] if labels is None else [str(label) for label in labels]
    )
    if len(names) != len(results):
        raise SpecError(f"labels must name each of {len(results)} filters, got {names}")
    if ax is not None and not isinstance(ax, Axes | FigureBase):
        raise SpecError(f"ax must be matplotlib Axes or a Figure, got {_checks.shown(ax)}")

    chosen = [view] if view else list(available)[: 1 if isinstance(ax, Axes) else None]
    figure: Any = ax
    if ax is None:
        from matplotlib import pyplot

        figure = pyplot.figure(
            figsize=(11, 6.5) if len(chosen) > 1 else (8, 4.5), layout="constrained"
        )
    layout: Any = [chosen] if len(chosen) < 5 else [[chosen[0], *chosen[:2]], chosen[2:]]
    panels = {chosen[0]: ax} if isinstance(ax, Axes) else figure.subplot_mosaic(layout)
    for name, panel in panels.items():
        for one, label in zip(results, names):
            # A dollar sign would be taken for a formula.
            available[name](
                panel, one, log, label.replace("$", r"\$"), one is result and not panel.lines
            )
    if len(panels[chosen[0]].get_legend_handles_labels()[1]) > 1:
        panels[chosen[0]].legend(fontsize="small")
    return panels[chosen[0]] if view or isinstance(ax, Axes) else figure


def _views_of(result: Any) -> dict[str, View]:
    spec = getattr(result, "spec", None)
    if isinstance(spec, FilterSpec2D):
        return {"response": _contour, "impulse": _taps_image}
    if isinstance(spec, EqualizerSpec):
        return {"response": _equalised_gain, "impulse": _equalised_impulse}
    names = "response", "passband", "group_delay", "impulse", "poles"
    return (
        {name: getattr(views, name) for name in names} if isinstance(result, DesignedFilter) else {}
    )


def _before_and_after(f: Any) -> Iterable[tuple[str, Any, dict[str, Any]]]:
    """Yield each path from an input to the output of its own number, or to another."""
    taps = f.taps if f.spec.is_mimo else f.taps[None, None]
    for number, channel in enumerate(f.spec.channels):
        after = equalised(taps, channel, f.order + channel.shape[2])
        for stream, source in np.ndindex(after.shape[:2]):
            name = (
                f" {number}" * (len(f.spec.channels) > 1) + f" {source}→{stream}" * f.spec.is_mimo
            )
            yield f"before{name}", channel[stream, source], {"linestyle": "--", "linewidth": 0.8}
            yield f"after{name}", after[stream, source], {"linewidth": 1.3}


def _equalised_gain(ax: Any, f: Any, log: bool, label: str, first: bool) -> None:
    frequencies = views.axis(f, log)
    for name, taps, style in _before_and_after(f):
        gain = views.in_db(FourierSeries(taps)(2 * np.pi / f.fs * frequencies))
        ax.plot(
            frequencies,
            np.maximum(gain, -120),
            label=name if first else f"{name}, {label}",
            **style,
        )
    ax.set_title("Channel before and after")
    views.label_frequency(ax, f, frequencies, log, "Gain (dB)")


def _equalised_impulse(ax: Any, f: Any, log: bool, label: str, first: bool) -> None:
    for name, taps, style in _before_and_after(f):
        ax.plot(np.abs(taps) if np.iscomplexobj(taps) else taps, marker=".", label=name, **style)
    ax.set(title="Impulse response before and after", xlabel="Sample")
    ax.grid(True, alpha=0.3)


def _contour(ax: Any, f: Any, log: bool, label: str, first: bool) -> None:
    frequencies, response = f.freqz(301)
    gain = views.in_db(response)
    if not first:
        ax.contour(frequencies, frequencies, gain, [gain.max() - 6], colors="white")
        return
    filled = ax.contourf(frequencies, frequencies, np.maximum(gain, gain.max() - 80), 16)
    ax.figure.colorbar(filled, ax=ax, label="Gain (dB)", shrink=0.7)
    points = np.stack(np.meshgrid(frequencies, frequencies, indexing="ij"), axis=-1).reshape(
        -1, 2
    ) / (f.fs / 2)
    for inside in f.spec._coverage(points).reshape(-1, *gain.shape):
        if not inside.all():
            ax.contour(frequencies, frequencies, inside, [0.5], colors="red", linewidths=0.8)
    ax.set(
        title="Response, with the borders of the bands", xlabel="f1", ylabel="f0", aspect="equal"
    )


def _taps_image(ax: Any, f: Any, log: bool, label: str, first: bool) -> None:
    if first:
        top = np.abs(f.taps).max()
        ax.figure.colorbar(ax.imshow(f.taps, cmap="RdBu_r", vmin=-top, vmax=top), ax=ax, shrink=0.7)
        ax.set_title("Taps")

"""Lay out the views of a result, and of any others over it."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from .. import _checks
from .._errors import SpecError
from .._result.base import Result
from .._result.cascade import DesignedCascade
from .._result.designed import DesignedFilter
from .._spec.correction import CorrectionSpec
from .._spec.equalizer_spec import EqualizerSpec
from .._spec.filter_spec import FilterSpec
from .._spec.two_d import FilterSpec2D
from . import cascade, correction, equalizer, mask, two_d, views

View = Callable[[Any, Any, bool, str, bool], None]

# By how many views there are: the size in inches, and which view takes each cell.
_SIZES = {1: (8, 4.5), 2: (11, 4.8), 3: (11, 6.5), 5: (11, 6.5), 6: (11, 9)}
_CELLS = {
    1: [[0]],
    2: [[0, 1]],
    3: [[0, 0], [1, 2]],
    5: [[0, 0, 1], [2, 3, 4]],
    6: [[0, 0, 0], [1, 1, 2], [3, 4, 5]],
}
# The labels of what marks a fault. Each stands once in the legend, at its end.
_MARKS = "violation", "lobe"


def plot(
    result: Any,
    ax: Any,
    view: str | None,
    log: bool,
    others: Iterable[Any],
    labels: Iterable[str] | None,
) -> Any:
    available = _views_of(result)
    if view is not None:
        _checks.one_of("view", view, available)
    if ax is not None and not isinstance(ax, Axes | FigureBase):
        raise SpecError(f"ax must be matplotlib Axes or a Figure, got {_checks.shown(ax)}")
    results = _overlaid(result, others)
    names = _names(results, labels)

    chosen = [view] if view else list(available)[: 1 if isinstance(ax, Axes) else None]
    figure: Any = ax
    if ax is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=_SIZES[len(chosen)], layout="constrained")
    panels = {chosen[0]: ax} if isinstance(ax, Axes) else _panels(figure, chosen)
    is_alone = len(results) == 1 and not _holds_filter(panels[chosen[0]])
    for name, panel in panels.items():
        for one, label in zip(results, names):
            _draw(available[name], panel, one, log, label)
    _legend(panels[chosen[0]], always=labels is not None or not is_alone)
    if len(chosen) > 1:
        figure.suptitle(_headline(result) if is_alone else "")
    return panels[chosen[0]] if view or isinstance(ax, Axes) else figure


def picture(result: Any, format: str, log: bool = False) -> bytes:
    """Return all the views as a file's content. pyplot never learns of the figure."""
    figure = Figure(figsize=_SIZES[len(_views_of(result))], layout="constrained")
    result.plot(figure, log_frequency=log)
    buffer = io.BytesIO()
    figure.savefig(buffer, format=format)
    return buffer.getvalue()


def _draw(view: View, ax: Any, result: Any, log: bool, label: str) -> None:
    # An unstable filter may overflow, and is drawn as far as it goes.
    with np.errstate(all="ignore"):
        view(ax, result, log, label, not _holds_filter(ax))
    mask.keep_crosses_in_view(ax)
    for artist in *ax.lines, *ax.images, *ax.collections:
        artist._is_beside_filter = True


def _holds_filter(ax: Any) -> bool:
    """Whether a filter and its mask were drawn here since the axes were last cleared."""
    return any(hasattr(artist, "_is_beside_filter") for artist in ax.get_children())


def _views_of(result: Any) -> dict[str, View]:
    spec = getattr(result, "spec", None)
    if isinstance(result, DesignedCascade):
        return cascade.VIEWS
    if isinstance(spec, FilterSpec2D):
        return {"response": two_d.response, "impulse": two_d.impulse}
    if isinstance(spec, EqualizerSpec):
        return {name: getattr(equalizer, name) for name in ("response", "gain", "impulse")}
    if isinstance(spec, CorrectionSpec):
        return {
            "correction": correction.levels,
            "response": correction.response,
            "passband": correction.passband,
            "group_delay": correction.group_delay,
            "impulse": views.impulse,
            "poles": views.poles,
        }
    names = "response", "passband", "group_delay", "impulse", "poles"
    return (
        {name: getattr(views, name) for name in names} if isinstance(result, DesignedFilter) else {}
    )


def _family(result: Any) -> View | None:
    """Filters can be overlaid if they share this view."""
    return _views_of(result).get("impulse")


def _overlaid(result: Any, others: Any) -> list[Any]:
    """Return all the filters. One with no spec is held to the first, and takes its rate."""
    given = list(others) if isinstance(others, Iterable) else [others]
    if any(not isinstance(one, Result) or _family(one) != _family(result) for one in given):
        raise SpecError(
            f"others must be of the same kind as this {result._title()}, got {_checks.shown(given)}"
        )
    results = [result, *given]
    spec = next((one.spec for one in results if isinstance(one.spec, FilterSpec)), None)
    return [replace(one, spec=spec) if one.spec is None else one for one in results]


def _names(results: list[Any], labels: Any) -> list[str]:
    if labels is None:
        return [_title(one) for one in results]
    is_one = isinstance(labels, str) or not isinstance(labels, Iterable)
    names = [str(label) for label in ([labels] if is_one else labels)]
    if len(names) != len(results):
        raise SpecError(f"labels must name each of {len(results)} filters, got {names}")
    # matplotlib takes a dollar sign for a formula, and hides a label that starts with "_".
    return [" " * name.startswith("_") + name.replace("$", r"\$") for name in names]


def _title(result: Any) -> str:
    bits = getattr(result, "bits", None)
    return result._title() + f", {bits} bits" * bool(bits)


def _headline(result: Any) -> str:
    title = _title(result)
    is_met = result.spec is None or result.verify()
    verdict = ": unstable" if is_unstable(result) else ": does not meet the spec" * (not is_met)
    return title[0].upper() + title[1:] + verdict


def is_unstable(result: Any) -> bool:
    return isinstance(result, DesignedFilter) and not result._form.response().radius < 1


def _panels(figure: Any, chosen: list[str]) -> dict[str, Any]:
    """Return axes for each view: those of an earlier call, if the figure has them."""
    present = {ax.get_label(): ax for ax in figure.axes}
    if set(chosen) <= set(present):
        return {name: present[name] for name in chosen}
    return figure.subplot_mosaic([[chosen[i] for i in row] for row in _CELLS[len(chosen)]])


def _legend(ax: Any, *, always: bool) -> None:
    handles, labels = ax.get_legend_handles_labels()
    entries = [
        (handle, label)
        for i, (handle, label) in enumerate(zip(handles, labels))
        if label not in _MARKS or label not in labels[:i]
    ]
    if entries and (always or len(entries) > 1 or labels[0] in _MARKS):
        entries.sort(key=lambda entry: entry[1] in _MARKS)
        ax.legend(*zip(*entries), fontsize="small", ncols=1 + len(entries) // 7, loc="best")

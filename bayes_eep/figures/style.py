"""Colours, axes and text that all figures share. Nothing here changes matplotlib's global settings."""

import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from bayes_eep.errors import InputError

# Okabe and Ito's hues, which stay apart under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, INK, GREY, PALE = "#CC79A7", "#56B4E9", "#222222", "#767676", "#E6E6E6"

FACTUAL, COUNTERFACTUAL, MODEL, OBSERVED, PRIOR = VERMILION, BLUE, BLUE, INK, GREY
VERDICTS = {"pass": GREEN, "warn": ORANGE, "fail": VERMILION}
SERIES = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK)
MARKERS = "os^Dv<>P"  # one more than the colours, so that pairs of them do not repeat soon
SEQUENTIAL = "Blues"
BAND = 0.22  # opacity of an interval
SMALL, NORMAL = 8, 9.5  # font sizes

_detached = ContextVar("detached", default=False)


def text(value: Any, width: int | None = None) -> str:
    """A label that matplotlib shows as typed, wrapped at `width` characters.

    Left alone it reads `$x$` as mathematics, and drops `_a` from legends.
    """
    plain = textwrap.fill(str(value), width) if width else str(value)
    return "\u200b" * plain.startswith("_") + plain.replace("$", r"\$")


def texts(values: Iterable[Any], width: int | None = None) -> list[str]:
    return [text(value, width) for value in values]


def series(i: int) -> dict[str, Any]:
    """Colour and marker of the i-th of several lines."""
    return {"color": SERIES[i % len(SERIES)], "marker": MARKERS[i % len(MARKERS)]}


@contextmanager
def detached() -> Iterator[None]:
    """Within this, new figures are unknown to pyplot: they need no screen, no main thread and no closing."""
    token = _detached.set(True)
    try:
        yield
    finally:
        _detached.reset(token)


def _new_figure(size: tuple[float, float]) -> Figure:
    if _detached.get():
        return Figure(figsize=size, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def _dressed(ax: Axes) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=SMALL)
    return ax


def axes(ax: Any = None, size: tuple[float, float] = (6.0, 3.6)) -> Axes:
    """The given axes, or those of a new figure of `size` inches."""
    return panels(ax, 1, size=size)[0]


def panels(
    ax: Any,
    count: int,
    columns: int = 3,
    size: tuple[float, float] = (2.8, 2.3),
    *,
    sharex: bool = False,
    sharey: bool = False,
    margin: tuple[float, float] = (0.0, 0.0),
    **ratios: Any,
) -> Any:
    """A flat array of `count` axes, row by row.

    `ax` is None for a new figure with panels of `size` and a further `margin` in inches, a single axes whose
    place is divided among the panels, or `count` axes to use as they are. `ratios` go to the grid.
    """
    columns = min(columns, count)
    rows = -(-count // columns)
    if ax is None:
        figure = _new_figure((columns * size[0] + margin[0], rows * size[1] + margin[1]))
        cells: Any = figure.add_gridspec(rows, columns, **ratios)
    else:
        given = np.ravel(np.array(ax, dtype=object))
        usable = all(isinstance(one, Axes) for one in given)
        if usable and len(given) == count:
            return given
        if not usable or len(given) != 1 or given[0].get_subplotspec() is None:
            raise InputError(
                f"This figure has {count} panels. Pass that many axes, one subplot to divide, or none."
            )
        figure, cells = given[0].figure, given[0].get_subplotspec().subgridspec(rows, columns, **ratios)
        given[0].remove()
    made: list[Axes] = []
    for i in range(count):
        first = made[0] if made else None
        shared = {"sharex": first if sharex else None, "sharey": first if sharey else None}
        made.append(_dressed(figure.add_subplot(cells[divmod(i, columns)], **shared)))
        if sharey and i % columns:
            made[-1].tick_params(labelleft=False)
    return np.array(made, dtype=object)


def grid(ax: Any, rows: int, columns: int, size: tuple[float, float] = (2.8, 2.3), **options: Any) -> Any:
    """`panels` as an array (row, column)."""
    return panels(ax, rows * columns, columns, size, **options).reshape(rows, columns)


def label(ax: Axes, x: Any = None, y: Any = None, title: Any = None, width: int | None = None) -> None:
    """Set the labels that are given, as literal text."""
    if x is not None:
        ax.set_xlabel(text(x, width), fontsize=NORMAL)
    if y is not None:
        ax.set_ylabel(text(y, width), fontsize=NORMAL)
    if title is not None:
        ax.set_title(text(title, width), fontsize=NORMAL, loc="left")


def legend(ax: Axes, *entries: Any, **options: Any) -> None:
    ax.legend(*entries, **{"frameon": False, "fontsize": SMALL} | options)


def log_scale(ax: Axes, axis: str) -> None:
    """A logarithmic "x" or "y" axis with plain numbers."""
    ax.set(**{f"{axis}scale": "log"})
    getattr(ax, f"{axis}axis").set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    getattr(ax, f"{axis}axis").set_minor_formatter(NullFormatter())


def figure_of(drawn: Any) -> Figure:
    """The figure that holds the axes which a plot returned."""
    return np.ravel(np.array(drawn, dtype=object))[0].get_figure(root=True)

"""Figures of the checks. Each is drawn from a check's table, with its doubted rows marked."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_eep.errors import unknown
from bayes_eep.figures import marks, style

_MOST_PANELS, _WRAP = 12, 26
_RANK = {"pass": 0, "warn": 1, "fail": 2}
_SHAPES = {"pass": "o", "warn": "^", "fail": "X"}
_MODEL = "model, with its 90% range"
_PHASES = {"daily": "hour", "weekly": "weekday, from Monday", "yearly": "month"}
Entries = dict[str, Any]


def check(found: Any, ax: Any = None, **options: Any) -> Any:
    """The figure of one check. Where there are many panels, it shows those that fit worst."""
    if found.table.empty:
        drawn = style.axes(ax, (6.0, 1.0))
        drawn.text(0, 0.5, style.text(found.message, 80), va="center", fontsize=style.NORMAL)
        drawn.set_axis_off()
        return drawn
    drawn, entries, title = _FIGURES[found.name](ax, found.table, **options)
    if entries:
        marks.key(ax, drawn, entries, 4)
    marks.heading(ax, drawn, f"{title} ({found.verdict})")
    return drawn[0] if len(drawn) == 1 else drawn


def verdicts(checks: Any, ax: Any = None) -> Any:
    """For each check, the shares of its comparisons that pass, warn and fail."""
    drawn = style.axes(ax, (6.4, 1.2 + 0.27 * len(checks)))
    for row, found in enumerate(checks):
        counts = (
            found.table.get("verdict", pd.Series(dtype=str)).value_counts().reindex(list(_RANK), fill_value=0)
        )
        shares = counts / max(counts.sum(), 1)
        colours = [style.PALE, *(style.VERDICTS[verdict] for verdict in ("warn", "fail"))]
        drawn.barh(row, shares[::-1], 0.6, left=1 - shares.cumsum()[::-1], color=colours[::-1])
        place: dict[str, Any] = {"transform": drawn.get_yaxis_transform(), "clip_on": False}
        drawn.plot(1.04, row, _SHAPES[found.verdict], color=style.VERDICTS[found.verdict], **place)
        words = f"{found.verdict}: {counts.sum() - counts['pass']} of {counts.sum()}"
        drawn.text(1.08, row, words, va="center", fontsize=style.SMALL, **place)
    marks.rows(drawn, [found.name for found in checks])
    drawn.set_xlim(0, 1)
    style.label(drawn, "share of comparisons that warn or fail")
    marks.heading(ax, drawn, checks.sentence())
    return drawn


def _points(ax: Any, x: Any, y: Any, table: pd.DataFrame, entries: Entries, name: str = "observed") -> None:
    for verdict, shape in _SHAPES.items():
        if (mine := (table["verdict"] == verdict).to_numpy()).any():
            look = (
                marks.OBSERVED if verdict == "pass" else {"marker": shape, "color": style.VERDICTS[verdict]}
            )
            points = np.asarray(x)[mine], np.asarray(y)[mine]
            (entries[name if verdict == "pass" else verdict],) = ax.plot(
                *points, linestyle="none", zorder=4, **look
            )


def _worst_groups(table: pd.DataFrame, by: list[str]) -> list[tuple[Any, pd.DataFrame]]:
    groups = list(table.groupby(level=by if len(by) > 1 else by[0], sort=False))
    badness = [(-part["verdict"].map(_RANK).max(), part["p_value"].min()) for _, part in groups]
    kept = sorted(sorted(range(len(groups)), key=badness.__getitem__)[:_MOST_PANELS])
    return [groups[i] for i in kept]


def _panels(given: Any, count: int, **options: Any) -> Any:
    size = (5.0, 3.0) if count == 1 else (2.4, 1.9)
    return style.panels(given, count, 2 if count == 4 else 3, size, margin=(0.4, 0.8), **options)


def _curves(
    given: Any, table: pd.DataFrame, by: list[str], y: str, words: Callable[[Any], tuple[str, str]]
) -> tuple[Any, Entries]:
    """Along the index's last level, a panel for each group. `words` gives a group's title and x label."""
    groups, entries = _worst_groups(table, by), {}
    drawn = _panels(given, len(groups))
    for ax, (key, part) in zip(drawn, groups, strict=True):
        at = part.index.get_level_values(-1).to_numpy()
        mark = marks.band if len(at) > 1 else marks.whiskers
        entries[_MODEL] = mark(ax, at, part.rename(columns={"modelled": "mean"}), color=style.MODEL)
        _points(ax, at, part["observed"], part, entries)
        marks.whole_ticks(ax.xaxis)
        title, x = words(key)
        style.label(ax, x, y if ax.get_subplotspec().is_first_col() else None, title, _WRAP)
    return drawn, entries


def _some(drawn: Any, table: pd.DataFrame, by: list[str]) -> str:
    count = table.groupby(level=by).ngroups
    return f", the worst {len(drawn)} of {count}" * (count > len(drawn))


def _by_pair(key: Any) -> tuple[str, str]:
    return f"{key[0]} → {key[1]}", "lag (steps)"


def _chi(given: Any, table: pd.DataFrame, quantile: float | None = None) -> tuple[Any, Entries, str]:
    """At the given quantile, or at the one that fits worst."""
    quantiles = table.index.unique("quantile")
    if quantile is None:
        doubts = table["verdict"].map(_RANK).groupby("quantile").agg(["max", "sum"])
        quantile = max(quantiles, key=lambda u: (*doubts.loc[u], -abs(u - 0.92)))
    elif quantile not in quantiles:
        raise unknown("quantile", quantile, quantiles)
    table, by = table.xs(quantile, level="quantile"), ["first", "second"]
    drawn, entries = _curves(given, table, by, "χ", _by_pair)
    return drawn, entries, f"Extremal correlation above the {quantile:g} quantile{_some(drawn, table, by)}"


def _cycles(given: Any, table: pd.DataFrame) -> tuple[Any, Entries, str]:
    by = ["variable", "cycle"]
    drawn, entries = _curves(given, table, by, "relative rate", lambda key: (key[0], _PHASES[key[1]]))
    return drawn, entries, f"Exceedances over the cycles{_some(drawn, table, by)}"


def _correlation(
    given: Any, table: pd.DataFrame, kind: str = "matrix", variable: str | None = None
) -> tuple[Any, Entries, str]:
    """A "matrix" from one `variable`, by default the worst, to all at each lag; or "curves" for each pair."""
    if kind not in ("matrix", "curves"):
        raise unknown("kind of figure", kind, ("matrix", "curves"))
    by, later = ["first", "second"], table[table.index.get_level_values("lag") > 0]
    if kind == "curves" or later.empty:
        drawn, entries = _curves(given, table, by, "correlation", _by_pair)
        return drawn, entries, f"Correlation of normal scores{_some(drawn, table, by)}"
    later = later.assign(difference=later["modelled"] - later["observed"])
    if variable is None:
        variable = later["difference"].abs().idxmax()[0]
    elif variable not in later.index.unique("first"):
        raise unknown("variable", variable, later.index.unique("first"))
    table = later.xs(variable, level="first")
    names, lags = table.index.unique("second"), table.index.unique("lag").sort_values()
    size, margin = (max(0.4 * len(lags), 1.4), 0.28 * len(names)), (marks.name_width(names, _WRAP) + 0.6, 1.3)
    drawn, entries = style.panels(given, 3, 3, size, sharey=True, margin=margin), {}
    titles = {"observed": "real", "modelled": "synthetic", "difference": "synthetic less real"}
    for ax, (column, title) in zip(drawn, titles.items(), strict=True):
        values = table[column].unstack().reindex(index=names, columns=lags).to_numpy()
        labels = [
            [f"{round(value, 2) + 0.0:.2f}" * bool(np.isfinite(value)) for value in row] for row in values
        ]
        marks.cells(ax, np.abs(values), 1, labels).set(
            array=np.ma.masked_invalid(values), cmap="RdBu", clim=(-1, 1)
        )
        ax.set_xticks(range(len(lags)), lags)
        style.label(ax, "lag (steps)", title=title)
    doubted = table[table["verdict"] != "pass"]
    row, column = (axis.get_indexer(doubted.index.get_level_values(axis.name)) for axis in (names, lags))
    _points(drawn[2], column + 0.38, row - 0.33, doubted, entries)
    marks.rows(drawn[0], style.texts(names, _WRAP))
    return drawn, entries, f"Correlation of normal scores, from {variable} to each variable later"


def _tails(given: Any, table: pd.DataFrame) -> tuple[Any, Entries, str]:
    groups, entries = _worst_groups(table, ["variable"]), {}
    drawn = _panels(given, len(groups))
    for ax, (name, part) in zip(drawn, groups, strict=True):
        entries[_MODEL] = marks.band(
            ax, part["modelled"], part.assign(mean=part["modelled"]), color=style.MODEL
        )
        _points(ax, part["modelled"], part["observed"], part, entries)
        style.label(
            ax,
            "GPD quantile",
            "observed excess" if ax.get_subplotspec().is_first_col() else None,
            name,
            _WRAP,
        )
    return drawn, entries, f"Q-Q plots of the excesses{_some(drawn, table, ['variable'])}"


def _by_statistic(title: str, given: Any, table: pd.DataFrame) -> tuple[Any, Entries, str]:
    """A panel for each statistic, with a row for each variable."""
    names, groups, entries = table.index.unique("variable"), list(table.groupby("statistic", sort=False)), {}
    size, margin = (2.1, 0.65 + 0.18 * len(names)), (marks.name_width(names, _WRAP) + 0.4, 0.8)
    drawn = style.panels(given, len(groups), 3, size, sharey=True, margin=margin)
    for ax, (statistic, part) in zip(drawn, groups, strict=True):
        at = names.get_indexer(part.index.get_level_values("variable"))
        entries[_MODEL] = marks.whiskers(
            ax, at, part.assign(mean=part["modelled"]), True, color=style.MODEL, marker="|"
        )
        _points(ax, part["observed"], at, part, entries)
        style.label(ax, title=statistic)
    marks.rows(drawn[0], style.texts(names, _WRAP))
    return drawn, entries, title


def _scatter(ax: Any, table: pd.DataFrame, entries: Entries) -> None:
    """Modelled against observed, with the observed value's 90% interval."""
    reach = 1.645 * table["error"]
    ends = table["observed"] - reach, table["observed"] + reach
    entries["its 90% interval"] = ax.hlines(
        table["modelled"], *ends, color=style.GREY, linewidth=0.6, alpha=0.5
    )
    _points(ax, table["observed"], table["modelled"], table, entries, "an impact and level")
    ax.axline((0, 0), slope=1, color=style.MODEL, linewidth=1)
    style.label(ax, "observed", "modelled")


def _propagation(given: Any, table: pd.DataFrame) -> tuple[Any, Entries, str]:
    groups = list(table.groupby("quantity", sort=False))
    drawn = style.panels(given, len(groups), 2, (3.2, 3.0), margin=(0, 0.7))
    entries: Entries = {}
    for ax, (quantity, part) in zip(drawn, groups, strict=True):
        _scatter(ax, part, entries)
        style.label(ax, title=quantity)
    return drawn, entries, "Propagation over causes, targets, lags and levels"


def _monotonicity(given: Any, table: pd.DataFrame) -> tuple[Any, Entries, str]:
    drawn = style.panels(given, 1, size=(5.4, 3.9))
    entries: Entries = {}
    _scatter(drawn[0], table, entries)
    for line in drawn[0].axhline, drawn[0].axvline:
        line(0, color=style.GREY, linewidth=0.8, linestyle=":")
    return drawn, entries, "p_factual less p_counterfactual"


def _convergence(given: Any, table: pd.DataFrame) -> tuple[Any, Entries, str]:
    drawn = style.panels(given, 1, size=(5.4, 3.4))
    entries: Entries = {}
    _points(drawn[0], table["ess_bulk"], table["r_hat"], table, entries, "a parameter")
    limit = {"color": style.GREY, "linewidth": 0.8, "linestyle": "--"}
    drawn[0].axvline(table.attrs["ess_bulk"], **limit)
    entries["limits"] = drawn[0].axhline(table.attrs["r_hat"], **limit)
    style.label(drawn[0], "effective sample size", "R-hat")
    return drawn, entries, "Convergence of the chains"


def _stationarity(given: Any, table: pd.DataFrame) -> tuple[Any, Entries, str]:
    size, margin = (2.8, 0.9 + 0.2 * len(table)), (marks.name_width(table.index, _WRAP) + 0.3, 0.7)
    drawn, entries, at = (
        style.panels(given, 2, 2, size, sharey=True, margin=margin),
        {},
        np.arange(len(table)),
    )
    entries["5% critical value"] = drawn[0].axvline(-2.86, color=style.GREY, linewidth=0.8, linestyle="--")
    entries[_MODEL] = marks.whiskers(
        drawn[1], at, table.assign(mean=0.0), True, color=style.MODEL, marker="|"
    )
    for ax, column, x in zip(
        drawn, ("adf", "drift"), ("ADF statistic", "later less earlier half (sd)"), strict=True
    ):
        _points(ax, table[column], at, table, entries)
        style.label(ax, x)
    marks.rows(drawn[0], style.texts(table.index, _WRAP))
    return drawn, entries, "Stationarity"


_FIGURES: dict[str, Callable[..., tuple[Any, Entries, str]]] = {
    "convergence": _convergence,
    "propagation": _propagation,
    "tails": _tails,
    "extremal correlation": _chi,
    "clusters": partial(_by_statistic, "Clusters of exceedances"),
    "correlation": _correlation,
    "residuals": partial(_by_statistic, "Rosenblatt residuals, in sds"),
    "stationarity": _stationarity,
    "cycles": _cycles,
    "monotonicity": _monotonicity,
}

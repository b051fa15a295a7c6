"""Figures of the priors: the series that they give, how far the data moved them, and how much they matter."""

from typing import Any

import numpy as np

from bayes_eep.figures import marks, style
from bayes_eep.figures.exploration import chosen_names, first_of, time_ticks

_WRAP = 34
_TITLES = {
    "shape": "GPD shape",
    "scale": "GPD scale",
    "tau": "Kendall's tau in the first tree",
    "edges_by_tree": "Dependent edges by tree",
}


def prior_predictive(result: Any, ax: Any = None, *, variables: Any = None, draws: int = 3) -> Any:
    """The data, beside the series of the first few draws. Each panel has its own scale."""
    known = result["variable"].to_numpy()
    names, series = chosen_names(known, variables), result["series"].isel(chain=0, draw=slice(draws))
    columns = {"data": result["observed"], **{f"prior draw {i + 1}": one for i, one in enumerate(series)}}
    drawn = style.grid(ax, len(names), len(columns), (2.3, 1.4), sharex=True, margin=(0.3, 0.6))
    for row, name in zip(drawn, names, strict=True):
        for panel, (title, values) in zip(row, columns.items(), strict=True):
            colour = style.OBSERVED if title == "data" else style.MODEL
            panel.plot(values["time"], values.sel(variable=name), color=colour, linewidth=0.6)
            time_ticks(panel, values["time"])
            panel.tick_params(labelbottom=name == names[-1])
            panel.xaxis.get_offset_text().set_visible(name == names[-1])
            style.label(
                panel,
                y=name if panel is row[0] else None,
                title=title if name == names[0] else None,
                width=16,
            )
    marks.heading(ax, drawn, "Series from the priors" + first_of(names, known))
    return drawn


def prior_posterior(result: Any, ax: Any = None, *, prob: float | None = None) -> Any:
    prob = result.prob if prob is None else prob
    table, entries = result.summary(prob), {}
    parts = {name: table.loc[name] for name in _TITLES}
    parts["tau"] = parts["tau"].loc[list(result.first_tree)]
    heights = [0.7 + 0.2 * len(parts["shape"]), 0.7 + max(0.24 * len(parts["tau"]), 1.4)]
    margin = 2 * marks.name_width(parts["tau"].index, _WRAP), 0.8
    drawn = style.panels(ax, 4, 2, (2.9, np.mean(heights)), margin=margin, height_ratios=heights)
    for panel, (name, part) in zip(drawn, parts.items(), strict=True):
        across = name != "edges_by_tree"
        at = np.arange(len(part)) if across else part.index.astype(int)
        entries[f"prior {marks.percent(prob)} interval"] = (panel.hlines if across else panel.vlines)(
            at, part["prior_lower"], part["prior_upper"], color=style.PRIOR, alpha=0.35, linewidth=7
        )
        entries["posterior mean and interval"] = marks.whiskers(
            panel, at, part, across, color=style.MODEL, markersize=3.5
        )
        style.label(panel, None if across else "tree", title=_TITLES[name])
        if across:
            marks.rows(panel, style.texts(part.index, _WRAP))
    style.log_scale(drawn[1], "x")
    marks.whole_ticks(drawn[3].xaxis)
    marks.whole_ticks(drawn[3].yaxis)
    marks.key(ax, drawn, entries)
    marks.heading(ax, drawn, result.title)
    return drawn


def prior_sensitivity(result: Any, ax: Any = None) -> Any:
    """Each shift with two Monte Carlo errors either way. Hollow marks rest on weights that are too uneven."""
    groups, entries = list(result.summary().groupby("prior", sort=False)), {}
    drawn = style.panels(ax, len(groups), 3, (2.4, 2.5), sharey=True, margin=(0.4, 0.8))
    for panel, (prior, table) in zip(drawn, groups, strict=True):
        panel.axhline(0, color=style.GREY, linewidth=0.8)
        powers = table.index.unique("power")
        for i, (quantity, part) in enumerate(table.groupby("quantity", sort=False)):
            at, reach, look = np.arange(len(powers)) + 0.15 * (i - 1), 2 * part["mcse"], style.series(i)
            ends = {"mean": part["shift"], "lower": part["shift"] - reach, "upper": part["shift"] + reach}
            entries[quantity] = marks.whiskers(panel, at, ends, **look)
            if (unsure := ~part["reliable"].to_numpy()).any():
                hollow = {"linestyle": "none", "markersize": 5, "zorder": 4, **marks.HOLLOW}
                (entries["unreliable"],) = panel.plot(at[unsure], part["shift"][unsure], **look, **hollow)
        panel.set_xticks(range(len(powers)), [f"{power:g}" for power in powers])
        panel.set_xlim(-0.5, len(powers) - 0.5)
        style.label(panel, "power", "shift (posterior sds)" if panel is drawn[0] else None, f"{prior} prior")
    marks.key(ax, drawn, entries, 4)
    marks.heading(
        ax, drawn, "Sensitivity to the priors, with two Monte Carlo errors either way", result.verdict
    )
    return drawn

"""Draws the README's figure: `python docs/images/catchment.py`."""

from pathlib import Path

import numpy as np
import pandas as pd

import bayes_eep as eep
from bayes_eep.data.simulate import CATCHMENT
from bayes_eep.figures import marks, style
from bayes_eep.figures.images import picture

HORIZON, LEVELS = 4, np.arange(0.5, 4.1, 0.5)


def draw(fit):
    curve = fit.propagate("rain", HORIZON).causation(np.linspace(0.25, 4, 31))
    truth = pd.DataFrame([CATCHMENT.truth("rain", HORIZON, level=level, paths=1_000_000) for level in LEVELS])
    table, axes, entries = (
        curve.table(),
        style.panels(None, 3, size=(2.7, 2.1), sharey=True, margin=(0, 0.8)),
        {},
    )
    for ax, name, meaning in zip(axes, ("PN", "PS", "PNS"), ("Necessary", "Sufficient", "Both"), strict=True):
        entries["posterior mean and 90% interval"] = marks.band(
            ax, table["level"], table.sel(quantity=name), color=style.MODEL
        )
        (entries["true value"],) = ax.plot(LEVELS, truth[name], "x", color=style.VERMILION, markersize=5)
        marks.faint_grid(ax, "y")
        style.label(ax, "level of the impact", title=f"{meaning} ({name})")
    axes[0].set_ylim(-0.03, 1.03)
    style.label(axes[0], y="probability")
    marks.heading(
        None, axes, f"The {HORIZON} hours after extreme rain in a simulated catchment (observational worlds)"
    )
    marks.key(None, axes, entries)
    return axes


if __name__ == "__main__":
    fitted = eep.Model(CATCHMENT.series(), order=1).fit(seed=1)
    Path(__file__).with_suffix(".png").write_bytes(picture(lambda: draw(fitted), dpi=200).png)

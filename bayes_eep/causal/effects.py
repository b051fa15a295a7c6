"""Further summaries of simulated worlds: extremal correlations, average effects, twin paths and fans."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_eep.arrays import Array
from bayes_eep.causal.answers import Estimates, Twins, frame
from bayes_eep.causal.impacts import Impact, Scale, View, as_list
from bayes_eep.causal.noise import batch_means, denoise
from bayes_eep.causal.observed import known_rows
from bayes_eep.causal.questions import checked_level, choose_levels, reach_notes
from bayes_eep.causal.simulation import BATCH, Paths
from bayes_eep.errors import InputError
from bayes_eep.inference.posterior import Posterior
from bayes_eep.margins.transform import Margins
from bayes_eep.results import Result, by_draw, checked_prob, number

if TYPE_CHECKING:
    from bayes_eep.causal.worlds import Forecast, Simulated, Worlds

_FEW_PATHS = 30


def noise_notes(resolved: Array) -> tuple[str, ...]:
    if np.all(resolved):
        return ()
    share = f" for {max(1 - np.mean(resolved), 0.01):.0%} of these values" if np.size(resolved) > 1 else ""
    return (
        f"Monte Carlo error is above a third of the posterior sd{share}. Simulate more paths or more draws.",
    )


def denoised(
    means: Array, draws: Array, name: str, bounds: tuple[float, float], **coords: Any
) -> tuple[xr.Dataset, tuple[str, ...]]:
    """From batch means (draw, batch, ...): labelled draws, their Monte Carlo error, and a note on it."""
    result = denoise(means[..., None])
    error, _, resolved = result.errors(np.ones(1))
    dataset = xr.Dataset(
        {name: by_draw(result.draws[..., 0].clip(*bounds), draws, **coords), "mcse": (tuple(coords), error)}
    )
    return dataset, noise_notes(resolved)


def _by_batch(values: Array) -> Array:
    return batch_means(values[None], values.shape[-1] // BATCH)[0]


def observed_means(worlds: "Worlds", values_at: Any) -> Array:
    """(world, ...): means of the observed values (..., row) that `values_at` gives for rows, NaN aside."""
    margins = worlds.posterior.margins
    rows = known_rows(margins, worlds.cause, worlds.horizon)
    holds, values = worlds.cause.holds(margins, rows), values_at(rows)
    with np.errstate(invalid="ignore"):
        return np.array(
            [np.nansum(values[..., w], -1) / np.sum(~np.isnan(values[..., w]), -1) for w in (holds, ~holds)]
        )


def all_exceed(groups: list[list[int]], levels: Array, futures: Array) -> Array:
    """(..., group, lag, path) from exponential futures (..., lag, variable, path). Missing stays NaN."""
    least = np.stack(
        [(futures[..., group, :] - levels[group, None]).min(axis=-2) for group in groups], axis=-3
    )
    return np.where(np.isnan(least), np.nan, least > 0)


def exceedance_means(groups: list[list[int]], levels: Array, _: int, paths: Paths) -> tuple[Array]:
    return (_by_batch(all_exceed(groups, levels, paths.exponential)).astype(np.float32),)


def target_groups(margins: Margins, targets: Any) -> tuple[list[list[int]], list[str]]:
    """The columns of each target, which is a name or a list of names, and its label."""
    wanted = [as_list(target) for target in as_list(margins.names if targets is None else targets)]
    if not wanted or not all(wanted):
        raise InputError("Name at least one variable in each target.")
    groups = {
        " & ".join(map(str, group)): [margins.index(name, "target") for name in group] for group in wanted
    }
    return list(groups.values()), list(groups)


def chi(worlds: "Worlds", targets: Any, level: float | None, prob: float) -> Estimates:
    margins = worlds.posterior.margins
    groups, labels = target_groups(margins, targets)
    if level is None:
        draws = [worlds.posterior.margin_draw(s) for s in worlds.store.draws.ravel()[:50]]
        level = -np.log(
            max(np.mean([worlds.cause.conditions[0].chance(margins, draw) for draw in draws]), 1e-9)
        )
    levels = np.full(len(margins.names), checked_level(level))
    (means,) = worlds.store.read(partial(exceedance_means, groups, levels))
    coords = {"target": labels, "lag": worlds.cells.coords["lag"]}
    dataset, notes = denoised(means[:, :, 0], worlds.store.draws, "chi", (0, 1), **coords)
    seen = observed_means(worlds, lambda rows: all_exceed(groups, levels, View(worlds.cells).observed(rows)))
    dataset["observed"] = tuple(coords), seen[0]
    return Estimates(
        dataset,
        f"The extremal correlation chi after {worlds.cause}",
        prob,
        worlds.notes + notes,
        worlds.causation().verdict,
    )


def _differences(posterior: Posterior, view: View, s: int, paths: Paths) -> tuple[Array]:
    factual, other = (
        view.simulated(p, posterior.margin_draw(s), rows) for p, rows in zip(*paths, strict=True)
    )
    return (_by_batch((factual - other).swapaxes(0, 1)),)


def average_effect(worlds: "Worlds", scale: Scale, prob: float) -> Estimates:
    view, coords = View(worlds.cells, scale), dict(reversed(worlds.cells.coords.items()))
    (means,) = worlds.store.read(partial(_differences, worlds.posterior, view))
    dataset, notes = denoised(means, worlds.store.draws, "effect", (-np.inf, np.inf), **coords)
    dataset["observed"] = tuple(coords), np.subtract(*observed_means(worlds, view.observed)).T
    if (
        scale == "data"
        and worlds.posterior.margin_draws["shape"].quantile(0.95, ("chain", "draw")).max() > 0.5
    ):
        notes += (
            "A tail with shape above 0.5 has no finite variance, so its mean in the data's units is unsure.",
        )
    return Estimates(
        dataset,
        f"The average effect of {'imposing ' if worlds.observational else ''}{worlds.cause} {view}",
        prob,
        worlds.notes + notes,
        worlds.causation().verdict,
    )


def _no_quantile(_: float) -> float:
    raise InputError("Give the level itself here, and not its quantile.")


def twins(worlds: "Worlds", impact: Impact, level: float | None, prob: float) -> Estimates:
    if not worlds.observational:
        raise InputError("Twin paths need a shared past. Use propagate(..., worlds='interventional').")
    values = worlds.impact_values(impact)[0]
    levels = choose_levels(impact, values, level, None, _no_quantile)
    if not levels.single:
        raise InputError("Twin paths are counted at one level.")
    factual, other = (values > levels.inner[0]).swapaxes(0, 1)
    cells = np.stack([factual & ~other, factual & other, ~factual & other], axis=1)
    result = denoise(batch_means(cells, worlds.store.batches))
    shares = np.column_stack([result.draws, 1 - result.draws.sum(axis=1)]).clip(0)
    # What few paths show is known only as well as their count tells, which keeps a ratio of such cells wide.
    counts = np.append(cells.sum(axis=(0, 2)), np.sum(~factual & ~other))
    counted = worlds.stream("twins").gamma(counts + 0.5, size=shares.shape) / factual.size
    caused, always, prevented, never = np.where(counts < _FEW_PATHS, counted, np.maximum(shares, 1e-12)).T
    p_factual, spare = caused + always, caused + never
    bounds = {"": caused, "_lower": np.maximum(caused - prevented, 0), "_upper": np.minimum(p_factual, spare)}
    found = {
        f"{name}{end}": value / base
        for name, base in (("PNS", 1), ("PN", p_factual), ("PS", spare))
        for end, value in bounds.items()
    }
    dataset = xr.Dataset(
        {
            name: by_draw(v.clip(0, 1), worlds.store.draws)
            for name, v in (found | {"non_monotone": prevented}).items()
        }
    )
    # The noisiest cell's ratio of total to posterior variance stands for that of every quantity.
    common = counts[:3] >= _FEW_PATHS
    ratio = np.max(np.diag(result.total)[common] / result.draws.var(axis=0)[common].clip(1e-300), initial=1)
    dataset["mcse"] = dataset.std().to_dataarray("quantity") * np.sqrt(ratio / len(values))
    title = f"Twin paths on whether {worlds.cause} causes {levels.event(impact)}"
    answer = worlds.answer(impact, level, None, prob)
    return Twins(dataset, title, prob, answer.notes, answer.verdict)


def forecast_probability(forecast: "Forecast", impact: Impact, level: Any, prob: float) -> Estimates:
    values = forecast.impact_values(impact)[0]
    levels, estimator = choose_levels(impact, values, level, None, _no_quantile), forecast.estimator(values)
    chances = [estimator.chances(inner) for inner in levels.inner]
    draws, counted = np.hstack([c.draws for c in chances]), np.hstack([c.counted for c in chances])
    errors, _, resolved = map(np.array, zip(*(c.denoised.errors(np.ones(1)) for c in chances), strict=True))
    dataset = xr.Dataset(
        {
            "probability": by_draw(draws, forecast.store.draws, level=levels.shown),
            "mcse": ("level", np.where(counted, errors, draws.std(axis=0))),
            "extrapolated": ("level", ~counted),
        }
    )
    notes = (*forecast.notes, *reach_notes(chances, levels), *noise_notes(resolved | ~counted))
    return Estimates(levels.finish(dataset), f"The chance that {levels.event(impact, 'will')}", prob, notes)


@dataclass(frozen=True, repr=False, eq=False)
class Fan(Result):
    """By world and lag, one variable's `median`, its quartiles, and its band from `lower` to `upper`."""

    figure = "fan"

    def summary(self, prob: float | None = None) -> pd.DataFrame:
        if prob not in (None, self.prob):
            raise InputError("A fan's band is fixed when it is made. Pass prob to fan.")
        return frame(self.dataset)

    def _statement(self) -> str:
        median = self.dataset["median"].to_numpy()
        at = self.dataset.isel(lag=np.abs(median[0] - median[-1]).argmax())
        first, *other = (self._band(at.isel(world=world)) for world in range(len(median)))
        subject = f"At lag {at['lag'].item()}, the median of {self.attrs['variable']} {self.attrs['scale']}"
        return (
            f"{subject} is {first} with the cause and {other[0]} without"
            if other
            else f"{subject} is {first}"
        )

    def _band(self, row: xr.Dataset) -> str:
        median, lower, upper = (number(float(row[key])) for key in ("median", "lower", "upper"))
        return f"{median} ({100 * self.prob:g}% of paths from {lower} to {upper})"


def _one_variable(posterior: Posterior, view: View, j: int, s: int, paths: Paths) -> tuple[Array]:
    some = zip(paths.exponential[..., :BATCH], paths.rows[:, :BATCH], strict=True)
    return (np.array([view.simulated(p, posterior.margin_draw(s), rows)[:, j] for p, rows in some]),)


def fan(simulated: "Simulated", variable: Any, scale: Scale, prob: float) -> Fan:
    view, tail = View(simulated.cells, scale), (1 - checked_prob(prob)) / 2
    j = simulated.posterior.margins.index(variable)
    (values,) = simulated.store.read(partial(_one_variable, simulated.posterior, view, j))
    names = {"lower": tail, "lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75, "upper": 1 - tail}
    worlds = ["factual", "counterfactual"] if values.shape[1] == 2 else ["forecast"]
    coords = {"world": worlds, "lag": simulated.cells.coords["lag"]}
    quantiles = np.quantile(values, list(names.values()), axis=(0, 3))
    dataset = xr.Dataset({name: (tuple(coords), q) for name, q in zip(names, quantiles, strict=True)}, coords)
    dataset.attrs = {"variable": str(variable), "scale": str(view)}
    return Fan(dataset, f"Paths of {variable} {view}", prob, getattr(simulated, "notes", ()))

"""Small fits, and ways to hold their parameters fixed."""

import warnings

import numpy as np
import pandas as pd

import bayes_eep as eep

SMALL = {"draws": 100, "paths": 512}


def quick_fit(data, order=1, *, draws=100, chains=2, families="gaussian", **options):
    """Its chains are too short to count as converged, so it hides the warnings that say so."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The chains have not converged|The indicators of", eep.EEPWarning)
        model = eep.Model(data, order, families=families, **options)
        return model.fit(1, draws=draws, chains=chains, doublings=0, cores=1, progress=False)


def with_draws(fit, chosen):
    """The fit with these draws of its first chain only."""

    def pick(group):
        if "draw" not in group.dims:
            return group
        return group.isel(chain=[0], draw=chosen).assign_coords(draw=np.arange(len(chosen)))

    return eep.Fit(fit.idata.map_over_datasets(pick), fit.workers)


def autoregression(transition, rows, seed, names, mixing=None):
    """Gaussian, of order 1. `mixing` turns independent noise into the innovations."""
    values = np.random.default_rng(seed).standard_normal((rows + 100, len(names)))
    values = values if mixing is None else values @ np.transpose(mixing)
    for t in range(1, len(values)):
        values[t] += np.dot(transition, values[t - 1])
    return pd.DataFrame(values[100:], columns=list(names))


def sds_off(result, name, truth):
    """How far the truth lies from the posterior mean, in posterior sds."""
    found = result.interval(name)
    return float(np.max(np.abs(found["mean"] - truth) / found["sd"]))

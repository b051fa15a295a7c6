"""The same stationary vine through pyvinecopulib's pair copulas, on one thread."""

import numpy as np
import pyvinecopulib as pv

from bayes_eep.vine.structure import Structure

PAPER_FAMILIES = [getattr(pv.families, name) for name in ("indep", "clayton", "gumbel", "frank", "joe")]


def sweep(structure: Structure, uniforms: np.ndarray, copulas: list | None = None) -> tuple[float, list]:
    """The log-likelihood, and the copulas. Without any, they are selected by AIC and fitted edge by edge."""
    controls = pv.FitControlsBicop(family_set=PAPER_FAMILIES, selection_criterion="aic", num_threads=1)
    slots, needed = list(uniforms.T), set(structure.wiring[..., 0].ravel())
    total, used = 0.0, []
    for e, (sides, span) in enumerate(zip(structure.wiring, structure.spans, strict=True)):
        pairs = np.column_stack(
            [slots[slot][: len(slots[slot]) - lag][span - len(uniforms) :] for slot, lag in sides]
        )
        copula = copulas[e] if copulas else pv.Bicop.from_data(pairs, controls=controls)
        total += copula.loglik(pairs)
        used.append(copula)
        for function in copula.hfunc2, copula.hfunc1:
            slots.append(function(pairs) if len(slots) in needed else None)
    return total, used


def simulate(structure: Structure, copulas: list, past: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Uniform paths (step, variable, path), with all paths in each call to the library."""
    dimension, needed = structure.dimension, set(structure.wiring[..., 0].ravel())
    earlier: dict[int, np.ndarray] = {}
    for time, row in enumerate(past):
        now = dict(enumerate(row))
        for e in np.flatnonzero(structure.spans <= time):
            pairs = np.column_stack([(earlier if lag else now)[slot] for slot, lag in structure.wiring[e]])
            now[dimension + 2 * e], now[dimension + 2 * e + 1] = (
                copulas[e].hfunc2(pairs),
                copulas[e].hfunc1(pairs),
            )
        earlier = now
    paths = []
    for row in noise:
        now = dict(zip(structure.innovation_slots, row, strict=True))
        for e in structure.chains:
            (first, lag), (second, _) = structure.wiring[e]
            known, output = (earlier if lag else now)[first], dimension + 2 * e
            now[second] = copulas[e].hinv1(np.column_stack([known, now[output + 1]]))
            if output in needed:
                now[output] = copulas[e].hfunc2(np.column_stack([known, now[second]]))
        paths.append([now[j] for j in range(dimension)])
        earlier = now
    return np.array(paths)


def point_estimate(uniforms: np.ndarray, order: int, paths: int = 3000, horizon: int = 6) -> np.ndarray:
    """Select a structure, fit it step by step, and simulate."""
    controls = pv.FitControlsVinecop(family_set=PAPER_FAMILIES, selection_criterion="aic", num_threads=1)
    matrix, last = (
        pv.Vinecop.from_data(uniforms, controls=controls).matrix.astype(int) - 1,
        uniforms.shape[1] - 1,
    )
    cross = tuple(
        (int(matrix[last - e, e]), int(matrix[t, e]), tuple(matrix[:t, e].tolist()))
        for t in range(last)
        for e in range(last - t)
    )
    ordering = tuple(int(matrix[i, last - i]) for i in range(last + 1))
    structure = Structure(cross, ordering, ordering, order)
    past = uniforms[np.arange(paths) + np.arange(order)[:, None]].transpose(0, 2, 1)
    noise = np.random.default_rng(0).random((horizon, last + 1, paths))
    return simulate(structure, sweep(structure, uniforms)[1], past, noise)

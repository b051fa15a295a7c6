"""Runs the chains of several vines side by side, and goes on with those that have not converged."""

from dataclasses import dataclass
from typing import NamedTuple

import xarray as xr

from bayes_eep.inference.chains import Chain, ChainTask, Problem, run_chain
from bayes_eep.inference.diagnostics import LOWEST_ESS, convergence_table, has_converged
from bayes_eep.workers import Workers, random_stream

_MANY_EDGES = 600


@dataclass(frozen=True)
class Sampling:
    seed: int
    draws: int
    tune: int
    chains: int
    doublings: int  # of a chain's length, at most, while it has not converged


class Sampled(NamedTuple):
    draws: xr.Dataset
    statistics: xr.Dataset


def _every_second(earlier: Chain, later: Chain) -> Chain:
    draws, statistics = (xr.concat(pair, "draw") for pair in zip(earlier[:2], later[:2], strict=True))
    diverged = statistics["diverging"].coarsen(draw=2).any()  # type: ignore[attr-defined]
    kept = {"draw": slice(1, None, 2)}
    return Chain(draws.isel(kept), statistics.isel(kept).assign(diverging=diverged), later.end)


def _together(chains: list[Chain]) -> Sampled:
    joined = (xr.concat(parts, "chain") for parts in list(zip(*chains, strict=True))[:2])
    return Sampled(
        *(data.assign_coords({dim: range(data.sizes[dim]) for dim in ("chain", "draw")}) for data in joined)
    )


def _worth_doubling(draws: xr.Dataset, doublings: int) -> bool:
    """A large vine is spared hours that cannot succeed: its worst R-hat needs thrice the lowest ESS."""
    if not doublings:
        return False
    table = convergence_table(draws)
    hopeless = table["ess_bulk"].min() * 2**doublings < 3 * LOWEST_ESS
    return not has_converged(table) and not (hopeless and draws.sizes["edge"] > _MANY_EDGES)


def sample(problems: dict[str, Problem], sampling: Sampling, workers: Workers) -> dict[str, Sampled]:
    """A doubled chain is thinned, so that every vine ends with the same number of draws."""
    chains: dict[str, list[Chain]] = {}
    pending = list(problems)
    # With fewer draws even independent ones would often miss the limits, and the user has asked for haste.
    doublings = sampling.doublings if sampling.draws * sampling.chains >= 2.5 * LOWEST_ESS else 0
    for turn in range(doublings + 1):
        tasks = [
            ChainTask(
                problems[name],
                sampling.draws,
                sampling.tune,
                2 ** max(turn - 1, 0),
                int(random_stream(sampling.seed, "chain", name, chain, turn).integers(2**31)),
                chains[name][chain].end if turn else None,
                workers,
            )
            # Vines alternate, because two chains that are mostly Python code would slow each other.
            for chain in range(sampling.chains)
            for name in pending
        ]
        results = workers.map(run_chain, tasks, "Sampling further" if turn else "Sampling the posterior")
        for i, name in enumerate(pending):
            fresh = results[i :: len(pending)]
            chains[name] = list(map(_every_second, chains[name], fresh)) if turn else fresh
        pending = [
            name for name in pending if _worth_doubling(_together(chains[name]).draws, doublings - turn)
        ]
        if not pending:
            break
    return {name: _together(parts) for name, parts in chains.items()}

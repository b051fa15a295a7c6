"""A Markov chain for the spike-and-slab vine: jumps proposed by the surrogate, and Hamiltonian moves."""

from typing import NamedTuple

import numpy as np

from bayes_eep.arrays import Array
from bayes_eep.inference.hamiltonian import Hamiltonian
from bayes_eep.inference.surrogate import Surrogate
from bayes_eep.inference.target import VineTarget, changed

_JUMP_ACCEPTANCE = 0.3
_TUNING_MOVES = 2


class VineState(NamedTuple):
    variant: Array
    tau: Array
    value: float  # VineTarget.value


class VineSampler:
    """Tuning sets how much of the vine one jump redraws, and how many moves make a nearly fresh draw.

    With `jumps_only`, another step moves the smooth edges, together with the margins.
    """

    def __init__(
        self, target: VineTarget, surrogate: Surrogate, effort: int = 1, jumps_only: bool = False
    ) -> None:
        self.target, self.surrogate, self.effort, self.jumps_only = target, surrogate, effort, jumps_only
        self._most_moves = np.clip(3e6 / (target.likelihood.counts.sum() + 1), 3, 12)
        smooth = surrogate.smooth
        self._hamiltonian = Hamiltonian(surrogate.precision[np.ix_(smooth, smooth)])
        self._log_share, self._acceptance, self._tuned = 0.0, 0.5, 0

    def advance(
        self, state: VineState, log_odds: Array, rng: np.random.Generator, tune: bool
    ) -> tuple[VineState, dict[str, float]]:
        """Moves are picked independently from one mixture, so that the whole transition is reversible."""
        share = float(np.exp(self._log_share))
        wanted = np.clip(0.7 / (share * self._acceptance), 1, self._most_moves)
        moves = _TUNING_MOVES if tune else int(self.effort * wanted + rng.random())
        glide_chance = 0.0
        if len(self.surrogate.smooth) and not self.jumps_only:
            glide_chance = 0.02 if share > 0.5 else 0.3
        accepted, diverged = [], False
        for _ in range(moves):
            if rng.random() < max(glide_chance, 0.1 * bool(tune and glide_chance)):
                state, failed = self._glide(state, rng, tune)
                diverged |= failed
            else:
                state, acceptance = self._jump(state, log_odds, rng, tune)
                accepted.append(acceptance)
        statistics = {"diverging": diverged, "moves": moves, "jump_share": share}
        return state, statistics | {"acceptance_rate": float(np.mean(accepted)) if accepted else np.nan}

    def _jump(
        self, state: VineState, log_odds: Array, rng: np.random.Generator, tune: bool
    ) -> tuple[VineState, float]:
        # An occasional small jump frees the chain where the surrogate is too thin.
        small = not tune and rng.random() < 0.02
        share = np.exp(self._log_share) * (0.2 if small else 1)
        turn = 0.0 if self.jumps_only else share
        visits = self.surrogate.choose_visits(share, rng)
        variant, tau, expected = self.surrogate.propose(state.variant, state.tau, log_odds, visits, turn, rng)
        value = self.target.value(variant, tau)
        gain = value - state.value + log_odds @ ((tau != 0) * 1.0 - (state.tau != 0))
        acceptance = float(np.exp(min(gain - expected, 0.0))) if np.isfinite(value) else 0.0
        if tune:
            self._tuned += 1
            self._log_share += 2 * (acceptance - _JUMP_ACCEPTANCE) / (self._tuned + 3) ** 0.7
            self._log_share = float(np.clip(self._log_share, -np.log(2 * len(tau)), 0))
            self._acceptance += (acceptance - self._acceptance) * 2 / (self._tuned + 3)
        return (VineState(variant, tau, value) if rng.random() < acceptance else state), acceptance

    def _glide(self, state: VineState, rng: np.random.Generator, tune: bool) -> tuple[VineState, bool]:
        smooth = self.surrogate.smooth

        def function(values: Array) -> tuple[float, Array]:
            if np.any(values * state.tau[smooth] <= 0):
                return -np.inf, values
            value, gradient = self.target.with_gradient(state.variant, changed(state.tau, smooth, values))
            return value, gradient[smooth]

        moved = self._hamiltonian.move(function, state.tau[smooth], rng, tune)
        return VineState(
            state.variant, changed(state.tau, smooth, moved.position), moved.value
        ), moved.diverged

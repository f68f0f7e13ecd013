"""Runs of PyMC's own step methods, and what they share with runs of nutpie."""

import time
from abc import abstractmethod
from collections.abc import Container
from typing import Any

import numpy as np

from mcmc_tailse._adapters.driver import SLICE_SECONDS, Run
from mcmc_tailse._adapters.pymc.chains import Chain, Chunk, Recipe, Team, pack
from mcmc_tailse._adapters.pymc.labels import (
    JUDGED_STATS,
    Stats,
    build_result,
    common_draws,
    labelled_draws,
)
from mcmc_tailse._adapters.pymc.workers import Workers
from mcmc_tailse._input.draws import Draws


class ModelRun(Run):
    """Chains of a PyMC model, which may differ in length."""

    def __init__(self, model: Any, chains: int, tune: int) -> None:
        self.model, self.chains, self.tune = model, chains, tune
        self._began = time.monotonic()

    @abstractmethod
    def values(self) -> list[dict[str, Any]]:
        """Return each chain's draws, every array (draw, ...)."""

    @abstractmethod
    def stats(self, names: Container[str] | None = None) -> Stats:
        """Return all or some of the sampler's statistics for the usable draws, (chain, draw)."""

    def draws(self) -> Draws | None:
        if not (values := self.values()):
            return None
        usable = common_draws(values, self.length)
        return labelled_draws(self.model, usable, self.stats(JUDGED_STATS))

    def to_arviz(self) -> Any:
        attrs = {"tuning_steps": self.tune, "sampling_time": time.monotonic() - self._began}
        return build_result(self.model, self.values(), self.stats(), self.length, attrs)


class SteppedRun(ModelRun):
    """Chains that advance in rounds, here or in worker processes."""

    def __init__(
        self, model: Any, recipe: Recipe, chains: list[Chain], cores: int, context: Any
    ) -> None:
        super().__init__(model, len(chains), recipe.tune)
        self._recipe, self._fresh = recipe, recipe.step.sampling_state
        teams = [Team(recipe, chains[core::cores]) for core in range(cores)]
        self._team, self._workers = teams[0], Workers(teams, context) if cores > 1 else None

        # Each list starts with a chunk of no draws, which gives the shapes and types.
        example = zip(recipe.outputs, recipe.values_at(chains[0].point), strict=True)
        empty = pack(recipe, chains[0], [])._replace(values={k: v[None][:0] for k, v in example})
        self._chunks = [[empty] for _ in chains]
        self._lengths = [0] * len(chains)
        self._steps = [0] * len(chains)  # tuning included

    @property
    def length(self) -> int:
        return min(self._lengths)

    def advance(self, goal: int) -> None:
        deadline = time.monotonic() + SLICE_SECONDS
        while self.length < goal and time.monotonic() < deadline:
            (self._workers or self._team).advance(goal, self._keep)

    def status(self) -> str:
        tuned = sum(min(steps, self.tune) for steps in self._steps)
        whole = self.chains * self.tune
        return f"tuning, {tuned / whole:.0%}" if tuned < whole else ""

    def _keep(self, chunk: Chunk) -> None:
        self._steps[chunk.chain] = chunk.steps
        if count := len(chunk.values[self._recipe.outputs[0]]):
            self._chunks[chunk.chain].append(chunk)
            self._lengths[chunk.chain] += count

    def values(self) -> list[dict[str, Any]]:
        return [_join([chunk.values for chunk in chain]) for chain in self._chunks]

    def stats(self, names: Container[str] | None = None) -> Stats:
        keys = [key for key in self._chunks[0][0].stats if names is None or key[1] in names]
        joined = [_join([chunk.stats for chunk in chain], keys) for chain in self._chunks]
        return common_draws(joined, self.length)

    def close(self, judged: bool) -> None:
        if self._workers:
            self._workers.close()
        self._recipe.step.sampling_state = self._fresh  # The step may be the user's own.


def _join(parts: list[dict[Any, Any]], names: Any = None) -> dict[Any, Any]:
    names = parts[0] if names is None else names
    return {name: np.concatenate([part[name] for part in parts]) for name in names}

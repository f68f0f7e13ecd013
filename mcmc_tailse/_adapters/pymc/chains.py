"""Step several PyMC chains in turn, on one compiled step method."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mcmc_tailse._adapters.driver import SLICE_SECONDS
from mcmc_tailse._adapters.pymc import internals


class Chunk(NamedTuple):
    """New draws of one chain, each array (draw, ...)."""

    chain: int
    steps: int  # taken so far, tuning included
    values: dict[str, Any]
    stats: dict[tuple[int, str], Any]


@dataclass(frozen=True)
class Recipe:
    """What every chain shares."""

    step: Any
    record: Callable[..., Sequence[Any]]
    inputs: list[str]
    outputs: list[str]
    tune: int
    max_draws: int

    def values_at(self, point: dict[str, Any]) -> list[Any]:
        """Evaluate the recorded variables. The function reuses its buffers, so copy them."""
        return [np.array(value) for value in self.record(*(point[name] for name in self.inputs))]


@dataclass
class Chain:
    """Where one chain stands."""

    index: int
    point: dict[str, Any]
    rng: np.random.Generator
    steps: int = 0
    step: Any = None
    state: Any = None


class Team:
    """The chains of one process.

    A second ``pm.sample`` would lose the tuning, so the chains take turns on one step
    method and swap its state. How they are shared out among processes changes no draw.
    """

    def __init__(self, recipe: Recipe, chains: list[Chain]) -> None:
        self.recipe, self.chains = recipe, chains

    def _start(self) -> None:
        import cloudpickle

        shared, fresh = self.recipe.step, self.recipe.step.sampling_state
        for chain in self.chains:
            if internals.state_is_complete(shared):
                chain.step, shared.sampling_state = shared, fresh
            else:
                chain.step = cloudpickle.loads(cloudpickle.dumps(shared))
            internals.start_chain(chain.step, chain.rng, self.recipe.tune, self.recipe.max_draws)
            chain.state = chain.step.sampling_state

    def advance(self, goal: int, deliver: Callable[[Chunk], None]) -> bool:
        """Give the chain that is behind one turn. Return False once all have ``goal`` draws."""
        if self.chains[0].step is None:
            self._start()
        recipe, chain = self.recipe, min(self.chains, key=lambda each: each.steps)
        # Short turns keep the chains level, so that few draws are unusable after a stop.
        turn = max(25, chain.steps // 8)
        last = min(recipe.tune + goal, chain.steps + turn)
        if chain.steps >= last:
            return False

        step, rows = chain.step, []
        if len(self.chains) > 1:
            step.sampling_state = chain.state
        deadline = time.monotonic() + SLICE_SECONDS
        try:
            while chain.steps < last and time.monotonic() < deadline:
                if chain.steps == recipe.tune:
                    step.stop_tuning()
                chain.point, stats = step.step(chain.point)
                if chain.steps >= recipe.tune:
                    rows.append((recipe.values_at(chain.point), stats))
                chain.steps += 1
        finally:
            deliver(pack(recipe, chain, rows))
        if len(self.chains) > 1:
            chain.state = step.sampling_state
        return True


def pack(recipe: Recipe, chain: Chain, rows: list[tuple[list[Any], Any]]) -> Chunk:
    """Turn a list of draws into arrays."""
    values = {
        name: np.array([draw[i] for draw, _ in rows]) for i, name in enumerate(recipe.outputs)
    }
    stats = {
        (i, name): np.array([found[i].get(name, 0) for _, found in rows], dtype=kind)
        for (i, name), kind in internals.stat_types(recipe.step).items()
    }
    return Chunk(chain.index, chain.steps, values, stats)

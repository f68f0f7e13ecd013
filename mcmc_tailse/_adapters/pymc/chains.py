"""Step PyMC chains. Each has a step method of its own, so sharing a process changes no draw."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mcmc_tailse._adapters.pymc import internals, steps
from mcmc_tailse._adapters.run import SLICE_SECONDS
from mcmc_tailse._checkpoint.chunks import Chunk, State


@dataclass(frozen=True)
class ChainSetup:
    """What every chain shares."""

    record: Callable[..., Sequence[Any]]
    inputs: list[str]
    outputs: list[str]
    tune: int
    first_recorded: int  # the step from which draws are kept

    def values_at(self, point: dict[str, Any]) -> list[Any]:
        """Evaluate the recorded variables. The function reuses its buffers, so copy them."""
        return [np.array(value) for value in self.record(*(point[name] for name in self.inputs))]


class _Step(NamedTuple):
    """All that one step leaves. It is kept in one go, so that Ctrl-C cannot part its pieces."""

    values: list[Any] | None  # None during tuning that is not kept
    stats: list[dict[str, Any]]
    remembered: list[Any]  # by each method that has a history


class Chain:
    """One chain: its step method, its place, and its random numbers."""

    def __init__(self, index: int, setup: ChainSetup, step: Any, point: Any, seed: int) -> None:
        self.index, self.setup, self.step, self.point, self.steps = index, setup, step, point, 0
        self.resumable, self._histories = steps.is_transparent(step), steps.histories(step)
        self._stat_types = internals.stat_types(step)
        # A Simulator, or a Deterministic with noise, draws through variables that chains share.
        self._noisy = steps.generators_in(step, setup.record)
        self._noise = np.random.default_rng([seed, index]).spawn(len(self._noisy))

    def example(self) -> Chunk:
        """Give a chunk of no draws, which shows the shapes and the types."""
        values = zip(self.setup.outputs, self.setup.values_at(self.point), strict=True)
        return self._pack([], self._state())._replace(values={k: v[None][:0] for k, v in values})

    def _state(self) -> State | None:
        if not self.resumable:
            return None
        return {
            "point": {name: np.array(value) for name, value in self.point.items()},
            "step": steps.capture(self.step),
            "noise": steps.capture(self._noise),
            "history": {key: len(method._history) for key, method in self._histories.items()},
        }

    def go_on_from(self, past: Chunk) -> None:
        """Take up the state at the end of a whole chain."""
        assert past.state is not None
        steps.restore(past.state["step"], self.step)
        self.steps, self._noise = past.steps, steps.restore(past.state["noise"])
        self.point = {name: past.state["point"][name].copy() for name in self.point}
        for key, length in past.state["history"].items():
            self._histories[key]._history = list(past.history[key][-length:]) if length else []

    def take_turn(self, last: int, deliver: Callable[[Chunk], None]) -> None:
        """Step towards step number ``last``, for one slice of time at most."""
        setup, step, log_warnings = self.setup, self.step, internals.warning_logger()
        taken: list[_Step] = []
        for variable, generator in zip(self._noisy, self._noise, strict=True):
            variable.set_value(generator, borrow=True)
        deadline, state = time.monotonic() + SLICE_SECONDS, None
        try:
            for number in range(self.steps, last):
                if number == setup.tune:
                    step.stop_tuning()
                self.point, stats = step.step(self.point)
                log_warnings(stats)
                values = setup.values_at(self.point) if number >= setup.first_recorded else None
                remembered = [method._history[-1] for method in self._histories.values()]
                taken.append(_Step(values, stats, remembered))
                if time.monotonic() >= deadline:
                    break
            self._noise = [variable.get_value(borrow=True) for variable in self._noisy]
            state = self._state()
        finally:  # A step that was cut short leaves good draws, but no state to go on from.
            deliver(self._pack(taken, state))
        self.steps += len(taken)

    def _pack(self, taken: list[_Step], state: State | None) -> Chunk:
        rows = [(step.values, step.stats) for step in taken if step.values is not None]
        values = {
            name: np.array([draw[i] for draw, _ in rows])
            for i, name in enumerate(self.setup.outputs)
        }
        stats = {
            f"{i}/{name}": _column([by_step[i].get(name, 0) for _, by_step in rows], kind)
            for (i, name), kind in self._stat_types.items()
        }
        history = {
            key: np.array([step.remembered[i] for step in taken])
            for i, key in enumerate(self._histories)
        }
        return Chunk(self.index, self.steps + len(taken), values, stats, history, state)


def _column(values: list[Any], kind: Any) -> Any:
    return np.fromiter(values, object) if np.dtype(kind).hasobject else np.array(values, kind)


class ChainGroup:
    """The chains of one process."""

    def __init__(self, chains: list[Chain]) -> None:
        self.chains = chains

    def advance(self, goal: int, deliver: Callable[[Chunk], None]) -> bool:
        """Give the chain that is behind one turn. Return False once all have ``goal`` draws."""
        chain = min(self.chains, key=lambda each: each.steps)
        # Short turns keep the chains level, so that few draws are unusable after a stop.
        last = min(chain.setup.tune + goal, chain.steps + max(25, chain.steps // 8))
        if chain.steps >= last:
            return False
        chain.take_turn(last, deliver)
        return True

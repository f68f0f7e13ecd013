"""Advance JAX chains by any number of steps, with one compilation.

The loop's length is an argument rather than a constant, so a block can end exactly at a check.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mcmc_tailse._adapters.run import SLICE_SECONDS

_MOST_ROWS, _MOST_VALUES = 1024, 2**22
_MOST_GROWTH = 8  # of a block's length over the last one's


@dataclass(frozen=True)
class Sampler:
    """A Markov kernel, and how its chains are run."""

    state: Any  # with a leading chain axis, unless the kernel is ``batched``
    step: Callable[[Any], Any]
    observe: Callable[[Any], Any]  # gives the tree of arrays to record
    chains: int
    method: Any  # "sequential", "parallel", "batched", or a function such as jax.vmap
    warm_up: int = 0  # steps to take first; the kernel adapts by itself
    thinning: int = 1


class Blocks:
    """The chains of a sampler, run for about one slice of time at each call."""

    def __init__(self, sampler: Sampler) -> None:
        self.sampler, self.state, self.steps = sampler, _strong(sampler.state), 0
        one = self.state if sampler.method == "batched" else _chain(self.state, 0)
        self._shapes = jax.eval_shape(sampler.observe, one)
        size = sum(leaf.size for leaf in jax.tree.leaves(self._shapes))
        self._rows = int(np.clip(_MOST_VALUES // size, 1, _MOST_ROWS))
        self._run, self._pace = self._over_chains(), 1

    def _loop(self, state: Any, steps: Any, thinning: Any) -> Any:
        def body(i: Any, carried: Any) -> Any:
            state = self.sampler.step(carried[0])
            seen = self.sampler.observe(state)
            return state, jax.tree.map(lambda a, x: a.at[i // thinning].set(x), carried[1], seen)

        rows = jax.tree.map(lambda s: jnp.zeros((self._rows, *s.shape), s.dtype), self._shapes)
        state, rows = jax.lax.fori_loop(0, steps, body, (state, rows))
        return _strong(state), rows

    def _over_chains(self) -> Callable[..., Any]:
        """Compile a function whose rows are (chain, draw, ...)."""
        method = self.sampler.method
        if method == "parallel":
            return jax.pmap(self._loop, in_axes=(0, None, None))
        if callable(method):
            return jax.jit(lambda state, *n: method(lambda one: self._loop(one, *n))(state))

        def batched(state: Any, *counts: Any) -> Any:
            state, rows = self._loop(state, *counts)
            return state, jax.tree.map(lambda x: jnp.swapaxes(x, 0, 1), rows)

        def in_turn(state: Any, *counts: Any) -> Any:
            return jax.lax.map(lambda one: self._loop(one, *counts), state)

        return jax.jit(batched if method == "batched" else in_turn)

    def empty(self) -> Any:
        """Give a block of no draws, which shows the shapes and the types."""
        skip = self.sampler.method == "batched"
        shape = (self.sampler.chains, 0)
        return jax.tree.map(lambda s: np.empty((*shape, *s.shape[skip:]), s.dtype), self._shapes)

    def present(self) -> Any:
        """Give a block of one draw: where the chains are now."""
        observe = self.sampler.observe
        if self.sampler.method == "batched":
            seen = observe(self.state)
        else:
            seen = jax.lax.map(observe, self.state)
        return jax.tree.map(lambda x: np.array(x)[:, None], seen)

    def advance(self, draws: int) -> Any:
        """Make up to ``draws`` more in each chain; none while warming up."""
        left, thinning = self.sampler.warm_up - self.steps, self.sampler.thinning
        rows = 0 if left > 0 else min(draws, self._rows, max(self._pace // thinning, 1))
        steps = min(left, self._pace) if left > 0 else rows * thinning
        began = time.monotonic()
        # During warm-up every step is written to the first row, and dropped.
        state, block = self._run(self.state, steps, thinning if rows else steps)
        block = jax.tree.map(lambda x: np.array(np.asarray(x)[:, :rows]), block)
        fitting = steps * SLICE_SECONDS / max(time.monotonic() - began, 1e-6)
        self._pace = int(np.clip(fitting, 1, _MOST_GROWTH * self._pace))
        self.state, self.steps = state, self.steps + steps
        return block


def _chain(state: Any, index: int) -> Any:
    return jax.tree.map(lambda x: x[index], state)


def _strong(state: Any) -> Any:
    """Fix each type, or the first block's result would be compiled for again."""

    def fixed(leaf: Any) -> Any:
        leaf = jnp.asarray(leaf)
        weak = getattr(leaf, "weak_type", False)  # Random keys have no such attribute.
        return jax.lax.convert_element_type(leaf, leaf.dtype) if weak else leaf

    return jax.tree.map(fixed, state)

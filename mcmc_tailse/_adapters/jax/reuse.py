"""Leave an ``MCMC`` object able to go on with the same data, and safe to use with other data."""

from typing import Any

import jax
import numpy as np


class GoingOn:
    """Stands in for ``mcmc.run`` while ``post_warmup_state`` is the end of our run.

    NumPyro would skip the warm-up of any later run, whatever its data. So the state is used only by
    a call that passes the state's own key and the same arguments. Any other gets the object as it
    was before.
    """

    def __init__(self, mcmc: Any, call: Any, before: Any) -> None:
        self.mcmc, self.state, self.call, self.before = mcmc, mcmc.post_warmup_state, call, before

    def __call__(self, rng_key: Any, *args: Any, **kwargs: Any) -> Any:
        own = {k: v for k, v in kwargs.items() if k not in ("extra_fields", "init_params")}
        self.settle(rng_key, (args, own))
        return type(self.mcmc).run(self.mcmc, rng_key, *args, **kwargs)

    def settle(self, rng_key: Any, call: Any) -> None:
        """Withdraw, unless this call goes on with our run."""
        if self.mcmc.post_warmup_state is self.state:
            if _same(rng_key, self.state.rng_key) and _same(call, self.call):
                return
            self.mcmc.post_warmup_state = self.before
            forget_functions(self.mcmc)
        vars(self.mcmc).pop("run", None)


def forget_functions(mcmc: Any) -> None:
    """A kernel vectorises its function each time that it starts, which works only once."""
    if mcmc.chain_method == "vectorized" and getattr(mcmc.sampler, "_sample_fn", None):
        mcmc.sampler._sample_fn = mcmc.sampler._init_fn = None


def warm_state(mcmc: Any, rng_key: Any, call: Any) -> Any:
    """Give the state from which this call should start; None if it must warm up."""
    if isinstance(stand_in := vars(mcmc).get("run"), GoingOn):
        stand_in.settle(rng_key, call)
    return mcmc.post_warmup_state


def leave_at(mcmc: Any, state: Any, call: Any) -> None:
    """Make ``state`` the one to go on from."""
    stand_in = vars(mcmc).get("run")
    before = stand_in.before if isinstance(stand_in, GoingOn) else mcmc.post_warmup_state
    mcmc.post_warmup_state = mcmc._last_state = state
    mcmc._args, mcmc._kwargs = call
    mcmc.run = GoingOn(mcmc, call, before)


def key_data(key: Any) -> Any:
    """Give the numbers of a random key, of the new kind or the old."""
    typed = isinstance(key, jax.Array) and jax.dtypes.issubdtype(key.dtype, jax.dtypes.prng_key)
    return jax.random.key_data(key) if typed else key


def _same(one: Any, other: Any) -> bool:
    (ours, our_tree), (theirs, their_tree) = map(jax.tree.flatten, (one, other))
    return our_tree == their_tree and all(
        a is b or np.array_equal(key_data(a), key_data(b))
        for a, b in zip(ours, theirs, strict=True)
    )

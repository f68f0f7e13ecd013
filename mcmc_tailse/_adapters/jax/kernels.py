"""Turn a NumPyro ``MCMC`` object into a `Sampler`."""

import contextlib
import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.util import is_prng_key, nested_attrgetter

from mcmc_tailse._adapters.jax.blocks import Sampler
from mcmc_tailse._adapters.jax.reuse import forget_functions
from mcmc_tailse._input.containers.numpyro import STATS


def from_mcmc(
    mcmc: Any,
    key: Any,
    args: Sequence[Any],
    kwargs: Mapping[str, Any],
    init_params: Any = None,
    extra_fields: Sequence[str] = (),
    warm: Any = None,
) -> Sampler:
    """Start the chains as ``mcmc.run`` would, or from a ``warm`` state.

    An observation is (sites, fields of the state).
    """
    kernel, chains, args, kwargs = mcmc.sampler, mcmc.num_chains, tuple(args), dict(kwargs)
    batched = mcmc.chain_method == "vectorized" and chains > 1
    keys = jax.random.split(key, chains) if chains > 1 and is_prng_key(key) else key

    def start(key: Any, params: Any) -> Any:
        return kernel.init(key, mcmc.num_warmup, params, model_args=args, model_kwargs=kwargs)

    leading = {np.shape(leaf)[:1] for leaf in jax.tree.leaves(init_params)}
    if chains > 1 and leading - {(chains,)}:
        raise ValueError(f"init_params needs a row for each of the {chains} chains.")
    forget_functions(mcmc)
    # A kernel builds its functions when it starts, so even a warm one must do that.
    if batched or chains == 1:
        state = start(keys, init_params)
    else:
        each = [
            start(keys[i], jax.tree.map(lambda x, i=i: x[i], init_params)) for i in range(chains)
        ]
        state = jax.tree.map(lambda *leaves: jnp.stack(leaves), *each)
    if warm is not None:
        state = warm._replace(rng_key=keys[0] if kernel.is_ensemble_kernel else keys)
    if chains == 1:
        state = jax.tree.map(lambda x: jnp.asarray(x)[None], state)

    constrain = mcmc.postprocess_fn or kernel.postprocess_fn(args, kwargs)
    constrain = jax.vmap(constrain) if batched else constrain
    dropped = {name.partition(".")[2] for name in extra_fields if name.startswith("~")}
    fields = [name for name in STATS if _field(state, name) is not None]
    fields += [name for name in extra_fields if not name.startswith("~")]

    def observe(state: Any) -> Any:
        sites = constrain(nested_attrgetter(kernel.sample_field)(state))
        if dropped:
            sites = {name: value for name, value in sites.items() if name not in dropped}
        return sites, {name: _field(state, name, required=True) for name in fields}

    def step(state: Any) -> Any:
        return kernel.sample(state, args, kwargs)

    method = "batched" if batched else "sequential" if chains == 1 else mcmc.chain_method
    warm_up = mcmc.num_warmup if warm is None else 0
    return Sampler(state, step, observe, chains, method, warm_up, mcmc.thinning)


def _parts(state: Any) -> Iterator[Any]:
    """A Gibbs kernel keeps the states of other kernels inside its own."""
    yield state
    inner = getattr(state, "block_states", None) or [getattr(state, "hmc_state", None)]
    for part in inner:
        if part is not None:
            yield from _parts(part)


def _field(state: Any, name: str, required: bool = False) -> Any:
    readings = []
    for owner in _parts(state):
        with contextlib.suppress(AttributeError, KeyError, TypeError):
            if (value := nested_attrgetter(name)(owner)) is not None:
                readings.append(value)
    if readings:
        return functools.reduce(jnp.logical_or, readings) if name == "diverging" else readings[0]
    if required:
        raise ValueError(f"extra_fields has {name!r}, which this kernel's state lacks.")
    return None

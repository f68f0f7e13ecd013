"""Turn a NumPyro ``MCMC`` object into a `Sampler`."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.util import is_prng_key, nested_attrgetter

from mcmc_tailse._adapters.jax.blocks import Sampler

# The fields of a kernel's state that are recorded if it has them, with ArviZ's names.
_STATS = {
    "diverging": "diverging",
    "potential_energy": "potential_energy",
    "energy": "energy",
    "num_steps": "n_steps",
    "accept_prob": "acceptance_rate",
    "adapt_state.step_size": "step_size",
}


def from_mcmc(
    mcmc: Any,
    key: Any,
    args: Sequence[Any],
    kwargs: Mapping[str, Any],
    init_params: Any = None,
    extra_fields: Sequence[str] = (),
) -> Sampler:
    """Start the chains as ``mcmc.run`` would. An observation is (sites, fields of the state)."""
    kernel, chains, args, kwargs = mcmc.sampler, mcmc.num_chains, tuple(args), dict(kwargs)
    batched = mcmc.chain_method == "vectorized" and chains > 1
    keys = jax.random.split(key, chains) if chains > 1 and is_prng_key(key) else key

    def start(key: Any, params: Any) -> Any:
        return kernel.init(key, mcmc.num_warmup, params, model_args=args, model_kwargs=kwargs)

    warm = mcmc.post_warmup_state
    if warm is not None:
        state = warm._replace(rng_key=keys[0] if kernel.is_ensemble_kernel else keys)
    elif batched or chains == 1:
        state = start(keys, init_params)
    else:
        each = [
            start(keys[i], jax.tree.map(lambda x, i=i: x[i], init_params)) for i in range(chains)
        ]
        state = jax.tree.map(lambda *leaves: jnp.stack(leaves), *each)
    if chains == 1:
        state = jax.tree.map(lambda x: jnp.asarray(x)[None], state)

    constrain = mcmc.postprocess_fn or kernel.postprocess_fn(args, kwargs)
    constrain = jax.vmap(constrain) if batched else constrain
    dropped = {name.partition(".")[2] for name in extra_fields if name.startswith("~")}
    fields = [name for name in _STATS if _field(state, name) is not None]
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


def _field(state: Any, name: str, required: bool = False) -> Any:
    # A Gibbs kernel keeps the state of its HMC inside its own.
    for owner in (state, getattr(state, "hmc_state", None)):
        try:
            return nested_attrgetter(name)(owner)
        except (AttributeError, KeyError, TypeError):
            continue
    if required:
        raise ValueError(f"extra_fields has {name!r}, which this kernel's state lacks.")
    return None


def sample_stats(kernel: Any, fields: Mapping[str, Any]) -> dict[str, Any]:
    """Give the recorded fields, (chain, draw, ...), their names in ArviZ."""
    stats = {_STATS.get(k, k): v for k, v in fields.items() if isinstance(v, np.ndarray)}
    if "potential_energy" in stats:
        stats["lp"] = -stats["potential_energy"]
    hmc = getattr(kernel, "inner_kernel", kernel)
    if getattr(hmc, "_algo", "") == "NUTS" and "n_steps" in stats:
        stats["tree_depth"] = np.frexp(stats["n_steps"])[1]
        stats["reached_max_treedepth"] = stats["tree_depth"] >= np.ravel(hmc._max_tree_depth)[-1]
    return stats

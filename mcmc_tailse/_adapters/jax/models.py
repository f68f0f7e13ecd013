"""What a NumPyro model makes of its data and of its draws."""

import contextlib
import inspect
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro

from mcmc_tailse._adapters.identity import Evaluate, total
from mcmc_tailse._adapters.jax import reuse
from mcmc_tailse._adapters.jax.reuse import Call
from mcmc_tailse._adapters.movable import FreeVariable, must_move
from mcmc_tailse._adapters.opened_limits import LogDensities


def model_of(kernel: Any) -> Any:
    """Give the model; None for a kernel that has only a potential function."""
    return getattr(kernel, "model", None) or getattr(kernel, "_model", None)


def _sites(model: Any, call: Call, values: Mapping[str, Any]) -> dict[str, Any]:
    def fill(site: dict[str, Any]) -> Any:
        if site["type"] != "sample" or site["is_observed"]:
            return None
        # An improper prior cannot be sampled, so other latent sites are filled in another way.
        return (
            values[site["name"]] if site["name"] in values else numpyro.infer.init_to_uniform(site)
        )

    filled = numpyro.handlers.substitute(numpyro.handlers.seed(model, 0), substitute_fn=fill)
    return dict(numpyro.handlers.trace(filled).get_trace(*call[0], **call[1]))


def observed_sites(model: Any, call: Call) -> dict[str, Any]:
    """Give the observed data."""
    return {
        name: np.asarray(site["value"])
        for name, site in (_sites(model, call, {}) if model else {}).items()
        if site["type"] == "sample" and site["is_observed"] and np.size(site["value"])
    }


def free_sites(model: Any, call: Call) -> dict[Hashable, bool]:
    """Name the latent sites that must move, and say whether each of their elements must."""
    free = []
    for name, site in (_sites(model, call, {}) if model else {}).items():
        if site["type"] == "sample" and not site["is_observed"]:
            law, shape = site["fn"], np.shape(site["value"])
            discrete, event_axes = law.support.is_discrete, law.support.event_dim
            while hasattr(law, "base_dist"):  # as after expand() or to_event()
                law = law.base_dist
            free.append(FreeVariable(name, type(law).__name__, discrete, shape, event_axes))
    return must_move(free)


def named_arguments(model: Any, call: Call) -> dict[str, Any]:
    """Name the numbers and the arrays that the model is given, at the precision that JAX uses."""
    if model is None:
        return {}
    try:
        bound = inspect.signature(model).bind(*call[0], **call[1])
    except (TypeError, ValueError):  # A handler may stand between the call and the function.
        return {}
    bound.apply_defaults()
    named = {}
    for name, value in bound.arguments.items():
        for path, leaf in jax.tree.leaves_with_path(value):
            with contextlib.suppress(TypeError, ValueError):  # It is no array.
                array = np.asarray(reuse.key_data(leaf))
                kind = jax.dtypes.canonicalize_dtype(array.dtype)
                named[name + jax.tree_util.keystr(path)] = array.astype(kind)
    return named


def log_densities(model: Any, call: Call) -> LogDensities:
    """Give a function from some draws to the model's log density at each."""
    terms = terms_of(model, call, kinds=("sample",))
    return lambda draws: np.array([total(terms(draw)) for draw in draws])


def terms_of(
    model: Any, call: Call, kinds: Sequence[str] = ("sample", "deterministic")
) -> Evaluate:
    """Give a function from one draw to each site's log density, or its deterministic value."""

    def term(site: dict[str, Any]) -> Any:
        if site["type"] == "deterministic":
            return site["value"]
        density = site["fn"].log_prob(site["value"]) * (
            1 if site["scale"] is None else site["scale"]
        )
        possible = site["is_observed"] or jnp.all(site["fn"].support(site["value"]))
        return jnp.where(possible, density, -jnp.inf)

    @jax.jit
    def terms(draw: Mapping[str, Any]) -> dict[str, Any]:
        sites = _sites(model, call, draw).items()
        return {k: term(site) for k, site in sites if site["type"] in kinds}

    return lambda draw: jax.tree.map(np.asarray, terms(draw))


def log_likelihood(model: Any, call: Call, values: Mapping[str, Any]) -> dict[str, Any]:
    """Give each observation's log likelihood under (chain, draw, ...) arrays."""
    terms = numpyro.infer.log_likelihood(model, dict(values), *call[0], batch_ndims=2, **call[1])
    return {name: np.asarray(array) for name, array in terms.items() if array.size}

"""What a NumPyro model makes of its data and of its draws."""

from collections.abc import Hashable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro

from mcmc_tailse._adapters.identity import Evaluate

Call = tuple[tuple[Any, ...], dict[str, Any]]  # the model's arguments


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
    free: dict[Hashable, bool] = {}
    for name, site in (_sites(model, call, {}) if model else {}).items():
        if site["type"] == "sample" and not site["is_observed"]:
            support = site["fn"].support
            if 1 in site["fn"].event_shape:
                continue  # A simplex or a zero sum of one element is fixed.
            if not support.is_discrete:
                free[name] = support.event_dim < 2  # A correlation matrix has fixed entries.
            elif np.size(site["value"]) == 1:  # The data may leave no doubt of any label.
                free[name] = False
    return free


def terms_of(model: Any, call: Call) -> Evaluate:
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
        return {k: term(site) for k, site in sites if site["type"] in ("sample", "deterministic")}

    return lambda draw: jax.tree.map(np.asarray, terms(draw))


def log_likelihood(model: Any, call: Call, values: Mapping[str, Any]) -> dict[str, Any]:
    """Give each observation's log likelihood under (chain, draw, ...) arrays."""
    found = numpyro.infer.log_likelihood(model, dict(values), *call[0], batch_ndims=2, **call[1])
    return {name: np.asarray(array) for name, array in found.items() if array.size}

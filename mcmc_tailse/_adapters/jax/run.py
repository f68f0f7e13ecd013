"""A run of a user's own NumPyro ``MCMC`` object."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax
import numpy as np
import numpyro
import xarray as xr

from mcmc_tailse._adapters.arviz_data import from_groups, made_by
from mcmc_tailse._adapters.driver import Run
from mcmc_tailse._adapters.jax.blocks import Blocks, Sampler
from mcmc_tailse._adapters.jax.kernels import sample_stats
from mcmc_tailse._input.containers.samplers import flatten, is_numpyro_ensemble
from mcmc_tailse._input.draws import Draws, labelled


class NumPyroRun(Run):
    """All chains advance together, so they are always equally long."""

    def __init__(
        self, mcmc: Any, sampler: Sampler, call: tuple[Any, Any], labels: Mapping[str, Any]
    ) -> None:
        self.chains, self._mcmc, self._call, self._labels = sampler.chains, mcmc, call, labels
        self._blocks = Blocks(sampler)
        self._kept = [self._blocks.empty()]
        self._observed = _observed_sites(mcmc.sampler, *call)
        self._began = time.monotonic()
        self.to_arviz()  # Labels that do not fit should not wait for the end.

    @property
    def length(self) -> int:
        return sum(jax.tree.leaves(block)[0].shape[1] for block in self._kept)

    def advance(self, goal: int) -> None:
        self._kept.append(self._blocks.advance(goal - self.length))

    def status(self) -> str:
        done, whole = self._blocks.steps, self._blocks.sampler.warm_up
        return f"warming up, {done / whole:.0%}" if done < whole else ""

    def _joined(self) -> Any:
        self._kept = [jax.tree.map(lambda *parts: np.concatenate(parts, axis=1), *self._kept)]
        return self._kept[0]

    def draws(self) -> Draws:
        sites, fields = self._joined()
        if isinstance(sites, list | tuple) and not hasattr(sites, "_fields"):
            sites = {f"x{i}": part for i, part in enumerate(sites)}
        draws = labelled(flatten(sites), **self._labels)
        draws = replace(draws, ensemble=is_numpyro_ensemble(self._mcmc))
        return draws.with_stats(sample_stats(self._mcmc.sampler, fields))

    def to_arviz(self) -> Any:
        draws = self.draws()
        groups = {"posterior": draws.to_dataset()}
        if draws.stats:
            groups["sample_stats"] = Draws(draws.stats, ensemble=draws.ensemble).to_dataset()
        seconds = time.monotonic() - self._began
        for group in groups.values():
            group.attrs.update(made_by(numpyro), sampling_time=seconds)
            group.attrs["tuning_steps"] = self._mcmc.num_warmup
        if self._observed:
            as_draws = {name: values[None, None] for name, values in self._observed.items()}
            observed: xr.Dataset = labelled(as_draws, **self._labels).to_dataset()
            groups["observed_data"] = observed.isel(chain=0, draw=0, drop=True)
        return from_groups(groups)

    def close(self, judged: bool) -> None:
        """Leave the object as ``run`` would, and ready to go on from the last draw."""
        if self._blocks.steps < self._blocks.sampler.warm_up:
            return
        mcmc, state, (sites, fields) = self._mcmc, self._blocks.state, self._joined()
        mcmc.post_warmup_state = mcmc._last_state = (
            jax.tree.map(lambda x: x[0], state) if self.chains == 1 else state
        )
        mcmc._states, mcmc._states_flat = {mcmc.sampler.sample_field: sites, **fields}, None
        mcmc._args, mcmc._kwargs = self._call


def _observed_sites(kernel: Any, args: Any, kwargs: Any) -> dict[str, Any]:
    model = getattr(kernel, "model", None) or getattr(kernel, "_model", None)
    if model is None:
        return {}
    # An improper prior cannot be sampled, so the latent sites are filled in another way.
    filled = numpyro.handlers.substitute(
        numpyro.handlers.seed(model, 0), substitute_fn=numpyro.infer.init_to_uniform
    )
    return {
        name: np.asarray(site["value"])
        for name, site in numpyro.handlers.trace(filled).get_trace(*args, **kwargs).items()
        if site["type"] == "sample" and site["is_observed"] and np.size(site["value"])
    }

"""Turn the stored rows of a NumPyro model into draws for a rule, and into a result."""

import time
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpyro

from mcmc_tailse._adapters.arviz_data import Groups, labels_to_store, made_by
from mcmc_tailse._adapters.jax import models
from mcmc_tailse._adapters.jax.reuse import Call
from mcmc_tailse._adapters.store import ChainStore
from mcmc_tailse._checkpoint.chunks import Arrays, Chunk, copied, one_made_up_draw, stats_by_name
from mcmc_tailse._checkpoint.stored_run import Labels
from mcmc_tailse._input.containers.samplers import is_numpyro_ensemble
from mcmc_tailse._input.draws import Draws, labelled


class NumPyroResults:
    """``options`` may have the user's ``coords``, ``dims`` and ``log_likelihood``.

    ``scored`` names the sites whose log likelihood the result that is resumed has.
    """

    def __init__(
        self, mcmc: Any, call: Call, options: Mapping[str, Any], scored: Iterable[Hashable]
    ) -> None:
        self._model, self._call = models.model_of(mcmc.sampler), call
        if options.get("log_likelihood") and self._model is None:
            raise ValueError("log_likelihood=True needs a kernel that was given a model.")
        self._labels = {name: options.get(name, {}) for name in ("coords", "dims")}
        self._ensemble, self._tune = is_numpyro_ensemble(mcmc), mcmc.num_warmup
        self._observed = models.observed_sites(self._model, call)
        self._log_likelihood = options.get("log_likelihood") or self._observed.keys() & set(scored)
        self._free = models.free_sites(self._model, call)
        self._began = time.monotonic()

    def label(self, values: Arrays, stats: Arrays) -> Draws:
        """Name the axes of (chain, draw, ...) arrays."""
        draws = replace(labelled(values, **self._labels), ensemble=self._ensemble)
        return draws.with_stats(stats_by_name(stats))

    def try_out(self, example: Chunk) -> Labels:
        values = one_made_up_draw(example.values)
        self._groups(values, {})
        return labels_to_store(replace(self.label(values, {}), free=self._free))

    def draws(self, store: ChainStore, length: int) -> Draws:
        return replace(self.label(*store.stacked(0, length)), library="numpyro", free=self._free)

    def groups(self, store: ChainStore, length: int) -> Groups:
        values, stats = store.stacked(0, length)
        return self._groups(copied(values), stats)

    def _groups(self, values: Arrays, stats: Arrays) -> Groups:
        draws = self.label(values, stats)
        groups = {"posterior": draws.to_dataset()}
        if draws.stats:
            groups["sample_stats"] = Draws(draws.stats, ensemble=draws.ensemble).to_dataset()
        for group in groups.values():
            group.attrs.update(made_by(numpyro), sampling_time=time.monotonic() - self._began)
            group.attrs["tuning_steps"] = self._tune
        if self._observed:
            observed = self.label({k: x[None, None] for k, x in self._observed.items()}, {})
            as_draws = replace(observed, ensemble=False).to_dataset()
            groups["observed_data"] = as_draws.isel(chain=0, draw=0, drop=True)
        if self._log_likelihood and draws.length:
            terms = models.log_likelihood(self._model, self._call, values)
            groups["log_likelihood"] = self.label(terms, {}).to_dataset()
        return groups

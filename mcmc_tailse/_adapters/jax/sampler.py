"""A user's own NumPyro ``MCMC`` object, as a sampler."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import jax
import numpy as np
from numpyro.util import nested_attrgetter

from mcmc_tailse._adapters import identity
from mcmc_tailse._adapters.jax import models, reuse
from mcmc_tailse._adapters.jax.blocks import Blocks
from mcmc_tailse._adapters.jax.kernels import from_mcmc
from mcmc_tailse._adapters.jax.reuse import Call
from mcmc_tailse._adapters.opened_limits import opened_limits
from mcmc_tailse._adapters.store import ChainStore
from mcmc_tailse._checkpoint.chunks import Arrays, Chunk, Fingerprint, State, copied, of_chain
from mcmc_tailse._checkpoint.stored_run import Description, RunSettings, StoredRun
from mcmc_tailse._input.containers.numpyro import STATS, sample_stats
from mcmc_tailse._input.containers.samplers import flatten, is_numpyro_ensemble, name_numpyro

_TOLERANCE = 1e-4  # JAX works in single precision unless it is told otherwise.


def settings_of(mcmc: Any) -> RunSettings:
    """Give the settings that a run keeps throughout. The object states them all."""
    return {
        "chains": mcmc.num_chains,
        "tune": mcmc.num_warmup,
        "thinning": mcmc.thinning,
        "nuts_sampler": type(mcmc.sampler).__name__,
        "discard_tuned_samples": True,
    }


class NumPyroSampler:
    """All chains advance together. A stored run warms up again from its last draws."""

    fragile: tuple[str, ...] = ()

    def __init__(
        self, mcmc: Any, key: Any, call: Call, init_params: Any, extra_fields: Sequence[str]
    ) -> None:
        self._mcmc, self._call, self._extra_fields = mcmc, call, extra_fields
        self._seeds = np.ravel(reuse.key_data(key)).tolist()
        self.notes: list[str] = []
        self._blocks = self._start_blocks(key, init_params, reuse.warm_state(mcmc, key, call))
        sites, fields = self._blocks.empty()
        self._tree = jax.tree.structure(sites)
        self._fields = [fields]  # of each block, those that are trees and so not in the store
        self._resumed = False
        self.example = Chunk(0, 0, of_chain(_named(sites), 0), {}, {}, None)

        model = models.model_of(mcmc.sampler)
        self._terms = self._evaluator(model)
        draw = {name: np.ones(a.shape[1:], a.dtype) for name, a in self.example.values.items()}
        described = identity.describe(draw, models.observed_sites(model, call))
        described["arguments"] = identity.digests(models.named_arguments(model, call))
        self.description: Description = {
            "settings": settings_of(mcmc),
            "seeds": self._seeds,
            "samplers": [name_numpyro(mcmc)],
            "ensemble": is_numpyro_ensemble(mcmc),
            "model": described,
        }

    def starts(self) -> Arrays:
        """Give the sites at which the chains begin, as one draw of each."""
        return _named(self._blocks.present()[0])

    def _start_blocks(self, key: Any, init_params: Any, warm: Any) -> Blocks:
        return Blocks(
            from_mcmc(self._mcmc, key, *self._call, init_params, self._extra_fields, warm)
        )

    def _evaluator(self, model: Any) -> identity.Evaluate:
        if self._mcmc.postprocess_fn is not None:
            return lambda draw: {}  # The draws are no longer what the model takes.
        if model is not None:
            return models.terms_of(model, self._call)
        if (potential := getattr(self._mcmc.sampler, "_potential_fn", None)) is not None:
            return lambda draw: {"the potential": np.asarray(potential(self._sites(draw)))}
        return lambda draw: {}

    def _sites(self, values: Arrays) -> Any:
        return jax.tree.unflatten(self._tree, [values[name] for name in self.example.values])

    def _position(self) -> Any:
        return nested_attrgetter(self._mcmc.sampler.sample_field)(self._blocks.state)

    def fingerprint(self, chains: list[Chunk]) -> Fingerprint:
        return identity.take_fingerprint(self._terms, chains)

    def differences(self, stored: StoredRun) -> Iterator[str]:
        state = stored.chains[0].state
        if state and (fingerprint := state.get("fingerprint")):
            changed = identity.changed_terms(fingerprint, self._terms, stored.chains, _TOLERANCE)
            yield from identity.as_difference(changed)
        model = models.model_of(self._mcmc.sampler)
        if model is not None and self._mcmc.postprocess_fn is None:
            free = map(str, models.free_sites(model, self._call))
            names = {name: name for name in free if name in stored.chains[0].values}
            yield from opened_limits(stored.chains, names, models.log_densities(model, self._call))

    def start(self, store: ChainStore) -> None:
        self._resumed, self._later_tunings = store.length > 0, store.later_tunings()
        if self._resumed:
            ends = [state["point"] for state in store.states if state]
            leaves = [np.array(leaf) for leaf in zip(*ends, strict=True)]
            points = jax.tree.unflatten(jax.tree.structure(self._position()), leaves)
            if store.chains == 1:
                points = jax.tree.map(lambda x: x[0], points)
            key = jax.random.key(store.fresh_seed(*self._seeds))
            self._blocks = self._start_blocks(key, points, None)
        else:
            self._add(store, *self._blocks.empty())

    def advance(self, store: ChainStore, goal: int) -> None:
        sites, fields = self._blocks.advance(goal - store.length)
        self._fields.append({k: v for k, v in fields.items() if not isinstance(v, np.ndarray)})
        self._add(store, sites, fields)

    def _add(self, store: ChainStore, sites: Any, fields: Mapping[str, Any]) -> None:
        values = _named(sites)
        stats = {f"0/{k}": a for k, a in sample_stats(self._mcmc.sampler, fields).items()}
        steps = self._blocks.steps + store.tune - self._blocks.sampler.warm_up
        point = list(map(np.array, jax.tree.leaves(self._position())))
        chunks = []
        for chain in range(store.chains):
            state: State = {
                "point": [leaf[chain] for leaf in point],
                "later_tunings": self._later_tunings,
            }
            chunk = Chunk(chain, steps, of_chain(values, chain), of_chain(stats, chain), {}, None)
            # A second warm-up does not move a chain's end, which is its last draw.
            chunks.append(chunk._replace(state=state) if chunk.rows or not store.length else chunk)
        store.add(*chunks)

    def stop(self, store: ChainStore) -> None:
        """Leave the object with the draws, as ``run`` would, and ready to go on from the last."""
        mcmc, state = self._mcmc, self._blocks.state
        if self._blocks.steps >= self._blocks.sampler.warm_up:
            last = jax.tree.map(lambda x: x[0], state) if store.chains == 1 else state
            reuse.leave_at(mcmc, last, self._call)
        elif not store.length:
            return
        values, stats = store.stacked(0, store.length)
        sites = self._sites(copied(values))
        mcmc._states, mcmc._states_flat = {mcmc.sampler.sample_field: sites}, None
        for name in self._fields[0]:
            if (key := f"0/{STATS.get(name, name)}") in stats:
                mcmc._states[name] = stats[key]
            elif not self._resumed:
                blocks = [block[name] for block in self._fields]
                mcmc._states[name] = jax.tree.map(lambda *x: np.concatenate(x, axis=1), *blocks)


def _named(sites: Any) -> Arrays:
    if isinstance(sites, list | tuple) and not hasattr(sites, "_fields"):
        sites = {f"x{i}": part for i, part in enumerate(sites)}
    return flatten(sites)

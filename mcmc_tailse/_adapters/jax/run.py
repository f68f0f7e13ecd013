"""A run of a user's own NumPyro ``MCMC`` object."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
import numpyro
from numpyro.util import nested_attrgetter

from mcmc_tailse._adapters import identity
from mcmc_tailse._adapters.arviz_data import made_by
from mcmc_tailse._adapters.jax import models, reuse
from mcmc_tailse._adapters.jax.blocks import Blocks
from mcmc_tailse._adapters.jax.kernels import from_mcmc
from mcmc_tailse._adapters.resuming import Saved
from mcmc_tailse._adapters.stored import StoredRun, fresh_seed
from mcmc_tailse._checkpoint.chunks import Arrays, Chunk, stats_by_name
from mcmc_tailse._checkpoint.folder import Checkpoint
from mcmc_tailse._input.containers.numpyro import STATS, sample_stats
from mcmc_tailse._input.containers.samplers import flatten, is_numpyro_ensemble
from mcmc_tailse._input.draws import Draws, labelled

_TOLERANCE = 1e-4  # JAX works in single precision unless it is told otherwise.


@dataclass(frozen=True)
class Job:
    """What `sample_numpyro` was asked for."""

    mcmc: Any
    key: Any
    call: models.Call
    init_params: Any
    extra_fields: Sequence[str]
    labels: Mapping[str, Any]
    log_likelihood: bool


class NumPyroRun(StoredRun):
    """All chains advance together, so they are always equally long."""

    def __init__(self, job: Job, checkpoint: Checkpoint | None, saved: Saved | None) -> None:
        mcmc, self._job, self._began = job.mcmc, job, time.monotonic()
        settings = {"chains": mcmc.num_chains, "tune": mcmc.num_warmup, "thinning": mcmc.thinning}
        settings |= {"nuts_sampler": type(mcmc.sampler).__name__, "discard_tuned_samples": True}
        seeds = np.ravel(reuse.key_data(job.key)).tolist()
        description = {"settings": settings, "seeds": seeds, "ensemble": is_numpyro_ensemble(mcmc)}
        super().__init__(description, checkpoint)
        self._model = models.model_of(mcmc.sampler)
        if job.log_likelihood and self._model is None:
            raise ValueError("log_likelihood=True needs a kernel that was given a model.")
        warm = reuse.warm_state(mcmc, job.key, job.call)
        self._start(job.key, job.init_params, warm)
        sites, fields = self._blocks.empty()
        self._tree, self._fields = jax.tree.structure(sites), [fields]
        self._observed = models.observed_sites(self._model, job.call)
        self._free = models.free_sites(self._model, job.call)
        example = {k: np.ones(a.shape[2:], a.dtype) for k, a in _named(sites).items()}
        self._names, self._terms = list(example), self._evaluator()
        self.description["model"] = identity.describe(example, self._observed)
        if saved:
            self._go_on_from(saved)
        self._keep_all(sites, fields)
        # Labels that do not fit should not wait for the end.
        self._groups({name: x[None, None] for name, x in example.items()}, {})

    def _start(self, key: Any, init_params: Any, warm: Any) -> None:
        job = self._job
        self._blocks = Blocks(
            from_mcmc(job.mcmc, key, *job.call, init_params, job.extra_fields, warm)
        )

    def _evaluator(self) -> identity.Evaluate:
        mcmc = self._job.mcmc
        if self._model is not None and mcmc.postprocess_fn is None:
            return models.terms_of(self._model, self._job.call)
        potential = getattr(mcmc.sampler, "_potential_fn", None)
        if potential is None or mcmc.postprocess_fn is not None:
            return lambda draw: {}  # The draws are no longer what the model takes.
        return lambda draw: {"the potential": np.asarray(potential(self._sites(draw)))}

    def _sites(self, values: Arrays) -> Any:
        return jax.tree.unflatten(self._tree, [values[name] for name in self._names])

    def _position(self) -> Any:
        return nested_attrgetter(self._job.mcmc.sampler.sample_field)(self._blocks.state)

    def _go_on_from(self, saved: Saved) -> None:
        run, pasts = saved
        identity.check_same(run["settings"], self.description["settings"])
        identity.check_description(run["model"], self.description["model"])
        if found := pasts[0].state.get("fingerprint"):
            identity.check_fingerprint(found, self._terms, pasts, _TOLERANCE)
        self.pick_up(
            (run, [past._replace(steps=past.rows and self.tune + past.rows) for past in pasts]),
            False,
        )
        if self.length:
            leaves = map(np.array, zip(*(past.state["point"] for past in pasts), strict=True))
            points = jax.tree.unflatten(jax.tree.structure(self._position()), list(leaves))
            seed = fresh_seed([*run["seeds"], *np.ravel(reuse.key_data(self._job.key))], self.rows)
            one = jax.tree.map(lambda x: x[0], points)
            self._start(jax.random.key(seed), one if self.chains == 1 else points, None)

    def fingerprint(self, chains: list[Chunk], lengths: list[int]) -> Any:
        return identity.fingerprint(self._terms, chains, lengths)

    def sample(self, goal: int) -> None:
        sites, fields = self._blocks.advance(goal - self.length)
        self._fields.append({k: v for k, v in fields.items() if not isinstance(v, np.ndarray)})
        self._keep_all(sites, fields)

    def _keep_all(self, sites: Any, fields: Mapping[str, Any]) -> None:
        named, stats = _named(sites), sample_stats(self._job.mcmc.sampler, fields)
        new, held = next(iter(named.values())).shape[1], self.length
        steps = self.tune + held + new if held + new else min(self._blocks.steps, self.tune)
        points = list(map(np.array, jax.tree.leaves(self._position())))
        for chain in range(self.chains):
            values = {name: array[chain] for name, array in named.items()}
            found = {f"0/{name}": array[chain] for name, array in stats.items()}
            state = {"point": [x[chain] for x in points]} if new or not held else None
            self.keep(Chunk(chain, steps, values, found, {}, state))

    def status(self) -> str:
        done, whole = self._blocks.steps, self._blocks.sampler.warm_up
        return f"warming up, {done / whole:.0%}" if done < whole else ""

    def label(self, values: Arrays, stats: Arrays) -> Draws:
        draws = replace(labelled(values, **self._job.labels), ensemble=self.description["ensemble"])
        return draws.with_stats(stats_by_name(stats))

    def draws(self) -> Draws:
        draws = self.label(*self.stacked(0, self.length))
        return replace(draws, library="numpyro", free=self._free)

    def _groups(self, values: Arrays, stats: Arrays) -> dict[str, Any]:
        draws, job = self.label(values, stats), self._job
        groups = {"posterior": draws.to_dataset()}
        if draws.stats:
            groups["sample_stats"] = Draws(draws.stats, ensemble=draws.ensemble).to_dataset()
        for group in groups.values():
            group.attrs.update(made_by(numpyro), sampling_time=time.monotonic() - self._began)
            group.attrs["tuning_steps"] = self.tune
        if self._observed:
            observed = self.label({k: x[None, None] for k, x in self._observed.items()}, {})
            groups["observed_data"] = (
                replace(observed, ensemble=False).to_dataset().isel(chain=0, draw=0, drop=True)
            )
        if job.log_likelihood and draws.length:
            found = models.log_likelihood(self._model, job.call, values)
            groups["log_likelihood"] = self.label(found, {}).to_dataset()
        return groups

    def to_arviz(self) -> Any:
        self.whole_chains()
        return self.with_state(self._groups(*self.stacked(0, self.length)))

    def stop(self, judged: bool) -> None:
        """Leave the object with the draws, as ``run`` would, and ready to go on from the last."""
        mcmc, state = self._job.mcmc, self._blocks.state
        if self._blocks.steps >= self._blocks.sampler.warm_up:
            last = jax.tree.map(lambda x: x[0], state) if self.chains == 1 else state
            reuse.leave_at(mcmc, last, self._job.call)
        elif not self.length:
            return
        values, stats = self.stacked(0, self.length)
        fields = {k: stats.get(f"0/{STATS.get(k, k)}") for k in self._fields[0]}
        for name in [] if self.resumed else [name for name in fields if fields[name] is None]:
            blocks = [block[name] for block in self._fields]
            fields[name] = jax.tree.map(lambda *parts: np.concatenate(parts, axis=1), *blocks)
        found = {name: array for name, array in fields.items() if array is not None}
        mcmc._states = {mcmc.sampler.sample_field: self._sites(values), **found}
        mcmc._states_flat = None


def _named(sites: Any) -> Arrays:
    if isinstance(sites, list | tuple) and not hasattr(sites, "_fields"):
        sites = {f"x{i}": part for i, part in enumerate(sites)}
    return flatten(sites)

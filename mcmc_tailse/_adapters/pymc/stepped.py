"""A run of PyMC's own step methods."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from mcmc_tailse._adapters.driver import SLICE_SECONDS
from mcmc_tailse._adapters.pymc import identity, internals, steps
from mcmc_tailse._adapters.pymc.chains import Chain, Recipe, Team
from mcmc_tailse._adapters.pymc.runs import ModelRun, Plan
from mcmc_tailse._adapters.pymc.workers import Workers, limit_blas, plan_processes
from mcmc_tailse._checkpoint.chunks import Chunk

Saved = tuple[dict[str, Any], list[Chunk]]


class SteppedRun(ModelRun):
    """Chains that advance in rounds, here or in worker processes."""

    def __init__(self, plan: Plan, saved: Saved | None) -> None:
        model, settings = plan.model, plan.settings
        rngs, seeds = internals.chain_generators(settings.random_seed, settings.chains)
        step, points = internals.build_step(model, settings, seeds)
        tune = internals.tuning_steps(step, settings.tune)
        inputs = [variable.name for variable in model.value_vars]
        record = internals.recorder(model, plan.recorded, points[0])
        recipe = Recipe(record, inputs, plan.recorded, tune, tune * settings.discard_tuned_samples)
        log_densities = internals.log_densities(model)
        chains = []
        for index, (rng, point) in enumerate(zip(rngs, points, strict=True)):
            if not all(np.isfinite(terms).all() for terms in log_densities(point).values()):
                model.check_start_vals(point)
            internals.start_chain(own := steps.copy_of(step), rng, tune, plan.max_draws)
            chains.append(Chain(index, recipe, own, point, seeds[index]))

        def evaluate(point: identity.Point) -> Mapping[str, Any]:
            values = dict(zip(recipe.outputs, recipe.values_at(point), strict=True))
            return {k: values[k] for k in plan.names} | log_densities(point)

        start = {name: np.asarray(value) for name, value in points[0].items()}
        super().__init__(plan, tune)
        self.description |= {"seeds": list(map(int, seeds)), "pymc": internals.version()}
        if chains[0].resumable:
            self.description["steps"] = steps.describe(chains[0].step)
            self.description["model"] = (
                saved[0]["model"] if saved else identity.describe_model(model, evaluate, start)
            )
        if saved is None:
            for chain in chains:
                self.keep(chain.start())
        else:
            identity.check_model(saved[0]["model"], model, evaluate, start)
            self._go_on_from(saved, chains)

        cores, context, self._threads = plan_processes(settings)
        teams = [Team(chains[core::cores]) for core in range(cores)]
        self._team = teams[0]
        self._workers = Workers(teams, context, self._threads) if cores > 1 else None
        self._limits: Any = None

    def _go_on_from(self, saved: Saved, chains: list[Chain]) -> None:
        run, pasts = saved
        identity.check_steps(run["steps"], steps.describe(chains[0].step))
        identity.check_same(run["settings"], self.description["settings"])
        if self.plan.settings.random_seed is not None and run["seeds"] != self.description["seeds"]:
            raise identity.refusal("another random_seed")
        if list(pasts[0].values) != self.plan.recorded:
            raise identity.refusal(f"other recorded variables, {list(pasts[0].values)}")
        checkpoint = self.plan.checkpoint
        for chain, past in zip(chains, pasts, strict=True):
            try:
                chain.go_on_from(past)
            except steps.Misfit as error:
                versions = f"PyMC {run['pymc']}, whose state does not fit {internals.version()}"
                raise identity.refusal(f"{versions}: {error}") from None
            self.keep(past, saved=bool(checkpoint and checkpoint.saved))
        self.description["seeds"], self.resumed = run["seeds"], True

    def sample(self, goal: int) -> None:
        if self._workers is None and self._limits is None:
            self._limits = limit_blas(self._threads)
        deadline = time.monotonic() + SLICE_SECONDS
        while self.length < goal and time.monotonic() < deadline:
            (self._workers or self._team).advance(goal, self.keep)

    def stop(self, judged: bool) -> None:
        if self._workers:
            self._workers.close()
        if self._limits:
            self._limits.close()

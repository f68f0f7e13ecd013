"""A run of PyMC's own step methods."""

import time
from typing import Any

import numpy as np

from mcmc_tailse._adapters.driver import SLICE_SECONDS
from mcmc_tailse._adapters.identity import check_description, refusal
from mcmc_tailse._adapters.pymc import internals, steps
from mcmc_tailse._adapters.pymc.chains import Chain, Recipe, Team
from mcmc_tailse._adapters.pymc.identity import check_steps
from mcmc_tailse._adapters.pymc.runs import ModelRun, Plan
from mcmc_tailse._adapters.pymc.workers import Workers, limit_blas, plan_processes
from mcmc_tailse._adapters.resuming import Saved
from mcmc_tailse._checkpoint.chunks import Arrays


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
        super().__init__(plan, tune, seeds)
        chains = []
        for index, (rng, point) in enumerate(zip(rngs, points, strict=True)):
            if not all(np.isfinite(x).all() for x in self.evaluator.densities(point).values()):
                model.check_start_vals(point)
            internals.start_chain(own := steps.copy_of(step), rng, tune, plan.max_draws)
            chains.append(Chain(index, recipe, own, point, seeds[index]))

        start = {name: np.asarray(value) for name, value in points[0].items()}
        if chains[0].resumable:
            self.description["steps"] = steps.describe(chains[0].step)
        if saved:
            self._restore(saved, chains, start)
        else:
            if chains[0].resumable:
                probes = {"point": start, "probes": self.evaluator.probes(start)}
                self.description["model"] = self.evaluator.describe(start) | probes
            for chain in chains:
                self.keep(chain.start())
        self.rehearse(chains[0].start())

        cores, context, self._threads = plan_processes(settings)
        teams = [Team(chains[core::cores]) for core in range(cores)]
        self._team = teams[0]
        self._workers = Workers(teams, context, self._threads) if cores > 1 else None
        self._limits: Any = None

    def _restore(self, saved: Saved, chains: list[Chain], start: Arrays) -> None:
        run, pasts = saved
        check_description(run["model"], self.evaluator.describe(start))  # Steps follow from these.
        check_steps(run["steps"], steps.describe(chains[0].step))
        for chain, past in zip(chains, pasts, strict=True):
            try:
                chain.go_on_from(past)
            except steps.Misfit as error:
                versions = f"PyMC {run['pymc']}, whose state does not fit {internals.version()}"
                raise refusal(f"{versions}: {error}") from None
        self.go_on_from(saved, start)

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

"""PyMC's own step methods."""

import contextlib
import time
from collections.abc import Iterator

import numpy as np

from mcmc_tailse._adapters.pymc import internals, steps
from mcmc_tailse._adapters.pymc.chains import Chain, ChainGroup, ChainSetup
from mcmc_tailse._adapters.pymc.identity import ModelIdentity
from mcmc_tailse._adapters.pymc.plan import Plan
from mcmc_tailse._adapters.pymc.wording import name_steps
from mcmc_tailse._adapters.pymc.workers import Workers, limit_blas, plan_processes
from mcmc_tailse._adapters.run import SLICE_SECONDS
from mcmc_tailse._adapters.store import ChainStore
from mcmc_tailse._checkpoint.chunks import Chunk, Fingerprint
from mcmc_tailse._checkpoint.stored_run import StoredRun


class StepSampler:
    """Chains that advance in rounds, here or in worker processes. They go on exactly."""

    fragile: tuple[str, ...] = ()

    def __init__(self, plan: Plan) -> None:
        model, settings = plan.sampled, plan.settings
        self.plan, self._identity = plan, ModelIdentity(plan)
        self.notes = list(plan.notes)
        rngs, seeds = internals.chain_generators(settings.random_seed, settings.chains)
        step, points = internals.build_step(model, settings, seeds)
        tune = internals.tuning_steps(step, settings.tune)
        record = internals.recorder(model, plan.recorded, points[0])
        first_recorded = tune if settings.discard_tuned_samples else 0
        setup = ChainSetup(record, plan.inputs, plan.recorded, tune, first_recorded)
        self._chains = []
        for index, (rng, point) in enumerate(zip(rngs, points, strict=True)):
            if not all(np.isfinite(x).all() for x in self._identity.densities(point).values()):
                model.check_start_vals(point)
            internals.start_chain(own := steps.copy_of(step), rng, tune, plan.max_draws)
            self._chains.append(Chain(index, setup, own, point, seeds[index]))

        first = self._chains[0]
        start = {name: np.asarray(value) for name, value in first.point.items()}
        self.example = first.example()
        self.description = self._identity.describe(start, tune, seeds, name_steps(plan, step))
        if first.resumable:
            self.description["steps"] = steps.describe(first.step)
            self.description["model"] |= {"point": start, "probes": self._identity.probes(start)}

        cores, context, self._threads = plan_processes(settings)
        groups = [ChainGroup(self._chains[core::cores]) for core in range(cores)]
        self._group = groups[0]
        self._workers = Workers(groups, context, self._threads) if cores > 1 else None
        self._limits: contextlib.ExitStack | None = None

    def fingerprint(self, chains: list[Chunk]) -> Fingerprint | None:
        return self._identity.fingerprint(chains)

    def differences(self, stored: StoredRun) -> Iterator[str]:
        state = stored.chains[0].state
        if state is None:
            yield "a step from outside PyMC, which cannot save its state"
            return
        try:
            steps.restore(state["step"], steps.copy_of(self._chains[0].step))
        except steps.IncompatibleState as error:
            then, now = stored.description["pymc"], internals.version()
            yield f"PyMC {then}, whose state does not fit {now}: {error}"
        yield from self._identity.differences(stored)

    def start(self, store: ChainStore) -> None:
        if any(store.states):
            for chain, past in zip(self._chains, store.resumable_chains(), strict=True):
                chain.go_on_from(past)
        else:
            store.add(*(chain.example() for chain in self._chains))

    def advance(self, store: ChainStore, goal: int) -> None:
        if self._workers is None and self._limits is None:
            self._limits = limit_blas(self._threads)
        deadline = time.monotonic() + SLICE_SECONDS
        while store.length < goal and time.monotonic() < deadline:
            (self._workers or self._group).advance(goal, store.add)

    def stop(self, store: ChainStore) -> None:
        if self._workers:
            self._workers.close()
        if self._limits:
            self._limits.close()

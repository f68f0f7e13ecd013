"""NumPyro's or BlackJAX's NUTS, on a PyMC model."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcmc_tailse._adapters.pymc import internals, restart
from mcmc_tailse._adapters.pymc.identity import ModelIdentity
from mcmc_tailse._adapters.pymc.plan import Plan
from mcmc_tailse._adapters.pymc.settings import TUNE
from mcmc_tailse._adapters.run import SLICE_SECONDS
from mcmc_tailse._adapters.store import ChainStore
from mcmc_tailse._arguments import check_choice, import_extra
from mcmc_tailse._checkpoint.chunks import Chunk, Fingerprint, of_chain
from mcmc_tailse._checkpoint.stored_run import StoredRun
from mcmc_tailse._input.containers.numpyro import sample_stats


@dataclass(frozen=True)
class _Nuts:
    """What either library's NUTS is built from."""

    log_density: Callable[[Any], Any]
    record: Callable[[Any], Any]  # from a position to the named variables
    chains: int
    tune: int
    method: str
    options: dict[str, Any]


class JaxSampler:
    """All chains advance together, in blocks."""

    fragile: tuple[str, ...] = ()

    def __init__(self, plan: Plan) -> None:
        settings, name = plan.settings, plan.settings.nuts_sampler
        import_extra(name, name)
        # Importing this first lets PyMC give JAX a CPU device for each chain.
        translator = import_extra("pymc.sampling.jax", name)
        internals.load_pymc(internals.JAX_SAMPLERS)
        import jax

        self.plan, self._identity = plan, ModelIdentity(plan)
        self.notes: list[str] = []
        options = settings.nuts_kwargs
        options |= options.pop("nuts_kwargs", {})
        method = options.pop("chain_method", "parallel")
        check_choice("chain_method", method, ("parallel", "vectorized", "sequential"))
        if method == "parallel" and jax.local_device_count() < settings.chains:
            method = "sequential"
        seeds, names = restart.chain_seeds(plan), list(dict.fromkeys(plan.recorded + plan.inputs))
        log_density, self._starts, record = internals.in_jax(
            translator, plan.sampled, settings, names, int(seeds[0]), options.pop("jitter", True)
        )
        tune = int(TUNE if settings.tune is None else settings.tune)
        self._nuts = _Nuts(log_density, record, int(settings.chains), tune, method, options)
        recorded = jax.eval_shape(record, [start[0] for start in self._starts])
        shapes = {name: array.shape for name, array in recorded.items()}
        self.description, self.example = restart.describe(plan, self._identity, shapes, tune, seeds)

    def fingerprint(self, chains: list[Chunk]) -> Fingerprint | None:
        return self._identity.fingerprint(chains)

    def differences(self, stored: StoredRun) -> Iterator[str]:
        return restart.differences(self._identity, stored)

    def start(self, store: ChainStore) -> None:
        import jax

        from mcmc_tailse._adapters.jax.blocks import Blocks

        restart.begin_chains(store, self._identity, self.example)
        starts = self._starts
        if points := restart.last_points(store):
            starts = [np.array([point[name] for point in points]) for name in self.plan.inputs]
        build = _numpyro if self.plan.settings.nuts_sampler == "numpyro" else _blackjax
        key = jax.random.PRNGKey(restart.next_seed(store))
        sampler, self._name_stats = build(self._nuts, starts, key)
        self._blocks, self._later_tunings = Blocks(sampler), store.later_tunings()

    def advance(self, store: ChainStore, goal: int) -> None:
        import jax

        blocks = self._blocks
        # BlackJAX warms up in one piece, in the background. Waiting for it would block Ctrl-C.
        if not all(leaf.is_ready() for leaf in jax.tree.leaves(blocks.state)):
            time.sleep(SLICE_SECONDS / 10)
            return
        named, fields = blocks.advance(goal - store.length)
        steps, stats = blocks.steps + store.tune - blocks.sampler.warm_up, self._name_stats(fields)
        chunks = [
            restart.as_chunk(
                self.plan,
                chain,
                steps,
                of_chain(named, chain),
                of_chain(stats, chain),
                self._later_tunings,
            )
            for chain in range(store.chains)
        ]
        store.add(*chunks)

    def stop(self, store: ChainStore) -> None:
        """JAX holds nothing that needs releasing."""


Built = tuple[Any, Callable[[dict[str, Any]], dict[str, Any]]]


def _numpyro(nuts: _Nuts, starts: Any, key: Any) -> Built:
    from numpyro.infer import MCMC, NUTS

    from mcmc_tailse._adapters.jax.kernels import from_mcmc

    renamed = {"target_accept": "target_accept_prob", "max_treedepth": "max_tree_depth"}
    options = {renamed.get(name, name): value for name, value in nuts.options.items()}
    kernel = NUTS(potential_fn=lambda x: -nuts.log_density(x), **options)
    layout = {"num_chains": nuts.chains, "chain_method": nuts.method, "progress_bar": False}
    mcmc = MCMC(kernel, num_warmup=nuts.tune, num_samples=1, postprocess_fn=nuts.record, **layout)
    starts = [start[0] for start in starts] if nuts.chains == 1 else starts
    return from_mcmc(mcmc, key, (), {}, starts), lambda fields: sample_stats(kernel, fields)


def _blackjax(nuts: _Nuts, starts: Any, key: Any) -> Built:
    import blackjax
    import jax

    from mcmc_tailse._adapters.jax.blocks import Sampler

    renamed = {"target_accept": "target_acceptance_rate", "max_treedepth": "max_num_doublings"}
    options = {renamed.get(name, name): value for name, value in nuts.options.items()}
    deepest = options.setdefault("max_num_doublings", 10)
    forgetful = blackjax.adaptation.base.get_filter_adapt_info_fn()
    adaptation = blackjax.window_adaptation(
        blackjax.nuts, nuts.log_density, adaptation_info_fn=forgetful, **options
    )

    def step(state: Any) -> Any:
        (key, now), tuned = jax.random.split(state["key"]), state["tuned"]
        kernel = blackjax.nuts(nuts.log_density, **tuned, max_num_doublings=deepest)
        point, info = kernel.step(now, state["point"])
        stats = {
            "diverging": info.is_divergent,
            "energy": info.energy,
            "tree_depth": info.num_trajectory_expansions,
            "reached_max_treedepth": info.num_trajectory_expansions >= deepest,
            "n_steps": info.num_integration_steps,
            "acceptance_rate": info.acceptance_rate,
            "step_size": tuned["step_size"],
            "lp": point.logdensity,
        }
        return {"key": key, "point": point, "tuned": tuned, "stats": stats}

    def warm_up(given: Any) -> Any:
        first, key = jax.random.split(given[0])
        (point, adapted), _ = adaptation.run(first, given[1], num_steps=nuts.tune)
        tuned = {name: adapted[name] for name in ("step_size", "inverse_mass_matrix")}
        state = {"key": key, "point": point, "tuned": tuned}
        shapes = jax.eval_shape(step, state)["stats"]
        return state | {"stats": jax.tree.map(lambda s: jax.numpy.zeros(s.shape, s.dtype), shapes)}

    def observe(state: Any) -> Any:
        return nuts.record(state["point"].position), state["stats"]

    over_chains = {
        "parallel": jax.pmap(warm_up),
        "vectorized": jax.jit(jax.vmap(warm_up)),
        "sequential": jax.jit(lambda given: jax.lax.map(warm_up, given)),
    }
    state = over_chains[nuts.method]((jax.random.split(key, nuts.chains), starts))
    how = jax.vmap if nuts.method == "vectorized" else nuts.method
    return Sampler(state, step, observe, nuts.chains, how), dict

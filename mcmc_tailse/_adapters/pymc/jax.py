"""A run of a PyMC model under NumPyro's or BlackJAX's NUTS."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from mcmc_tailse._adapters.arviz_data import made_by
from mcmc_tailse._adapters.driver import SLICE_SECONDS
from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._adapters.pymc.runs import Plan, RetunedRun
from mcmc_tailse._adapters.pymc.settings import TUNE
from mcmc_tailse._adapters.resuming import Saved
from mcmc_tailse._arguments import check_choice, import_extra
from mcmc_tailse._input.containers.numpyro import sample_stats


class JaxRun(RetunedRun):
    """All chains advance together, in blocks."""

    def __init__(self, plan: Plan, saved: Saved | None) -> None:
        settings, name = plan.settings, plan.settings.nuts_sampler
        library = import_extra(name, name)
        # Importing this first lets PyMC give JAX a CPU device for each chain.
        translator = import_extra("pymc.sampling.jax", name)
        import jax

        from mcmc_tailse._adapters.jax.blocks import Blocks

        options = settings.nuts_kwargs
        options |= options.pop("nuts_kwargs", {})
        method = options.pop("chain_method", "parallel")
        check_choice("chain_method", method, ("parallel", "vectorized", "sequential"))
        if method == "parallel" and jax.local_device_count() < settings.chains:
            method = "sequential"
        super().__init__(plan, int(TUNE if settings.tune is None else settings.tune), saved)
        names = list(dict.fromkeys([*plan.recorded, *self.inputs]))
        log_density, starts, record = internals.in_jax(
            translator, plan.model, settings, names, self.next_seed(), options.pop("jitter", True)
        )
        shapes = jax.eval_shape(record, [start[0] for start in starts])
        self.begin({name: found.shape for name, found in shapes.items()})
        if points := self.last_points():
            starts = [np.array([point[name] for point in points]) for name in self.inputs]
        self.attrs |= made_by(library)
        build = _numpyro if name == "numpyro" else _blackjax
        key = jax.random.PRNGKey(self.next_seed())
        sampler, self._name_stats = build(self, log_density, starts, record, key, method, options)
        self._blocks = Blocks(sampler)
        self._keep_all(self._blocks.empty(), 0)

    def sample(self, goal: int) -> None:
        import jax

        blocks = self._blocks
        # BlackJAX warms up in one piece, in the background. Waiting for it would block Ctrl-C.
        if not all(leaf.is_ready() for leaf in jax.tree.leaves(blocks.state)):
            time.sleep(SLICE_SECONDS / 10)
            return
        block = blocks.advance(goal - self.length)
        self._keep_all(block, blocks.steps + self.tune - blocks.sampler.warm_up)

    def _keep_all(self, block: Any, steps: int) -> None:
        named, stats = block[0], self._name_stats(block[1])
        for chain in range(self.chains):
            values, found = ({k: a[chain] for k, a in each.items()} for each in (named, stats))
            self.keep_rows(chain, steps, values, found)


Built = tuple[Any, Callable[[dict[str, Any]], dict[str, Any]]]


def _numpyro(
    run: JaxRun, log_density: Any, starts: Any, record: Any, key: Any, method: str, options: Any
) -> Built:
    from numpyro.infer import MCMC, NUTS

    from mcmc_tailse._adapters.jax.kernels import from_mcmc

    renamed = {"target_accept": "target_accept_prob", "max_treedepth": "max_tree_depth"}
    options = {renamed.get(name, name): value for name, value in options.items()}
    kernel = NUTS(potential_fn=lambda x: -log_density(x), **options)
    layout = {"num_chains": int(run.chains), "chain_method": method, "progress_bar": False}
    mcmc = MCMC(kernel, num_warmup=run.tune, num_samples=1, postprocess_fn=record, **layout)
    starts = [start[0] for start in starts] if run.chains == 1 else starts
    return from_mcmc(mcmc, key, (), {}, starts), lambda fields: sample_stats(kernel, fields)


def _blackjax(
    run: JaxRun, log_density: Any, starts: Any, record: Any, key: Any, method: str, options: Any
) -> Built:
    import blackjax
    import jax

    from mcmc_tailse._adapters.jax.blocks import Sampler

    renamed = {"target_accept": "target_acceptance_rate", "max_treedepth": "max_num_doublings"}
    options = {renamed.get(name, name): value for name, value in options.items()}
    deepest = options.setdefault("max_num_doublings", 10)
    forgetful = blackjax.adaptation.base.get_filter_adapt_info_fn()
    adaptation = blackjax.window_adaptation(
        blackjax.nuts, log_density, adaptation_info_fn=forgetful, **options
    )

    def step(state: Any) -> Any:
        (key, now), tuned = jax.random.split(state["key"]), state["tuned"]
        kernel = blackjax.nuts(log_density, **tuned, max_num_doublings=deepest)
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
        (point, found), _ = adaptation.run(first, given[1], num_steps=run.tune)
        tuned = {name: found[name] for name in ("step_size", "inverse_mass_matrix")}
        state = {"key": key, "point": point, "tuned": tuned}
        shapes = jax.eval_shape(step, state)["stats"]
        return state | {"stats": jax.tree.map(lambda s: jax.numpy.zeros(s.shape, s.dtype), shapes)}

    def observe(state: Any) -> Any:
        return record(state["point"].position), state["stats"]

    over_chains = {
        "parallel": jax.pmap(warm_up),
        "vectorized": jax.jit(jax.vmap(warm_up)),
        "sequential": jax.jit(lambda given: jax.lax.map(warm_up, given)),
    }
    state = over_chains[method]((jax.random.split(key, int(run.chains)), starts))
    how = jax.vmap if method == "vectorized" else method
    return Sampler(state, step, observe, int(run.chains), how), dict

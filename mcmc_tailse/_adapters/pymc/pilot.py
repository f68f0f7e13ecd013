"""A short run whose only use is to show where the posterior lies."""

import time
from dataclasses import replace

from mcmc_tailse._adapters.interrupts import hold_interrupt, watch_interrupts
from mcmc_tailse._adapters.progress import ProgressBar
from mcmc_tailse._adapters.pymc.choice import PyMCSampler
from mcmc_tailse._adapters.pymc.plan import Plan
from mcmc_tailse._adapters.store import ChainStore
from mcmc_tailse._checkpoint.chunks import Arrays

_CHAINS, _DRAWS = 2, 15
_LEAST_TUNE, _SHARE_OF_TUNE = 150, 0.15
_LONGER = 5  # times the tuning, for a pilot that had not settled


def pilot_plan(plan: Plan) -> Plan:
    """Shorten a plan, and have it record whole points. It needs the same compilation."""
    if not (draws := min(_DRAWS, plan.max_draws // 2)):
        raise ValueError("the budget has no room for it")
    settings = plan.settings
    chains = min(settings.chains, _CHAINS)
    each_has_start = isinstance(settings.initvals, list | tuple)
    settings = replace(
        settings,
        chains=chains,
        tune=max(_LEAST_TUNE, int(_SHARE_OF_TUNE * (settings.tune or 0))),
        initvals=settings.initvals[:chains] if each_has_start else settings.initvals,
        discard_tuned_samples=True,
    )
    recorded = list(dict.fromkeys([*plan.recorded, *plan.inputs]))
    return replace(plan, settings=settings, recorded=recorded, max_draws=draws)


def longer(pilot: Plan) -> Plan:
    """Give a pilot more time to reach the posterior from its start."""
    return replace(
        pilot, settings=replace(pilot.settings, tune=_LONGER * (pilot.settings.tune or 0))
    )


def run_pilot(sampler: PyMCSampler, deadline: float, progressbar: bool) -> list[Arrays]:
    """Give every draw's point. Raises TimeoutError if the monotonic clock passes ``deadline``."""
    plan = sampler.plan
    store = ChainStore(sampler.description, lambda chains: None)
    sampler.start(store)
    try:
        with ProgressBar(progressbar) as bar, watch_interrupts(sampler.fragile) as raise_if_pressed:
            while store.length < plan.max_draws:
                if time.monotonic() > deadline:
                    raise TimeoutError("it had used half of max_seconds")
                bar.show(0, None, f"pilot run, {store.share_tuned:.0%}")
                sampler.advance(store, plan.max_draws)
                raise_if_pressed()
            bar.show(0, None, "pilot run, 100%")
    finally:
        with hold_interrupt():
            sampler.stop(store)
    values, _ = store.stacked(0, plan.max_draws)
    return [
        {name: values[name][chain, draw] for name in plan.inputs}
        for chain in range(store.chains)
        for draw in range(plan.max_draws)
    ]

"""Choose the sampler for a PyMC model, and build it."""

import importlib.util
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, Protocol

from mcmc_tailse._adapters.chain_run import ChainSampler
from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._adapters.pymc.failed_start import in_brief
from mcmc_tailse._adapters.pymc.plan import Plan
from mcmc_tailse._adapters.pymc.settings import Settings
from mcmc_tailse._messages import notify

_SHARED_OPTIONS = {"target_accept", "max_treedepth"}  # that both PyMC's NUTS and nutpie take


class PyMCSampler(ChainSampler, Protocol):
    """A sampler of a PyMC model."""

    plan: Plan


def best_sampler(model: Any, settings: Settings) -> str:
    """Take nutpie if it is installed, and suits the model and the arguments."""
    if importlib.util.find_spec("nutpie") is None:
        return "pymc"
    pymcs_own = internals.parameters_of(internals.load_pymc().NUTS) - _SHARED_OPTIONS
    for_other_steps = any(
        isinstance(value, Mapping) for name, value in settings.step_kwargs.items() if name != "nuts"
    )
    suits = not (
        for_other_steps
        or pymcs_own & settings.nuts_kwargs.keys()
        or internals.compiles_elsewhere(settings)
        or any(_obstacles("nutpie", model, settings))
        or internals.draws_noise(model)
    )
    return "nutpie" if suits else "pymc"


def build_best_sampler(plan: Plan) -> PyMCSampler:
    """Fall back on PyMC's steps if nutpie cannot take a model that PyMC may well sample."""
    settings = plan.settings
    if best_sampler(plan.model, settings) == "pymc":
        return build_sampler(plan)
    for_nutpie = replace(plan, settings=replace(settings, nuts_sampler="nutpie"))
    if settings.nuts_kwargs.keys() - _SHARED_OPTIONS:  # Only nutpie takes these options.
        return build_sampler(for_nutpie)
    try:
        return _started_nutpie(for_nutpie)
    except Exception as error:
        note = f"nutpie could not sample the model ({in_brief(error)}), so PyMC's NUTS was used."
    # If the fault is the model's own, this raises it again, and nothing need be said of nutpie.
    sampler = build_sampler(replace(plan, notes=(note,)))
    if not settings.quiet:
        notify(note)
    return sampler


def _started_nutpie(plan: Plan) -> PyMCSampler:
    from mcmc_tailse._adapters.pymc.nutpie import NutpieSampler

    sampler = NutpieSampler(plan)
    sampler.try_start()
    return sampler


def _obstacles(sampler: str, model: Any, settings: Settings) -> Iterator[str]:
    """Name what a sampler from outside PyMC cannot take."""
    if settings.step is not None:
        yield "a step of your own"
    if settings.init != "auto":
        yield f"init={settings.init!r}"
    if sampler == "nutpie" and not isinstance(settings.initvals, dict | None):
        yield "initvals for each chain"
    if sampler != "numpyro" and settings.tune == 0:
        yield "tune=0"
    if sampler != "nutpie" and not settings.discard_tuned_samples:
        yield "discard_tuned_samples=False"
    if not internals.suits_nuts(model):
        yield "discrete or non-differentiable variables"


def build_sampler(plan: Plan) -> PyMCSampler:
    """The samplers' modules import PyMC's own dependencies, so they wait until now."""
    name = plan.settings.nuts_sampler
    if name == "pymc":
        internals.load_pymc(internals.OWN_STEPS)
        from mcmc_tailse._adapters.pymc.stepped import StepSampler

        return StepSampler(plan)
    if obstacle := next(_obstacles(name, plan.model, plan.settings), None):
        raise ValueError(f"{name} cannot take {obstacle}; use nuts_sampler='pymc'.")
    if name == "nutpie":
        from mcmc_tailse._adapters.pymc.nutpie import NutpieSampler

        return NutpieSampler(plan)
    from mcmc_tailse._adapters.pymc.jax import JaxSampler

    return JaxSampler(plan)

"""Name the sampler of a PyMC model for a paper, with its settings and its versions."""

import sys
from typing import Any

from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._adapters.pymc.labels import is_from_bambi
from mcmc_tailse._adapters.pymc.plan import Plan
from mcmc_tailse._input.provenance import name_library, name_sampler
from mcmc_tailse._messages import list_names

# nutpie, NumPyro and BlackJAX all have these.
_NUTS_DEFAULTS = {"target_accept": 0.8, "max_treedepth": 10}
_SYNONYMS = {
    "target_accept_prob": "target_accept",
    "target_acceptance_rate": "target_accept",
    **dict.fromkeys(("maxdepth", "max_tree_depth", "max_num_doublings"), "max_treedepth"),
}


def name_outside_sampler(plan: Plan) -> str:
    """Name nutpie, NumPyro or BlackJAX."""
    options = plan.settings.nuts_kwargs
    options |= options.pop("nuts_kwargs", {})
    settings = {_SYNONYMS.get(name, name): value for name, value in options.items()}
    library = _library(plan.settings.nuts_sampler)
    if settings.get("sampler") == "mclmc":
        return name_sampler("the MCLMC sampler", library, {}) + _written_in(plan, "pymc")
    return name_sampler("NUTS", library, _NUTS_DEFAULTS | settings) + _written_in(plan, "pymc")


def name_steps(plan: Plan, step: Any) -> str:
    """Name PyMC's step methods. Where there are several kinds, say what each one moves."""
    by_kind: dict[str, list[Any]] = {}
    for method in internals.methods_of(step):
        by_kind.setdefault(type(method).__name__, []).append(method)
    named = []
    for kind, methods in by_kind.items():
        settings = {name: getattr(methods[0], name, None) for name in _NUTS_DEFAULTS}
        owner = type(methods[0]).__module__.partition(".")[0]
        words = kind if kind == "NUTS" else f"the {kind} step"
        words = name_sampler(
            words, _library(owner) if owner == "pymc" else f"the module {owner}", settings
        )
        moved = [plan.sampled.values_to_rvs.get(v, v).name for each in methods for v in each.vars]
        named.append(words if len(by_kind) == 1 else f"{words} for {list_names(moved)}")
    return ", and ".join(named) + _written_in(plan)


def _library(name: str) -> str:
    return name_library(name, getattr(sys.modules.get(name), "__version__", ""))


def _written_in(plan: Plan, *libraries: str) -> str:
    libraries = ("bambi", *libraries) if is_from_bambi(plan.model) else libraries
    return f", on a model in {' and '.join(map(_library, libraries))}" if libraries else ""

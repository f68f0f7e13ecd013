"""A PyMC model, how to sample it, and what to record."""

import inspect
from dataclasses import dataclass
from typing import Any

from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._adapters.pymc.improper import improper_doubts
from mcmc_tailse._adapters.pymc.settings import Settings
from mcmc_tailse._input.draws import Doubt
from mcmc_tailse._input.mends import Mends
from mcmc_tailse._input.origins import UNADJUSTED
from mcmc_tailse._input.selection import select_names


@dataclass(frozen=True)
class Plan:
    """What a sampler is built from."""

    model: Any  # the user's
    settings: Settings
    names: list[str]  # the variables that a rule may judge
    recorded: list[str]  # those, and any transformed ones
    max_draws: int  # for all attempts together
    doubts: tuple[Doubt, ...] = ()  # that hold of any draws it could give
    mends: Mends = ()  # that have been applied to it
    view: Any = None  # the same model with other transforms, if a mend has made one
    notes: tuple[str, ...] = ()  # for the report, on the choice of its sampler

    @property
    def sampled(self) -> Any:
        """The model that the sampler moves through."""
        return self.model if self.view is None else self.view

    @property
    def inputs(self) -> list[str]:
        """The free variables on the sampler's scale, which make up a point."""
        return [variable.name for variable in self.sampled.value_vars]


def make_plan(model: Any, settings: Settings, max_draws: int) -> Plan:
    """Choose the variables to record."""
    if not model.free_RVs:
        raise ValueError("The model has no free variables to sample.")
    allowed = inspect.signature(internals.load_pymc().to_inference_data).parameters
    if unknown := [name for name in settings.idata_kwargs if name not in allowed]:
        raise TypeError(
            f"idata_kwargs has {unknown[0]!r}, which pm.to_inference_data does not take."
        )
    chosen = select_names(internals.constrained_names(model), settings.var_names, None)
    names = list(map(str, chosen))
    if taken := [name for name in names if name in ("chain", "draw")]:
        raise ValueError(
            f"The model has a variable called {taken[0]!r}, which ArviZ keeps for an axis of the "
            "result. Rename it."
        )
    recorded = list(names)
    if settings.idata_kwargs.get("include_transformed") and settings.var_names is None:
        recorded += [variable.name for variable in model.value_vars if variable.name not in names]
    doubts = improper_doubts(model)
    if settings.nuts_kwargs.get("sampler") == "mclmc":
        doubts += (UNADJUSTED.doubt(),)
    return Plan(model, settings, names, recorded, max_draws, doubts)

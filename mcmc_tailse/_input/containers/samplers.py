"""The objects in which other libraries' samplers keep their draws."""

import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mcmc_tailse._input.containers import numpyro
from mcmc_tailse._input.containers.ensembles import Naming, provenance_of_emcee
from mcmc_tailse._input.containers.stan import stan_draws
from mcmc_tailse._input.draws import Draws, unlabelled
from mcmc_tailse._input.provenance import Provenance, name_library, name_sampler
from mcmc_tailse._input.stats import USED
from mcmc_tailse._input.values import comes_from, numeric

_CLASSES = {
    "emcee": ("EnsembleSampler", "Backend"),
    "zeus": ("EnsembleSampler",),
    "numpyro": ("MCMC",),
    "cmdstanpy": ("CmdStanMCMC",),
}


def is_sampler(data: Any) -> bool:
    """Whether `from_sampler` reads this."""
    return any(comes_from(data, library, *names) for library, names in _CLASSES.items())


def from_sampler(data: Any) -> Draws | None:
    """Read a sampler of emcee, zeus, NumPyro or CmdStanPy; None for anything else."""
    if not is_sampler(data):
        return None
    if comes_from(data, "numpyro"):
        return _from_numpyro(data)
    if comes_from(data, "cmdstanpy"):
        draws = stan_draws(data.column_names, np.swapaxes(data.draws(inc_warmup=False), 0, 1))
        return replace(draws, chain_labels=tuple(data.chain_ids))
    is_emcee = comes_from(data, "emcee")
    if is_emcee and not data.iteration:
        raise ValueError("The draws are empty: this sampler has stored no steps.")
    draws = Naming(getattr(data, "parameter_names", None)).draws(
        data.get_chain(), data.get_log_prob()
    )
    return replace(draws, provenance=provenance_of_emcee(data)) if is_emcee else draws


def _from_numpyro(mcmc: Any) -> Draws:
    if mcmc.last_state is None:
        raise ValueError("The draws are empty: this MCMC object has not been run.")
    samples = flatten(mcmc.get_samples(group_by_chain=True))
    variables = tuple(unlabelled(name, numeric(name, v)) for name, v in samples.items())
    extra = mcmc.get_extra_fields(group_by_chain=True)
    fields = {name: np.asarray(extra[name]) for name in numpyro.STATS if name in extra}
    stats = numpyro.sample_stats(mcmc.sampler, fields)
    draws = Draws(variables, ensemble=is_numpyro_ensemble(mcmc), library="numpyro")
    provenance = Provenance(mcmc.num_warmup, thinning=mcmc.thinning, sampler=name_numpyro(mcmc))
    draws = replace(draws, provenance=provenance)
    draws = draws.with_stats({name: array for name, array in stats.items() if name in USED})
    return draws if "num_steps" in fields else draws.with_notes(*numpyro.notes_of_last_trees(mcmc))


def is_numpyro_ensemble(mcmc: Any) -> bool:
    """Whether NumPyro's kernel moves its chains together."""
    return comes_from(mcmc.sampler, "numpyro", "EnsembleSampler")


def name_numpyro(mcmc: Any) -> str:
    """Put the kernel of an ``MCMC`` object in words for a paper."""
    kernel = mcmc.sampler
    settings = {"target_accept": getattr(kernel, "_target_accept_prob", None)}
    if (method := type(kernel).__name__) == "NUTS":
        settings["max_treedepth"] = int(np.ravel(getattr(kernel, "_max_tree_depth", 10))[-1])
    else:
        method = f"the {method} kernel"
    library = name_library("numpyro", sys.modules["numpyro"].__version__)
    return name_sampler(method, library, settings)


def fields_of(data: Any) -> Mapping[Any, Any] | None:
    """View a dict, a namedtuple or a structured array as a mapping."""
    if isinstance(data, Mapping):
        return data
    if isinstance(data, tuple) and hasattr(data, "_asdict"):
        return dict(data._asdict())
    if isinstance(data, np.ndarray) and data.dtype.names:
        return {name: data[name] for name in data.dtype.names}
    return None


def flatten(data: Any, prefix: str = "") -> dict[Any, Any]:
    """Name the leaves of nested fields, as ``layer.weight``. A bare array is ``x``."""
    if (fields := fields_of(data)) is None:
        return {"x": data}
    leaves: dict[Any, Any] = {}
    for key, value in fields.items():
        name = f"{prefix}{key}" if prefix else key
        inner = {name: value} if fields_of(value) is None else flatten(value, f"{name}.")
        if shared := leaves.keys() & inner.keys():
            raise ValueError(f"Two nested variables would both be called {shared.pop()!r}.")
        leaves |= inner
    return leaves

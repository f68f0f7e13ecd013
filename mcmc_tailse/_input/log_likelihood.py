"""Find the pointwise log likelihood of a fit, and the data that it is of."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mcmc_tailse._input.containers.labelled import MissingGroup, has_groups
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.formats import is_files
from mcmc_tailse._input.formats.binary import stored_group
from mcmc_tailse._input.layout import Layout
from mcmc_tailse._input.read import open_run
from mcmc_tailse._input.selection import Selection, select
from mcmc_tailse._messages import list_names, variable_of

_GROUP, _OBSERVED = "log_likelihood", "observed_data"
_USUAL_NAMES = ("log_lik", _GROUP)  # among other variables, as Stan's users keep it
_MISSING = (
    "There is no log_likelihood, which LOO needs. For a PyMC model, add it with "
    "pm.compute_log_likelihood(idata, model=model), and for a Bambi model with "
    "model.compute_log_likelihood(idata). sample_numpyro takes log_likelihood=True. If it is among "
    "the variables that you passed, give its name, which is needed unless that is log_lik."
)


def open_log_likelihood(data: Any, name: str | None, layout: Layout) -> Draws:
    """Give one variable's log likelihood, as (chain, draw, ...). It may stay on disk."""
    recorded, is_group = _open(data, layout)
    names = list(dict.fromkeys(variable_of(variable.label) for variable in recorded.variables))
    if name is None and not is_group and recorded.container == "dataset":
        names = [each for each in names if each in _USUAL_NAMES]
    if name is None and len(names) != 1:
        several = f"There are log likelihoods for {list_names(names)}. Name the one to use."
        raise ValueError(several if names else _MISSING)
    if name is not None and name not in names:
        raise KeyError(f"There is no log likelihood {name!r}; choose from {list_names(names)}.")
    return select(recorded, Selection(name or names[0]))


def _open(data: Any, layout: Layout) -> tuple[Draws, bool]:
    """Say too whether they are ArviZ's group, in which any variable is a log likelihood."""
    try:
        recorded = open_run(data, replace(layout, group=_GROUP))
    except ValueError as error:
        if not isinstance(error.__cause__ or error, MissingGroup):
            raise
        return open_run(data, layout), False
    if has_groups(data) and "posterior" in data and layout.ensemble is None:
        recorded = replace(recorded, ensemble=open_run(data, layout).ensemble)
    return recorded, recorded.reading.group == _GROUP


def observed_values(data: Any, log_likelihood: Draws) -> Any:
    """Give the observations as a flat array; None if the fit does not hold them."""
    name, observed = log_likelihood.variables[0].name, None
    if has_groups(data) and _OBSERVED in data:
        observed = data[_OBSERVED]
    elif is_files(data) and log_likelihood.reading.group == _GROUP:
        observed = stored_group(Path(log_likelihood.source), _OBSERVED)
    return np.ravel(observed[name].values) if observed is not None and name in observed else None

"""Put a PyMC model's labels on arrays of draws."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from mcmc_tailse._adapters.arviz_data import from_groups, to_groups
from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._input.draws import Draws, Variable
from mcmc_tailse._input.stats import USED

Stats = dict[tuple[int, str], Any]

# PyMC renames the log density when it builds its result.
_RENAMED = {"model_logp": "lp"}
JUDGED_STATS = (*USED, *_RENAMED)


def labelled_draws(model: Any, values: dict[str, Any], stats: Stats | None = None) -> Draws:
    """Label (chain, draw, ...) arrays as they will be labelled in the posterior."""
    coords, dims = internals.coords_and_dims(model)
    variables = []
    for name, array in values.items():
        given = [*dims.get(name, ()), *[None] * array.ndim][: array.ndim - 2]
        names = tuple(dim or f"{name}_dim_{axis}" for axis, dim in enumerate(given))
        variables.append(Variable(name, array, names))
    used = {dim for variable in variables for dim in variable.dims}
    labels = xr.Coordinates({dim: labels for dim, labels in coords.items() if dim in used})
    by_name: dict[str, list[Any]] = {}
    for (_, name), array in (stats or {}).items():
        by_name.setdefault(_RENAMED.get(name, name), []).append(array)
    stacked = {name: np.stack(a, -1) if len(a) > 1 else a[0] for name, a in by_name.items()}
    return Draws(tuple(variables), dict(labels)).with_stats(stacked)


def build_result(
    model: Any, chains: Sequence[dict[str, Any]], stats: Stats, length: int, attrs: dict[str, Any]
) -> Any:
    """Put the first ``length`` draws of each chain in the posterior, and the rest beside it."""
    if not chains:
        return from_groups({"posterior": xr.Dataset()})
    values = common_draws(chains, length)
    if length:
        groups = to_groups(internals.to_inference_data(model, values, stats))
    else:
        groups = {"posterior": labelled_draws(model, values).to_dataset()}
    for name in groups.keys() & {"posterior", "sample_stats"}:
        groups[name].attrs.update(attrs)

    longest = max(len(array) for chain in chains for array in chain.values())
    if longest > length:
        padded = {
            name: np.full((len(chains), longest - length, *a.shape[2:]), np.nan)
            for name, a in values.items()
        }
        for index, chain in enumerate(chains):
            for name, array in chain.items():
                padded[name][index, : len(array) - length] = array[length:]
        surplus = labelled_draws(model, padded).to_dataset()
        groups["surplus_posterior"] = surplus.assign_coords(draw=np.arange(length, longest))
    return from_groups(groups)


def common_draws(chains: Sequence[dict[Any, Any]], length: int) -> dict[Any, Any]:
    """Stack the first draws of each chain as (chain, draw, ...)."""
    return {name: np.stack([chain[name][:length] for chain in chains]) for name in chains[0]}

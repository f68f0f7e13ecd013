"""Put a PyMC model's labels on arrays of draws."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mcmc_tailse._adapters.arviz_data import to_groups
from mcmc_tailse._adapters.movable import FreeVariable, must_move
from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._checkpoint.chunks import Arrays, is_text, stats_by_name
from mcmc_tailse._input.draws import Draws, labelled
from mcmc_tailse._input.stats import MESSAGE, USED, with_error_codes
from mcmc_tailse._messages import warn

JUDGED_STATS = (*USED, MESSAGE, "model_logp")


def labelled_draws(
    model: Any, values: Arrays, stats: Arrays | None = None, extra: Mapping[str, Any] | None = None
) -> Draws:
    """Label (chain, draw, ...) arrays as in the posterior. ``extra`` may add coords and dims."""
    coords, dims = (
        {**own, **((extra or {}).get(key) or {})}
        for key, own in zip(("coords", "dims"), internals.coords_and_dims(model), strict=True)
    )
    return with_error_codes(labelled(values, coords, dims).with_stats(stats_by_name(stats or {})))


def with_free_variables(draws: Draws, model: Any) -> Draws:
    """Mark the variables that the sampler must move."""
    shapes = {variable.name: variable.shape for variable in draws.variables}
    free = (
        FreeVariable(
            variable.name,
            getattr(variable.owner.op, "name", None) or "",
            not variable.dtype.startswith("float"),
            shapes.get(variable.name, ()),
            getattr(variable.owner.op, "ndim_supp", None) or 0,
        )
        for variable in model.free_RVs
    )
    return replace(draws, free=must_move(free))


def with_events(draws: Draws, model: Any) -> Draws:
    """Mark the model's Booleans that were recorded as numbers, as nutpie records them.

    One that was never true would otherwise look like a constant.
    """
    booleans = {variable.name for variable in model.deterministics if variable.dtype == "bool"}
    variables = (
        replace(v, event=True) if v.name in booleans and v.values.dtype != bool else v
        for v in draws.variables
    )
    return replace(draws, variables=tuple(variables))


def converted(
    model: Any, values: Arrays, stats: Arrays, warm_up: int, options: Mapping[str, Any]
) -> dict[str, Any]:
    """Build what ``pm.sample`` would of (chain, draw, ...) arrays, which may start in tuning."""
    # PyMC would give text, such as nutpie's divergence messages, a spurious dimension.
    texts = {key: array for key, array in stats.items() if is_text(array)}
    numbers = {key: array for key, array in stats.items() if key not in texts}
    groups = to_groups(internals.to_inference_data(model, values, numbers, warm_up, options))
    for name, array in stats_by_name(texts).items():
        groups["sample_stats"][name] = ("chain", "draw", "step")[: array.ndim], array[:, warm_up:]
    return groups


def result_groups(
    model: Any, values: Arrays, stats: Arrays, warm_up: int, options: Mapping[str, Any]
) -> dict[str, Any]:
    """As `converted`, but for a run of no draws too, and without the options if they fail."""
    if not next(iter(values.values())).shape[1]:
        return {"posterior": labelled_draws(model, values).to_dataset()}
    try:
        return converted(model, values, stats, warm_up, options)
    except Exception as error:
        if not options:
            raise
        warn(f"idata_kwargs were left out to save the draws, since they gave {error!r}.")
        return converted(model, values, stats, warm_up, {})


def surplus_group(model: Any, chains: Sequence[Arrays], first: int, length: int) -> Any:
    """Gather the rows from ``first`` on, which not every chain has; None if there are none."""
    extra = [{name: array[first:] for name, array in chain.items()} for chain in chains]
    longest = max((len(array) for chain in extra for array in chain.values()), default=0)
    if not longest:
        return None
    padded: Arrays = {}
    for index, chain in enumerate(extra):
        for name, array in chain.items():
            if name not in padded:
                padded[name] = np.full((len(chains), longest, *array.shape[1:]), np.nan)
            padded[name][index, : len(array)] = array
    surplus = labelled_draws(model, padded).to_dataset()
    return surplus.assign_coords(draw=np.arange(length, length + longest))


def is_from_bambi(model: Any) -> bool:
    """Bambi's models are known by the name that it gives to the dimension of observations."""
    return "__obs__" in model.coords


def warn_if_from_bambi(model: Any) -> None:
    """For a model that was taken out of Bambi's own."""
    if is_from_bambi(model):
        warn(
            "This model comes from Bambi, which samples an intercept for centred predictors and "
            "shifts it afterwards. The rule judges the unshifted one, which is not the intercept "
            "that Bambi reports. Give Bambi's own model to mt.sample or mt.sample_bambi."
        )

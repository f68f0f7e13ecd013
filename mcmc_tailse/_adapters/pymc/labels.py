"""Put a PyMC model's labels on arrays of draws."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mcmc_tailse._adapters.arviz_data import to_groups
from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._checkpoint.chunks import Arrays, Chunk, common_rows, stats_by_name
from mcmc_tailse._input.draws import Draws, labelled
from mcmc_tailse._input.stats import USED
from mcmc_tailse._messages import warn

JUDGED_STATS = (*USED, "model_logp")


def labelled_draws(
    model: Any, values: Arrays, stats: Arrays | None = None, extra: Mapping[str, Any] | None = None
) -> Draws:
    """Label (chain, draw, ...) arrays as in the posterior. ``extra`` may add coords and dims."""
    coords, dims = (
        {**own, **((extra or {}).get(key) or {})}
        for key, own in zip(("coords", "dims"), internals.coords_and_dims(model), strict=True)
    )
    return labelled(values, coords, dims).with_stats(stats_by_name(stats or {}))


def result_groups(
    model: Any, chains: Sequence[Chunk], warm_up: int, length: int, options: Mapping[str, Any]
) -> dict[str, Any]:
    """Build what ``pm.sample`` would, from the first ``warm_up`` and the next ``length`` rows."""
    rows = np.s_[: warm_up + length if length else 0]
    values = common_rows([chain.values for chain in chains], rows)
    if not length:
        return {"posterior": labelled_draws(model, values).to_dataset()}
    stats = common_rows([chain.stats for chain in chains], rows)
    # PyMC would give text, such as nutpie's divergence messages, a spurious dimension.
    texts = {key: stats.pop(key) for key in list(stats) if isinstance(stats[key].flat[0], str)}
    try:
        groups = to_groups(internals.to_inference_data(model, values, stats, warm_up, options))
    except Exception as error:
        if not options:
            raise
        warn(f"idata_kwargs were left out to save the draws, since they gave {error!r}.")
        return result_groups(model, chains, warm_up, length, {})
    for name, array in stats_by_name(texts).items():
        groups["sample_stats"][name] = ("chain", "draw", "step")[: array.ndim], array[:, warm_up:]
    return groups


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


def warn_if_from_bambi(model: Any) -> None:
    """Bambi's models are known by the name that it gives to the dimension of observations."""
    if "__obs__" in model.coords:
        warn(
            "This model comes from Bambi, which samples an intercept for centred predictors and "
            "shifts it afterwards. The rule judges the unshifted one, which is not the intercept "
            "that Bambi reports. Use mt.sample_bambi(model, rule)."
        )

"""xarray and ArviZ objects, whose dimensions have names."""

import contextlib
import json
import re
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from mcmc_tailse._input import keys, stats
from mcmc_tailse._input.boundary import stored_boundary
from mcmc_tailse._input.containers import sample_stats
from mcmc_tailse._input.draws import (
    DOUBTS_ATTR,
    ENSEMBLE_ATTR,
    EVENTS_ATTR,
    FREE_ATTR,
    LOG_ATTR,
    MENDS_ATTR,
    NOTES_ATTR,
    PACE_ATTR,
    Doubt,
    Draws,
    Reading,
    Variable,
)
from mcmc_tailse._input.layout import Layout
from mcmc_tailse._input.mends import from_stored
from mcmc_tailse._input.origins import (
    BILBYS_MCMC,
    NESTED_BY_BILBY,
    NOT_FROM_PM_SAMPLE,
    with_doubt_of_origin,
)
from mcmc_tailse._input.provenance import Provenance
from mcmc_tailse._input.values import comes_from

_NO_CHAIN = "(one chain)"
_COORDINATE = re.compile(r"var_\d+")  # as ArviZ and sample_emcee name those that the user did not


class MissingGroup(ValueError):
    """An ArviZ object lacks the group that was asked for."""


def has_groups(data: Any) -> bool:
    """Whether this is an InferenceData or a DataTree."""
    return isinstance(data, xr.DataTree) or comes_from(data, "arviz", "InferenceData")


def from_groups(data: Any, layout: Layout) -> Draws:
    """Read one group, with the statistics of the transitions that made it."""
    group = layout.group
    if isinstance(data, xr.DataTree) and data.is_leaf and data.name:
        # One node of a tree is read whatever its name, as when idata.prior is passed.
        dataset, group, data = _group(data, group), str(data.name), data.parent or data
    else:
        dataset = _group(data, group)
    draws = replace(from_dataset(dataset, layout), reading=Reading(group=group))
    if (stats_group := sample_stats.group_for(group)) is None:
        return sample_stats.without_guesses(draws)
    groups = _names_of_groups(data)
    records = _group(data, stats_group) if stats_group in groups else xr.Dataset()
    if records.data_vars:
        marks = [f"stat:{name}" for name in records.data_vars]
        draws = with_doubt_of_origin(sample_stats.without_guesses(draws), marks)
        recorded = None
        with contextlib.suppress(ValueError):
            recorded = from_dataset(records, layout)
        draws = sample_stats.attach(draws, recorded, records)
        return draws if PACE_ATTR in dataset.attrs else sample_stats.with_own_pace(draws)
    marks = [f"group:{name}" for name in groups]
    if sample_stats.NOT_SAMPLED in draws.notes and group == "posterior":
        draws, marks = sample_stats.without_guesses(draws), [*marks, NOT_FROM_PM_SAMPLE]
    elif stats_group in groups or group != "posterior":  # Some step methods record nothing.
        draws = sample_stats.without_guesses(draws)
    return with_doubt_of_origin(draws, marks)


def _names_of_groups(data: Any) -> list[str]:
    return list(data.children if isinstance(data, xr.DataTree) else data.groups())


def _group(data: Any, group: str) -> Any:
    if isinstance(data, xr.DataTree):
        if group in data.children:
            return data[group].to_dataset()
        if data.has_data and (data.name == group or (group == "posterior" and data.is_leaf)):
            return data.to_dataset()
        groups = list(data.children)
    else:
        groups = data.groups()
        if group in groups:
            return data[group]
    raise MissingGroup(f"group={group!r} is not in the data; choose from {groups}.")


def from_data_array(array: Any, layout: Layout) -> Draws:
    """Read a DataArray, whose name may be None."""
    dataset = array.to_dataset(name="__values__").assign_attrs(array.attrs)
    draws = from_dataset(dataset, layout)
    if draws.read_errors:
        raise _without_sample_dims(array.name or "x", array, _sample_dims(dataset, layout))
    variable = replace(draws.variables[0], name=array.name)
    return replace(draws, variables=(variable,), container="dataarray")


def from_dataset(dataset: Any, layout: Layout) -> Draws:
    """Find the chain and draw dimensions, and put the draws in the order of their labels."""
    dims = _sample_dims(dataset, layout)
    ensemble = _made_by_ensemble(dataset)
    stacked = len(dims) == 1 and _stacked_keys(dataset, dims[0])
    if stacked:
        dataset, dims = _unstack(dataset, dims[0], *stacked), list(stacked)
    if len(dims) == 2 and (stacked or layout.sample_dims is None):
        ensemble |= keys.plain(dims[0]) in keys.WALKER
    for dim in dims:
        dataset = _in_order(dataset, dim)

    def opened(names: Any) -> tuple[Variable, ...]:
        fitting = (name for name in names if set(dims) <= set(dataset.variables[name].dims))
        return tuple(_open(name, dataset.variables[name], dims) for name in fitting)

    variables, indexes = opened(dataset.data_vars), dataset.indexes
    events = json.loads(dataset.attrs.get(EVENTS_ATTR, "[]"))
    variables = tuple(replace(v, event=True) if v.label in events else v for v in variables)
    missed = dataset.data_vars.keys() - {variable.name for variable in variables}
    axes = tuple((dim, indexes.get(dim)) for dim in [_NO_CHAIN, *dims][-2:])
    records = opened(name for name in dataset.coords if name in stats.USED)
    draws = Draws(
        variables,
        {k: dataset[k] for k in dataset.coords if not set(dataset.variables[k].dims) & set(dims)},
        ensemble=ensemble and len(dims) == 2,
        chain_labels=() if axes[0][1] is None else tuple(axes[0][1]),
        maybe_merged=len(dims) == 1 and layout.sample_dims is None,
        stats=records,
        from_log=LOG_ATTR in dataset.attrs,
        library=str(dataset.attrs.get("inference_library", "")),
        seconds_per_draw=_pace(dataset.attrs, axes[1][1]),
        boundary=stored_boundary(dataset.attrs),
        mends=from_stored(json.loads(dataset.attrs.get(MENDS_ATTR, "{}"))),
        provenance=Provenance.from_attrs(dataset.attrs, axes[1][1]),
        free=_free_variables(dataset, ensemble),
        notes=tuple(json.loads(dataset.attrs.get(NOTES_ATTR, "[]"))),
        doubts=_carried_doubts(dataset, tuple(layout.sample_dims or ()) == tuple(dims)),
        read_errors={name: _without_sample_dims(name, dataset[name], dims) for name in missed},
        axes=axes,
    )
    draws = draws if records else sample_stats.with_guesses(draws, dataset.attrs)
    return with_doubt_of_origin(draws, _marks(dataset.attrs))


def _marks(attrs: Mapping[str, Any]) -> list[str]:
    library, _, sampler = str(attrs.get("inference_library")).partition(": ")
    nested = library == "bilby" and sampler not in ("", *BILBYS_MCMC)
    return [*(f"attr:{name}" for name in attrs), *([NESTED_BY_BILBY] if nested else [])]


def _pace(attrs: Any, numbers: Any) -> float | None:
    """Give the time that a draw took, from the draws' own numbers, which show any thinning."""
    try:
        thinning = float(numbers[-1] - numbers[0]) / (len(numbers) - 1)
        # A resumed run's sampling_time is only that of its last call.
        if "tailse_version" in attrs:
            pace = float(attrs[PACE_ATTR])
        else:
            pace = float(attrs["sampling_time"]) / float(attrs["tuning_steps"] + numbers[-1] + 1)
    except (KeyError, IndexError, TypeError, ValueError, ZeroDivisionError):
        return None
    return pace * thinning if 0 < pace * thinning < np.inf else None


def _free_variables(dataset: Any, ensemble: bool) -> dict[Hashable, bool]:
    if FREE_ATTR in dataset.attrs:
        return dict(json.loads(dataset.attrs[FREE_ATTR]))
    names = dataset.data_vars if ensemble else ()
    return {name: True for name in names if _COORDINATE.fullmatch(str(name))}


def _carried_doubts(dataset: Any, layout_is_stated: bool) -> tuple[Doubt, ...]:
    """`read_draws` leaves its doubts on the Dataset, and on each variable for when it is alone."""
    texts = {each.attrs.get(DOUBTS_ATTR) for each in (dataset, *dataset.variables.values())}
    doubts = (Doubt(*fields) for text in sorted(texts - {None}) for fields in json.loads(text))
    return tuple(doubt for doubt in doubts if not (layout_is_stated and doubt.of_layout))


def _sample_dims(dataset: Any, layout: Layout) -> list[Hashable]:
    given = layout.sample_dims
    if given is None:
        draws = keys.matching(dataset.dims, keys.DRAW)
        stacked = [dim for dim in dataset.dims if _stacked_keys(dataset, dim)]
        if stacked and "draw" not in draws:
            return stacked[:1]
        return [*keys.matching(dataset.dims, keys.CHAIN)[:1], *(draws[:1] or ["draw"])]
    dims: list[Hashable] = [given] if isinstance(given, str) else list(given)
    if len(dims) not in (1, 2):
        raise ValueError(f"sample_dims={given!r} is not valid; give draw or (chain, draw).")
    if len(dims) == 2 and keys.plain(dims[0]) in keys.DRAW and keys.plain(dims[1]) in keys.CHAIN:
        dims.reverse()
    return dims


def _made_by_ensemble(dataset: Any) -> bool:
    attrs: Mapping[str, Any] = dataset.attrs
    if ENSEMBLE_ATTR in attrs:
        return bool(attrs[ENSEMBLE_ATTR])
    # The first release did not mark its results. Of its samplers, PyMC recorded its tuning, and
    # the tobit sampler had coefficients.
    if "tailse_rule" in attrs:
        return "tuning_steps" not in attrs and "coefficient" not in dataset.dims
    marked = (v.attrs.get(ENSEMBLE_ATTR) for v in dataset.variables.values())
    return attrs.get("inference_library") in ("emcee", "zeus") or any(marked)


def _stacked_keys(dataset: Any, dim: Hashable) -> tuple[Hashable, Hashable] | None:
    """Name the chain and draw labels that lie along one dimension, as after ``az.extract``."""
    along = [k for k, v in dataset.variables.items() if v.dims == (dim,) and k in dataset.coords]
    chain = keys.matching(along, keys.CHAIN)
    draw = keys.matching([name for name in along if name != dim] or along, keys.DRAW)
    return (chain[0], draw[0]) if chain and draw else None


def _unstack(dataset: Any, dim: Hashable, chain_key: Hashable, draw_key: Hashable) -> Any:
    (chain, chains), (draw, draws) = (
        keys.ranks_of(dataset[k].values) for k in (chain_key, draw_key)
    )
    whole = np.array_equal(np.sort(chain * len(draws) + draw), np.arange(len(chains) * len(draws)))
    if not whole or (isinstance(draws[0], int) and len(set(np.diff(draws))) > 1):
        raise ValueError(
            f"The dimension {dim!r} holds a subset of the draws, or repeats some, as az.extract "
            "gives with num_samples. Their order cannot be restored; pass all the draws."
        )
    rows = np.lexsort((draw, chain)).reshape(len(chains), len(draws))
    along = [name for name, coord in dataset.coords.items() if dim in coord.dims]
    picked = dataset.drop_vars(along).isel({dim: xr.DataArray(rows, dims=(chain_key, draw_key))})
    return picked.assign_coords({chain_key: chains, draw_key: draws})


def _in_order(dataset: Any, dim: Hashable) -> Any:
    """Sort by a dimension's labels. Repeated labels, as in runs joined end to end, say nothing."""
    index = dataset.indexes.get(dim)
    if index is None or (index.dtype.kind in "iuf" and index.is_monotonic_increasing):
        return dataset
    if index.nlevels > 1 or not index.is_unique:
        return dataset
    return dataset.isel({dim: np.argsort(keys.ranks_of(index.to_numpy())[0])})


def _open(name: Hashable, variable: Any, dims: list[Hashable]) -> Variable:
    """Values that are still on disk stay there, in case they are not selected."""
    if variable.dims[: len(dims)] != tuple(dims):
        variable = variable.transpose(*dims, ...)
    values = variable if len(dims) == 2 else variable.data[None]
    return Variable(name, values, variable.dims[len(dims) :])


def _without_sample_dims(name: Hashable, array: Any, dims: list[Hashable]) -> ValueError:
    return ValueError(
        f"{name!r} has dimensions {array.dims}, without the sample dimensions {tuple(dims)}. "
        "Set sample_dims, or leave it out with var_names."
    )

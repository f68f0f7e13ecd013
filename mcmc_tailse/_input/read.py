"""The one way in which users' data becomes ``Draws``."""

import inspect
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mcmc_tailse._input import labelled
from mcmc_tailse._input.arrays import from_arrays
from mcmc_tailse._input.containers import is_labelled, open_container
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.elements import choose
from mcmc_tailse._input.keys import without_counters
from mcmc_tailse._input.marks import warn_of_layout
from mcmc_tailse._input.selection import Circular, VarNames, circular_names
from mcmc_tailse._input.source import CHAIN_AXIS, DRAW_AXIS, Layout, Source, as_source, readable
from mcmc_tailse._input.weights import repeat_draws

SampleDims = str | Sequence[Hashable] | None
Coords = Mapping[Any, Any] | None


def read(
    data: Any,
    sample_dims: SampleDims = None,
    group: str = "posterior",
    var_names: VarNames = None,
    filter_vars: str | None = None,
    coords: Coords = None,
    chain_axis: int | None = CHAIN_AXIS,
    draw_axis: int = DRAW_AXIS,
    ensemble: bool | None = None,
    circular: Circular = False,
) -> Draws:
    """Select and check draws. The result may share memory with ``data``; never write to it."""
    source = open_data(data, Layout(sample_dims, group, coords, chain_axis, draw_axis), var_names)
    return checked(load(source, var_names, filter_vars, circular), ensemble, var_names)


def read_for(caller: str, data: Any, **options: Any) -> Draws:
    """As ``read``, for a public function that passes its other keywords on."""
    for name in options.keys() - inspect.signature(read).parameters.keys():
        raise TypeError(f"{caller}() got an unexpected keyword argument {name!r}")
    return read(data, **options)


def read_piece(data: Any, layout: Layout) -> Draws:
    """Read all of a piece of a run: it may be short, or hold no draws."""
    if type(data) is np.ndarray and data.dtype == float:  # Loops send many of these, and small.
        source = from_arrays({"x": data}, layout)
        return replace(source.template, variables=(source.variables["x"](),), container="array")
    source = open_data(data, replace(layout, piece=True))
    draws = load(source)
    return replace(draws, stats=readable(source.stats.values(), draws))


def open_data(data: Any, layout: Layout, var_names: VarNames = None) -> Source:
    """Open a container, and apply the layout's weights, ``sample_dims`` and ``coords``."""
    source = open_container(data, layout)
    if layout.weights is not None and not source.weighted:
        source = as_source(repeat_draws(everything(source, load(source)), layout.weights))
    if source.template.container == "array":
        given = {"var_names": var_names, "coords": layout.coords, "sample_dims": layout.sample_dims}
        for name, value in given.items():
            if value is not None:
                raise ValueError(f"{name}={value!r} needs labelled data, not a bare array.")
    if (layout.coords or layout.sample_dims is not None) and not is_labelled(data):
        usable = readable(source.variables.values())
        relabelled = labelled.from_dataset(
            replace(source.template, variables=usable).to_dataset(), layout
        )
        return replace(relabelled, variables={**source.variables, **relabelled.variables})
    return source


def load(
    source: Source,
    var_names: VarNames = None,
    filter_vars: str | None = None,
    circular: Circular = False,
) -> Draws:
    """Load the selected variables and elements."""
    angles = circular_names(source.variables, circular)
    variables = choose(source, var_names, filter_vars, angles)
    if not variables:
        raise ValueError("The draws are empty: there are no variables.")
    if len({variable.values.shape[:2] for variable in variables}) > 1:
        shapes = {variable.name: variable.values.shape[:2] for variable in variables}
        raise ValueError(f"The variables are ragged: their (chain, draw) shapes are {shapes}.")
    used = {dim for variable in variables for dim in variable.dims}
    coords = {k: c for k, c in source.template.coords.items() if set(c.dims) <= used}
    return replace(source.template, variables=tuple(variables), coords=coords)


def checked(draws: Draws, ensemble: bool | None, var_names: VarNames = None) -> Draws:
    """Refuse empty draws, warn of a doubtful layout, and settle whether they are an ensemble."""
    if not draws.chains * draws.length * sum(variable.size for variable in draws.variables):
        shapes = [variable.values.shape for variable in draws.variables]
        raise ValueError(f"The draws are empty: their (chain, draw, ...) shapes are {shapes}.")
    draws = draws if names_variables(var_names) else without_counters(draws)
    warn_of_layout(draws)
    return draws if ensemble is None else replace(draws, ensemble=ensemble)


def names_variables(var_names: VarNames) -> bool:
    """Whether the user asked for variables, rather than only leaving some out."""
    patterns = [var_names] if isinstance(var_names, str) else () if var_names is None else var_names
    return not all(str(pattern).startswith("~") for pattern in patterns)


def everything(source: Source, like: Draws, circular: Circular = False) -> Draws:
    """Load every variable and statistic that holds as many draws as ``like``; skip the others."""
    angles = circular_names(source.variables, circular)
    variables = readable(source.variables.values(), like)
    return replace(
        source.template,
        variables=tuple(replace(v, circular=True) if v.name in angles else v for v in variables),
        stats=readable(source.stats.values(), like),
        ensemble=like.ensemble,
    )


def select(
    source: Source, var_names: VarNames, filter_vars: str | None, coords: Coords, circular: Circular
) -> Draws:
    """Load a selection by name and by label, from data that has been opened without ``coords``."""
    draws = load(source, var_names, filter_vars, circular)
    if not coords:
        return draws
    narrowed = load(labelled.from_dataset(draws.to_dataset(), Layout(coords=coords)))
    pairs = zip(draws.variables, narrowed.variables, strict=True)
    variables = tuple(replace(new, name=old.name, circular=old.circular) for old, new in pairs)
    return replace(draws, variables=variables, coords=narrowed.coords)

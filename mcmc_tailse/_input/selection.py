"""ArviZ's ``var_names``, ``filter_vars`` and ``coords``. A name may also be one element's."""

import re
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from mcmc_tailse._arguments import check_choice
from mcmc_tailse._input.draws import Draws, Variable
from mcmc_tailse._input.keys import without_counters
from mcmc_tailse._input.stats import KEPT
from mcmc_tailse._input.values import load_all, loaded
from mcmc_tailse._messages import short_dates

VarNames = str | Sequence[Hashable] | None
Coords = Mapping[Any, Any] | None
Circular = bool | str | Sequence[Hashable] | None

_IF_FITS = (
    " A nested dict is read as one run. If it holds several fits, summary and results_table take "
    "each as an ArviZ result, or as xr.DataTree(mt.read_draws(fit))."
)


class NothingSelected(ValueError):
    """``var_names`` leaves no variable."""


@dataclass(frozen=True)
class Selection:
    """Which parameters the user wants, and which of them are angles."""

    var_names: VarNames = None
    filter_vars: str | None = None
    coords: Coords = None
    circular: Circular = False

    @property
    def patterns(self) -> list[Hashable]:
        """``var_names``, as a list."""
        names = self.var_names
        return [names] if isinstance(names, str) else [] if names is None else list(names)

    @property
    def names_variables(self) -> bool:
        """Whether the user asked for variables, rather than only leaving some out."""
        return not all(str(pattern).startswith("~") for pattern in self.patterns)


def require_labels(draws: Draws, selection: Selection) -> None:
    """Refuse to select by name from a bare array. A rule does not ask: it calls the array ``x``."""
    if draws.container != "array":
        return
    for name in ("var_names", "coords"):
        if (value := getattr(selection, name)) is not None:
            raise ValueError(f"{name}={value!r} needs labelled data, not a bare array.")


def select(draws: Draws, selection: Selection) -> Draws:
    """Load the selected variables and elements, and the statistics that are of use."""
    if selection.coords:
        draws = _by_label(draws, selection.coords)
    variables = _by_name(with_angles(draws, selection.circular), selection)
    if not variables:
        raise ValueError("The draws are empty: there are no variables.")
    if len(layouts := {variable.values.shape[:2] for variable in variables}) > 1:
        shapes = {variable.name: variable.values.shape[:2] for variable in variables}
        hint = _IF_FITS if all("." in variable.label for variable in variables) else ""
        raise ValueError(
            f"The variables are ragged: their (chain, draw) shapes are {shapes}.{hint}"
        )
    used = {dim for variable in variables for dim in variable.dims}
    stats = [v for v in draws.stats if v.values.shape[:2] in layouts]
    chosen = replace(
        draws,
        variables=tuple(map(loaded, variables)),
        stats=tuple(v for v in stats if draws.ensemble or v.name in KEPT),
        coords={name: coord for name, coord in draws.coords.items() if set(coord.dims) <= used},
        read_errors={},
    )
    chosen = load_all(chosen) if chosen.stats else chosen
    return chosen if selection.names_variables else without_counters(chosen)


def with_angles(draws: Draws, circular: Circular) -> Draws:
    """Mark the variables that are angles."""
    if circular is None or circular is False:
        return draws
    names = [variable.key for variable in draws.variables]
    chosen = names if circular is True else [circular] if isinstance(circular, str) else circular
    if unknown := [name for name in chosen if name not in names and name not in draws.read_errors]:
        raise KeyError(f"circular has {unknown}, but the variables are {names}.")
    marked = (replace(v, circular=True) if v.key in chosen else v for v in draws.variables)
    return replace(draws, variables=tuple(marked))


def select_names(
    available: Iterable[Hashable], var_names: VarNames, filter_vars: str | None
) -> list[Hashable]:
    """Apply ArviZ's rules: any ``~name`` selects everything that is not excluded."""
    check_choice("filter_vars", filter_vars, (None, "like", "regex"))
    names = list(available)
    if var_names is None:
        return names

    def matches(pattern: Hashable) -> list[Hashable]:
        if filter_vars is None:
            if pattern not in names:
                raise KeyError(f"var_names has {pattern!r}, but the variables are {names}.")
            return [pattern]
        regex = str(pattern) if filter_vars == "regex" else re.escape(str(pattern))
        return [name for name in names if re.search(regex, str(name))]

    patterns = [var_names] if isinstance(var_names, str) else list(var_names)
    negated = [p[1:] for p in patterns if isinstance(p, str) and p[:1] == "~" and p not in names]
    if negated:
        excluded = {name for pattern in negated for name in matches(pattern)}
        chosen = [name for name in names if name not in excluded]
    else:
        matched = dict.fromkeys(name for pattern in patterns for name in matches(pattern))
        chosen = [name for name in names if name in matched] if filter_vars else list(matched)
    if not chosen:
        raise NothingSelected(
            f"var_names={var_names!r} selects nothing; the variables are {names}."
        )
    return chosen


def _by_label(draws: Draws, coords: Mapping[Any, Any]) -> Draws:
    """Apply ``coords`` to the variables and statistics. One chain or draw keeps its axis."""
    axes = [name for name, _ in draws.axes]
    layout = [variable.values.shape[:2] for variable in draws.variables[:1]]
    stats = [v for v in draws.stats if v.values.shape[:2] in layout and not v.shape]
    held = dict(enumerate([*draws.variables, *stats]))
    sizes = layout[0] if layout else (0, 0)
    labels = {
        name: np.arange(size) if index is None else index
        for (name, index), size in zip(draws.axes, sizes, strict=True)
    }
    arrays = {place: ((*axes, *v.dims), v.values) for place, v in held.items()}
    dataset = xr.Dataset(arrays, labels | dict(draws.coords))
    if unknown := [k for k in coords if k not in dataset.dims and k not in dataset.xindexes]:
        raise KeyError(f"coords has {unknown}, but the dimensions are {list(dataset.dims)}.")
    kept: dict[Any, Any] = {
        k: [v] if k in axes and np.isscalar(v) else v for k, v in coords.items()
    }
    unlabelled = {k: np.arange(dataset.sizes[k]) for k in kept if k not in dataset.coords}
    try:
        dataset = dataset.sel(kept)
    except (KeyError, IndexError) as error:
        raise KeyError(f"coords={coords!r} has a label that the data lack: {error}") from error
    # An element without a label goes by its place in the whole variable, not in the selection.
    dataset = dataset.assign_coords(
        {k: places[kept[k]] for k, places in unlabelled.items() if k in dataset.dims}
    )
    picked = [dataset.variables[place].transpose(*axes, ...) for place in held]
    selected = [replace(held[i], values=x, dims=x.dims[2:]) for i, x in enumerate(picked)]
    return replace(
        draws,
        variables=tuple(selected[: len(draws.variables)]),
        stats=tuple(selected[len(draws.variables) :]),
        coords={k: c for k, c in dataset.coords.items() if not set(c.dims) & set(axes)},
        chain_labels=tuple(dataset.indexes[axes[0]]) if axes[0] in coords else draws.chain_labels,
    )


def _by_name(draws: Draws, selection: Selection) -> list[Variable]:
    """Apply ``var_names``. An element becomes a scalar variable that is named by its label."""
    held: dict[Hashable, Any] = {v.key: v for v in draws.variables} | dict(draws.read_errors)
    stats = {variable.name: variable for variable in draws.stats}

    def fetch(name: Hashable) -> Variable:
        if isinstance(entry := held[name] if name in held else stats[name], Exception):
            raise entry
        return entry

    if selection.var_names is None or selection.filter_vars is not None:
        return list(map(fetch, select_names(held, selection.var_names, selection.filter_vars)))

    patterns: list[Hashable] = []
    elements: dict[Hashable, dict[str, Variable]] = {}  # of the variables that are taken apart
    for pattern in selection.patterns:
        if not isinstance(pattern, str) or pattern in held:
            patterns.append(pattern)
            continue
        sign, name = ("~", pattern[1:]) if pattern.startswith("~") else ("", pattern)
        # A table's columns theta[1], theta[2], ... answer to "theta".
        columns = [each for each in held if str(each).startswith(f"{name}[")]
        owners = [each for each in held if name.startswith(f"{each}[")]
        if name in held or not (columns or owners):
            patterns.append(pattern)
        elif columns:
            patterns += [f"{sign}{column}" for column in columns]
        else:
            if owners[-1] not in elements:
                elements[owners[-1]] = _take_apart(draws, loaded(fetch(owners[-1])), name)
            patterns.append(sign + _label_like(name, elements[owners[-1]]))

    # A whole variable that is named beside one of its elements stands for all of them.
    whole = {f"{s}{k}": [s + e for e in parts] for k, parts in elements.items() for s in ("", "~")}
    patterns = [each for pattern in patterns for each in whole.get(str(pattern), [pattern])]
    available = [each for name in held for each in elements.get(name, [name])]
    # The sampler's own columns are no targets unless they are asked for, so "~lp__" says nothing.
    available += [name for name in stats if name in patterns and name not in available]
    spare = {f"~{name}" for name in stats if name not in available}
    needed = [pattern for pattern in patterns if pattern not in spare]
    names = select_names(available, needed if needed or not patterns else None, None)
    by_label = {label: part for parts in elements.values() for label, part in parts.items()}
    return [by_label[name] if name in by_label else fetch(name) for name in names]


def _take_apart(draws: Draws, variable: Variable, wanted: str) -> dict[str, Variable]:
    labels = replace(draws, variables=(variable,)).labels()
    if len(set(labels)) < len(labels):
        raise ValueError(
            f"var_names has {wanted!r}, but several elements of {variable.name!r} share a label. "
            "Name the whole variable, or give its elements distinct labels."
        )
    return {
        label: replace(variable, name=label, values=variable.values[(..., *index)], dims=())
        for label, index in zip(labels, np.ndindex(variable.shape), strict=True)
    }


def _label_like(name: str, labels: Collection[str]) -> str:
    """Find an element, forgiving the spaces after commas, and the zeros after a date."""
    if name in labels:
        return name
    for label in labels:
        if short_dates(label).replace(", ", ",") == short_dates(name).replace(", ", ","):
            return label
    first, *_, last = (*labels, *labels)
    raise KeyError(f"var_names has {name!r}, but the elements run from {first} to {last}.")

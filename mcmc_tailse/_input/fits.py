"""Tell several fits from the variables or the chains of one, and select from each what it has."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from mcmc_tailse._input.containers.labelled import has_groups
from mcmc_tailse._input.containers.samplers import is_sampler
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.formats import is_files
from mcmc_tailse._input.layout import Layout
from mcmc_tailse._input.read import open_run
from mcmc_tailse._input.selection import NothingSelected, Selection, select
from mcmc_tailse._input.values import comes_from
from mcmc_tailse._messages import about

Fits = Mapping[Hashable, Any]
Result = TypeVar("Result")


def as_fits(data: Any) -> Fits | None:
    """Give each fit by its key or its place; None if the data is one fit.

    Only what can be nothing but a whole run counts. Nested dicts and Datasets name the variables
    of one run, and a list of files or of Datasets holds its chains.
    """
    if isinstance(data, Mapping) and not has_groups(data) and not comes_from(data, "xarray"):
        are_runs = [_is_whole(each) or is_files(each) for each in data.values()]
        return data if any(map(has_groups, data.values())) or (data and all(are_runs)) else None
    if isinstance(data, list | tuple) and data and _is_whole(data[0]) and not _is_outcome(data):
        return dict(enumerate(data))
    return None


def _is_whole(data: Any) -> bool:
    return has_groups(data) or is_sampler(data) or _is_outcome(data)


def _is_outcome(data: Any) -> bool:
    """Whether it is a driver's ``(idata, report)``. Reading that says to unpack it."""
    is_pair = isinstance(data, tuple) and len(data) == 2
    return is_pair and comes_from(data[1], "mcmc_tailse", "Report")


def for_each_fit(
    fits: Fits,
    layout: Layout,
    selection: Selection,
    work: Callable[[Draws, Selection | None], Result],
) -> dict[Hashable, Result]:
    """Open the fits in turn. ``work`` is given None for one that has nothing of the selection."""
    results, unknown, has_rows = {}, _names(selection), False
    for name, data in fits.items():
        with about(name):
            recorded = open_run(data, layout)
            own = _own_part(selection, recorded)
            unknown = [each for each in unknown if each not in _names(own)]
            is_empty = selection.names_variables and not own.names_variables
            is_empty = is_empty or (bool(own.patterns) and _selects_nothing(recorded, own))
            has_rows |= not is_empty
            results[name] = work(recorded, None if is_empty else own)
    if unknown:
        raise KeyError(f"{unknown[0][0]} has {unknown[0][1]!r}, which none of the fits has.")
    if not has_rows:
        raise NothingSelected(f"var_names={selection.var_names!r} selects nothing in any fit.")
    return results


def _angles(selection: Selection) -> list[Hashable]:
    circular = selection.circular
    if isinstance(circular, bool | None):
        return []
    return [circular] if isinstance(circular, str) else list(circular)


def _names(selection: Selection) -> list[tuple[str, Hashable]]:
    """List all that a selection names, each with its argument."""
    named = {
        "var_names": selection.patterns,
        "coords": list(selection.coords or ()),
        "circular": _angles(selection),
    }
    return [(argument, name) for argument, names in named.items() for name in names]


def _own_part(selection: Selection, recorded: Draws) -> Selection:
    """Drop the names that a fit lacks."""
    dims = {dim for variable in recorded.variables for dim in variable.dims}
    dims |= {*recorded.coords, *(name for name, _ in recorded.axes)}
    coords = {dim: labels for dim, labels in (selection.coords or {}).items() if dim in dims}
    keys = {variable.key for variable in recorded.variables}
    angles = [name for name in _angles(selection) if name in keys]
    patterns = [
        each for each in selection.patterns if _knows(recorded, each, selection.filter_vars)
    ]
    return replace(
        selection,
        var_names=(patterns or None) if selection.patterns else selection.var_names,
        coords=coords or None,
        circular=angles if _angles(selection) else selection.circular,
    )


def _knows(recorded: Draws, pattern: Hashable, filter_vars: str | None) -> bool:
    try:
        select(recorded, Selection([pattern], filter_vars))
    except NothingSelected:
        return str(pattern).startswith("~")
    except KeyError:
        return False
    return True


def _selects_nothing(recorded: Draws, selection: Selection) -> bool:
    try:
        select(recorded, selection)
    except NothingSelected:
        return True
    return False

"""ArviZ's ``var_names``, ``filter_vars`` and ``coords``."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

from mcmc_tailse._arguments import check_choice

VarNames = str | Sequence[Hashable] | None
Circular = bool | str | Sequence[Hashable] | None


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
        found = dict.fromkeys(name for pattern in patterns for name in matches(pattern))
        chosen = [name for name in names if name in found] if filter_vars else list(found)
    if not chosen:
        raise ValueError(f"var_names={var_names!r} selects nothing; the variables are {names}.")
    return chosen


def select_coords(dataset: Any, coords: Mapping[Any, Any], sample_dims: Sequence[Hashable]) -> Any:
    """Select by label. A single label keeps its dimension if that is a sample dimension."""
    unknown = [dim for dim in coords if dim not in dataset.dims and dim not in dataset.xindexes]
    if unknown:
        raise KeyError(f"coords has {unknown}, but the dimensions are {list(dataset.dims)}.")
    try:
        selected = dataset.sel(coords)
    except (KeyError, IndexError) as error:
        raise KeyError(f"coords={coords!r} has a label that the data lack: {error}") from error
    lost = [dim for dim in sample_dims if dim in dataset.dims and dim not in selected.dims]
    return selected.expand_dims(lost) if lost else selected


def circular_names(available: Iterable[Hashable], circular: Circular) -> list[Hashable]:
    """Name the variables that are angles."""
    names = list(available)
    if circular is None or isinstance(circular, bool):
        return names if circular else []
    chosen: list[Hashable] = [circular] if isinstance(circular, str) else list(circular)
    if unknown := [name for name in chosen if name not in names]:
        raise KeyError(f"circular has {unknown}, but the variables are {names}.")
    return chosen

"""Give Stan's columns, such as ``theta.1.2`` or ``theta[1,2]``, their shapes."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mcmc_tailse._input.draws import Draws, Variable, unlabelled

# Indices beyond these limits fit no array, and are left in the name.
_ELEMENT = re.compile(r"(.+?)(?:((?:\.\d{1,9}){1,16})|\[(\d{1,9}(?:,\d{1,9}){0,15})\])")


def stan_draws(names: Sequence[str], values: Any) -> Draws:
    """Group the columns of (chain, draw, column), without copying. Labels count from 1."""
    groups: dict[str, list[tuple[int, tuple[int, ...]]]] = {}
    for column, name in enumerate(names):
        match = _ELEMENT.fullmatch(name)
        index = tuple(map(int, re.findall(r"\d+", match[2] or match[3]))) if match else ()
        groups.setdefault(match[1] if match else name, []).append((column, index))

    variables: list[Variable] = []
    for name, members in groups.items():
        if (shaped := _shaped(members, values)) is not None:
            variables.append(unlabelled(name, shaped))
        else:
            variables += [Variable(names[column], values[..., column]) for column, _ in members]
    sizes = {dim: size for v in variables for dim, size in zip(v.dims, v.shape, strict=True)}
    # Given a plain array, xarray would spend half a second importing Dask to look at it.
    coords = xr.Coordinates({dim: pd.Index(np.arange(1, size + 1)) for dim, size in sizes.items()})
    return Draws(tuple(variables), dict(coords))


def _shaped(members: list[tuple[int, tuple[int, ...]]], values: Any) -> Any:
    """Return a view in the variable's shape, if its columns fill one in Stan's order."""
    first, shape = members[0][0], members[-1][1]
    if math.prod(shape) != len(members):
        return None
    # The first index runs fastest.
    expected = (tuple(i + 1 for i in reversed(index)) for index in np.ndindex(*shape[::-1]))
    if members != list(enumerate(expected, first)):
        return None
    columns = values[..., first : first + len(members)].reshape(*values.shape[:2], *shape[::-1])
    return columns.transpose(0, 1, *range(columns.ndim - 1, 1, -1))

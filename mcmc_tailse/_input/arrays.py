"""Arrays and dicts of arrays, in which only position tells the chains from the draws."""

import contextlib
from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np

from mcmc_tailse._input import keys
from mcmc_tailse._input.draws import Draws, Variable, unlabelled
from mcmc_tailse._input.source import Layout, Source
from mcmc_tailse._input.tables import from_columns
from mcmc_tailse._input.values import as_array, numeric


def from_arrays(arrays: Mapping[Hashable, Any], layout: Layout) -> Source:
    """Read named arrays. Beside a 1-D one, those of equal length are one chain or one table."""
    chain_axis, draw_axis = layout.chain_axis, layout.draw_axis
    converted = dict(arrays)
    for name, values in arrays.items():
        with contextlib.suppress(ValueError):  # Ragged, which is reported later if it matters.
            converted[name] = as_array(name, values)
    shapes = [shape for values in converted.values() if (shape := getattr(values, "shape", ()))]
    rows = len({shape[0] for shape in shapes}) == 1 and min(map(len, shapes)) == 1
    if rows and (chain_axis, draw_axis) in ((0, 1), (None, 0)):
        chain_axis, draw_axis = None, 0
        has_keys = keys.matching(converted, (*keys.CHAIN, *keys.DRAW, *keys.NAME))
        if (has_keys or layout.weights is not None) and len(shapes) == len(converted) > 1:
            return from_columns(converted, layout)

    # Saying that a matrix has no chain axis is the only way to pass one, so it vouches for little.
    flat_matrix = layout.chain_axis is None and any(len(shape) > 1 for shape in shapes)
    template = Draws(
        (), maybe_swapped=not layout.states_axes, maybe_merged=flat_matrix or not layout.states_axes
    )
    loaders = {k: partial(_load, k, v, chain_axis, draw_axis) for k, v in converted.items()}
    return Source(loaders, template)


def _load(name: Hashable, values: Any, chain_axis: int | None, draw_axis: int) -> Variable:
    values = numeric(name, values)
    if values.ndim == 0:
        raise ValueError(f"{name!r} is a single number, not an array of draws.")
    axes = [0] if values.ndim == 1 else [a for a in (chain_axis, draw_axis) if a is not None]
    try:
        if axes not in ([0], [0, 1]):
            values = np.moveaxis(values, axes, range(len(axes)))
    except (ValueError, TypeError):
        raise ValueError(
            f"chain_axis={chain_axis!r} and draw_axis={draw_axis!r} must be two different "
            f"axes of {name!r}, whose shape is {values.shape}."
        ) from None
    return unlabelled(name, values if len(axes) == 2 else values[None])

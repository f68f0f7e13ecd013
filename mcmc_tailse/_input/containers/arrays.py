"""Arrays and dicts of arrays, in which only position tells the chains from the draws."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from mcmc_tailse._input import keys
from mcmc_tailse._input.containers.tables import from_columns
from mcmc_tailse._input.draws import Container, Draws, Variable, unlabelled
from mcmc_tailse._input.layout import Layout
from mcmc_tailse._input.values import as_array


def from_arrays(
    given: Mapping[Hashable, Any], layout: Layout, container: Container = "dataset"
) -> list[Draws]:
    """Read named arrays. Beside a 1-D one, those of equal length are one chain or one table."""
    chain_axis, draw_axis = layout.chain_axis, layout.draw_axis
    arrays, variables = {}, []
    read_errors: dict[Hashable, Exception] = {}
    for name, values in given.items():
        try:
            arrays[name] = as_array(name, values)
        except ValueError as error:
            read_errors[name] = error
    shapes = [values.shape for values in arrays.values() if values.shape]
    rows = len({shape[0] for shape in shapes}) == 1 and min(map(len, shapes)) == 1
    if rows and (chain_axis, draw_axis) in ((0, 1), (None, 0)):
        chain_axis, draw_axis = None, 0
        if len(shapes) == len(given) > 1 and (
            layout.weights is not None
            or keys.matching(arrays, (*keys.CHAIN, *keys.DRAW, *keys.NAME))
        ):
            return from_columns(arrays, layout)

    for name, values in arrays.items():
        try:
            variables.append(_with_axes(name, values, chain_axis, draw_axis))
        except ValueError as error:
            read_errors[name] = error
    # Saying that a matrix has no chain axis is the only way to pass one, so it vouches for little.
    flat_matrix = layout.chain_axis is None and any(len(shape) > 1 for shape in shapes)
    unstated = not layout.states_axes
    merged = flat_matrix or unstated
    draws = Draws(
        tuple(variables),
        container=container,
        maybe_swapped=unstated,
        maybe_merged=merged,
        read_errors=read_errors,
    )
    return [draws]


def _with_axes(name: Hashable, values: Any, chain_axis: int | None, draw_axis: int) -> Variable:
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

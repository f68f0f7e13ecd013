"""Which of a model's free variables its sampler must move, whatever library the model is in."""

import math
from collections.abc import Hashable, Iterable
from typing import NamedTuple

# The data may leave no doubt of any label of a mixture, though its step tries every value.
_LABELS = ("bernoulli", "categorical")


class FreeVariable(NamedTuple):
    """A variable that is sampled, and not derived or observed."""

    name: str
    distribution: str
    discrete: bool
    shape: tuple[int, ...]
    event_axes: int  # the last axes, along which its elements are drawn together


def must_move(variables: Iterable[FreeVariable]) -> dict[Hashable, bool]:
    """Name those that must move, and say whether each of their elements must."""
    moving: dict[Hashable, bool] = {}
    for name, distribution, discrete, shape, event_axes in variables:
        if event_axes and 1 in shape[-event_axes:]:
            continue  # A simplex or a zero sum of one element is fixed.
        if not discrete:
            moving[name] = event_axes < 2  # A correlation matrix has fixed entries.
        elif math.prod(shape) == 1 or not distribution.lower().startswith(_LABELS):
            moving[name] = False
    return moving

"""A few infinite draws leave a median and an interval as they are, since those rest on ranks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mcmc_tailse._messages import list_names


def with_finite_extremes(values: Any, ci_prob: float) -> Any:
    """Move the infinite draws of a (chain, draw, ...) array to just beyond the finite ones.

    A parameter keeps them if they come near an end of the interval, whose error would need them.
    """
    if values.dtype.kind != "f" or not np.isinf(values).any():
        return values
    finite = np.isfinite(values)
    low = values.min(axis=(0, 1), where=finite, initial=np.inf)
    high = values.max(axis=(0, 1), where=finite, initial=-np.inf)
    shares = np.array([(values == end).mean(axis=(0, 1)) for end in (-np.inf, np.inf)])
    are_few = (shares.max(axis=0) < (1 - ci_prob) / 4) & (low < high)
    with np.errstate(all="ignore"):
        return np.where(are_few, np.clip(values, 2 * low - high, 2 * high - low), values)


def explain_infinite(names: Sequence[str]) -> str:
    """Say how they were treated."""
    return (
        f"A few draws of {list_names(names)} are infinite. The median and the interval count them "
        "as the most extreme, which is right unless they come from a fault in the model."
    )

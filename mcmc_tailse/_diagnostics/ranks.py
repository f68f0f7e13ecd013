"""Quantiles and both kinds of normal scores, all from one sort of each parameter."""

from functools import lru_cache

import numpy as np

from mcmc_tailse._jit import compiled
from mcmc_tailse._types import Floats, Ints


def quantile(ordered: Floats, prob: float) -> Floats:
    """NumPy's default quantile, to the last bit, from sorted rows."""
    size = ordered.shape[1]
    below, part = divmod((size - 1) * prob, 1)
    low, high = ordered[:, int(below)], ordered[:, min(int(below) + 1, size - 1)]
    return low + (high - low) * part if part < 0.5 else high - (high - low) * (1 - part)


def central_ends(prob: float) -> list[float]:
    """Give the probabilities below the two ends of a central interval."""
    return [round((1 + side * prob) / 2, 12) for side in (-1, 1)]


def median(ordered: Floats) -> Floats:
    """NumPy's median, to the last bit: ties in the distance from it depend on that."""
    size = ordered.shape[1]
    return (ordered[:, (size - 1) // 2] + ordered[:, size // 2]) / 2


def places(ordered: Floats, values: Floats) -> Ints:
    """Give where each row's run of its value starts and ends, as (2, row)."""
    bounds = np.empty((2, len(values)), dtype=np.int64)
    _count_below(ordered, values, bounds)
    return bounds


def normal_scores(ordered: Floats, order: Ints) -> Floats:
    """Replace each draw by the normal quantile of its rank. Ties get their average rank."""
    scores = np.empty(ordered.shape)
    _scatter_scores(ordered, order, _score_table(ordered.shape[1]), scores)
    return scores


def fold(ordered: Floats, order: Ints) -> tuple[Floats, Ints]:
    """Sort the distances from the median, by merging the two sorted halves."""
    distances, positions = np.empty_like(ordered), np.empty_like(order)
    _merge_outwards(ordered, order, median(ordered), distances, positions)
    return distances, positions


@lru_cache(maxsize=2)
def _score_table(size: int) -> Floats:
    """Blom's scores for the ranks 1, 1.5, 2, ..., size."""
    from scipy.special import ndtri

    lower = ndtri((np.arange(2, size + 2) / 2 - 3 / 8) / (size + 1 / 4))
    return np.concatenate([lower, -lower[-2::-1]])


@compiled
def _count_below(ordered: Floats, values: Floats, bounds: Ints) -> None:
    for row in range(len(values)):
        x, value, below, equal = ordered[row], values[row], 0, 0
        for i in range(x.size):
            below += x[i] < value
            equal += x[i] == value
        bounds[0, row], bounds[1, row] = below, below + equal


@compiled
def _scatter_scores(ordered: Floats, order: Ints, table: Floats, out: Floats) -> None:
    size = ordered.shape[1]
    for row in range(ordered.shape[0]):
        first = 0
        for last in range(size):
            if last + 1 < size and ordered[row, last + 1] == ordered[row, last]:
                continue
            score = table[first + last]
            out[row, order[row, last]] = score
            while first < last:
                out[row, order[row, first]] = score
                first += 1
            first += 1


@compiled
def _merge_outwards(
    ordered: Floats, order: Ints, middle: Floats, distances: Floats, positions: Ints
) -> None:
    size = ordered.shape[1]
    for row in range(ordered.shape[0]):
        # Filling from the far end inwards, the two cursors cannot run off the row.
        left, right = 0, size - 1
        for i in range(size - 1, -1, -1):
            below, above = middle[row] - ordered[row, left], ordered[row, right] - middle[row]
            take_left = below > above
            distances[row, i] = max(below, above)
            positions[row, i] = order[row, left if take_left else right]
            left += take_left
            right -= 1 - take_left

"""A bucket sort, three times as fast as ``np.argsort`` on draws from a smooth density."""

import numpy as np

from mcmc_tailse._jit import compiled
from mcmc_tailse._types import Flags, Floats, Ints

_PILOT_DRAWS = 64
# Lumpy draws crowd a few buckets. After this many moves a draw, NumPy takes the row over.
_MOST_MOVES = 8


def sort_with_order(values: Floats) -> tuple[Floats, Ints]:
    """Sort each row of finite (parameter, draw), and give each value's former position."""
    pilot = np.sort(values[:, :: max(values.shape[1] // _PILOT_DRAWS, 1)])
    low, centre, high = (pilot[:, pilot.shape[1] * sixths // 6] for sixths in (1, 3, 5))
    width = np.maximum(0.75 * (high - low), np.finfo(float).tiny)

    ordered, order = np.empty(values.shape), np.empty(values.shape, dtype=np.int64)
    crowded = np.full(len(values), values.shape[1] >= 2**30)  # Buckets are counted in 32 bits.
    if not crowded.any():
        _bucket_sort(values, centre.copy(), width, ordered, order, crowded)
    if crowded.any():
        order[crowded] = np.argsort(values[crowded])
        ordered[crowded] = np.take_along_axis(values[crowded], order[crowded], axis=1)
    return ordered, order


@compiled
def _bucket_sort(
    values: Floats, centre: Floats, width: Floats, ordered: Floats, order: Ints, crowded: Flags
) -> None:
    size = values.shape[1]
    bucket, place = np.empty(size, np.uint32), np.empty(2 * size + 1, np.uint32)
    for row in range(values.shape[0]):
        x, out, came_from = values[row], ordered[row], order[row]
        middle, scale = centre[row], width[row]
        for i in range(size):
            # Roughly the distribution function, from -1 to 1, so buckets fill about evenly.
            level = (x[i] - middle) / (scale + abs(x[i] - middle))
            bucket[i] = np.int32(size * (level + 1))
        place[:] = 0
        for i in range(size):
            place[bucket[i]] += 1
        filled = 0
        for k in range(place.size):
            place[k], filled = filled, filled + place[k]
        for i in range(size):
            j = place[bucket[i]]
            place[bucket[i]], out[j], came_from[j] = j + 1, x[i], i

        moves = 0
        for i in range(1, size):
            value, origin, j = out[i], came_from[i], i
            if value >= out[i - 1]:
                continue
            while j > 0 and out[j - 1] > value:
                out[j], came_from[j] = out[j - 1], came_from[j - 1]
                j -= 1
            out[j], came_from[j] = value, origin
            moves += i - j
            if moves > _MOST_MOVES * size:
                crowded[row] = True
                break

"""Notice that a hard limit has been widened since a run was stored.

That leaves the log density of every stored draw as it was, so only a look beyond them can show it.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from mcmc_tailse._adapters.identity import draw_at
from mcmc_tailse._checkpoint.chunks import Arrays, Chunk
from mcmc_tailse._input.draws import spaced
from mcmc_tailse._input.keys import is_whole
from mcmc_tailse._types import Floats, Ints

LogDensities = Callable[[list[Arrays]], Floats]  # of some draws, under the present model

_FEWEST_DRAWS = 200  # in each chain; a shorter run is outweighed by the draws that follow
_EDGE, _VERY_EDGE = 0.05, 0.01  # shares of the draws
# The outer 1% spans this share of the outer 5% or less: 0.2 at a wall, and 0.7 in a normal tail.
_CROWDED = 0.4
_MOST_EDGES, _TRIED_FIRST, _TRIED = 200, 2, 16
_FORGOTTEN = 0.1  # an autocorrelation
_BEYOND_CHANCE = 16.0  # minus the log of a chance


def opened_limits(
    chains: Sequence[Chunk], names: Mapping[str, str], log_densities: LogDensities
) -> Iterator[str]:
    """Name each edge at which the draws crowd, though the model goes on beyond it.

    ``names`` has the variables to look at, each with what the user calls it.
    """
    if (rows := min(chain.rows for chain in chains)) < _FEWEST_DRAWS:
        return
    first, edges = rows // 2, 0
    for name, label in names.items():
        values = np.stack([chain.values[name][first:rows] for chain in chains])
        for index, side in _crowded_edges(values):
            if (edges := edges + 1) > _MOST_EDGES:
                return
            outwards = side * np.moveaxis(values, (0, 1), (-2, -1))[index].astype(float)
            start, end = np.quantile(outwards, 1 - _EDGE), outwards.max()
            places = np.argwhere(outwards >= start)
            draws = [
                draw_at(chains[chain], first + row)
                for chain, row in places[spaced(0, len(places), _TRIED)]
            ]
            moved = [
                draw | {name: _shifted(draw[name], index, side * (end - start))} for draw in draws
            ]
            beyond = _mass_beyond(draws, moved, log_densities)
            # Each visit to the edge had this chance of ending up beyond it, and none did.
            if beyond and _visits(outwards, places) * math.log1p(beyond) > _BEYOND_CHANCE:
                element = f"{label}{list(index)}" if index else label
                yield (
                    f"a narrower limit: its draws end where {element} is {side * end:.4g}, and "
                    "the model now goes on beyond that"
                )


def _crowded_edges(values: Floats) -> Iterator[tuple[tuple[int, ...], int]]:
    """Yield an element of (chain, draw, ...), with 1 for its upper edge or -1 for its lower."""
    if values.dtype.kind != "f" or not values.size or is_whole(values):
        return  # On a lattice, the sampler's own moves may set the limits.
    for side in (1, -1):
        with np.errstate(all="ignore"):
            near, nearer, end = np.quantile(side * values, [1 - _EDGE, 1 - _VERY_EDGE, 1], (0, 1))
            crowded = end - nearer < _CROWDED * (end - near)
        for index in np.argwhere(np.asarray(crowded)):
            yield tuple(index.tolist()), side


def _shifted(values: Floats, index: tuple[int, ...], shift: float) -> Floats:
    shifted = np.array(values)
    shifted[index] += shift
    return shifted


def _mass_beyond(draws: list[Arrays], moved: list[Arrays], log_densities: LogDensities) -> float:
    """Give the mass just beyond an edge, as a share of that just within it, and at most 1."""
    with np.errstate(all="ignore"):
        if not np.isfinite(log_densities(moved[:_TRIED_FIRST])).any():
            return 0.0  # The limit is still there.
        ratios = np.exp(log_densities(moved) - log_densities(draws))
    return float(np.minimum(np.nan_to_num(ratios), 1).mean())


def _visits(series: Floats, places: Ints) -> int:
    """Count the stretches that hold any of these places, each long enough to forget the last."""
    centred, lag = series - series.mean(), 1
    while (centred[:, lag:] * centred[:, :-lag]).mean() > _FORGOTTEN * centred.var():
        lag *= 2
        if 4 * lag > series.shape[1]:
            return 0
    return len(np.unique(places // [1, 2 * lag], axis=0))

"""One parameter's quantile function, without the noise of its draws.

The logarithm of its slope is smoothed against the logit of the probability. On those scales a tail
is nearly a straight line, whether it is bounded, normal or heavy, so it can be continued beyond
the draws.
"""

from collections.abc import Callable

import numpy as np

from mcmc_tailse._types import Floats, Ints

QuantileFunction = Callable[[Floats], Floats]

_BIN_WIDTH = 0.25  # in logits
_FEWEST_IN_BIN = 2  # effective draws
_FEWEST_BINS = 5
# In logits. It is widest at the most extreme draw, and narrows where there are more.
_WIDEST_BANDWIDTH, _NARROWEST_BANDWIDTH = 2.5, 0.6
_GRID_POINTS = 401
_LEAST_TIE = 0.01  # the share of the chains' moves that end at one value, if that is no accident


def observed_law(ordered: Floats) -> QuantileFunction:
    """Give the sorted draws' own quantile function."""
    return lambda p: ordered[np.minimum((p * ordered.size).astype(int), ordered.size - 1)]


def smoothed_law(chains: Floats, ordered: Floats, ess: float) -> QuantileFunction | None:
    """Fit the law of (chain, draw) values, up to a shift; None if they are discrete, or too few."""
    edges = _bin_edges(ordered, _FEWEST_IN_BIN * ordered.size / ess)
    if edges.size <= _FEWEST_BINS or _is_discrete(chains):
        return None
    return _smoothed(ordered, edges, ess)


def _is_discrete(chains: Floats) -> bool:
    """Whether the chains keep coming back to one value. Staying there may be a mere rejection."""
    values = arrivals(chains)
    return bool(np.unique(values, return_counts=True)[1].max() > max(_LEAST_TIE * values.size, 1))


def arrivals(chains: Floats) -> Floats:
    """List the values of (chain, draw), once for each time that a chain comes to them."""
    moved = chains[:, 1:] != chains[:, :-1]
    return np.append(chains[:, 0], chains[:, 1:][moved])


def _bin_edges(ordered: Floats, fewest: float) -> Ints:
    """Choose ranks that are evenly spaced in their logits, but never close together or tied."""
    from scipy.special import expit

    last = ordered.size - 1
    lower = [0]
    for rank in (last * expit(np.arange(-np.log(last), -_BIN_WIDTH / 4, _BIN_WIDTH))).astype(int):
        if rank - lower[-1] >= fewest and last - 2 * rank >= fewest:
            lower.append(rank)
    edges = np.union1d(lower, last - np.array(lower))
    return np.asarray(edges[np.unique(ordered[edges], return_index=True)[1]])


def _smoothed(ordered: Floats, edges: Ints, ess: float) -> QuantileFunction:
    from scipy.special import digamma, expit, logit

    size = ordered.size
    logits = digamma(edges + 1) - digamma(size - edges)  # the mean for each rank
    middles, counts = (logits[1:] + logits[:-1]) / 2, np.diff(edges) * ess / size
    log_slopes = np.log(np.diff(ordered[edges]) / np.diff(logits))
    log_slopes += np.log(counts) - digamma(counts)  # A gamma variable's logarithm is biased.

    grid = np.linspace(-1, 1, _GRID_POINTS) * np.log(1000 * size)
    inside = np.clip(grid, middles[0], middles[-1])
    draws_beyond = np.maximum(ess * expit(-np.abs(inside)), 1)
    bandwidths = np.maximum(_WIDEST_BANDWIDTH * draws_beyond**-0.2, _NARROWEST_BANDWIDTH)
    level, trend = _local_quadratics(middles - inside[:, None], log_slopes, counts, bandwidths)
    fitted = level + trend * (grid - inside)

    steps = np.exp((fitted[1:] + fitted[:-1]) / 2) * np.diff(grid)
    # Summing outwards from the median keeps a huge tail from swamping the rest.
    left, right = np.split(steps, 2)
    quantiles = np.concatenate([-np.cumsum(left[::-1])[::-1], [0], np.cumsum(right)])
    return lambda p: np.interp(logit(np.minimum(p, 1)), grid, quantiles)


def _local_quadratics(
    offsets: Floats, y: Floats, weights: Floats, bandwidths: Floats
) -> tuple[Floats, Floats]:
    """Give the fitted value and derivative at each place. ``offsets`` is (place, datum)."""
    # The floor keeps the fit defined where ties have left few data near a place.
    kernel = weights * np.maximum(np.exp(-0.5 * (offsets / bandwidths[:, None]) ** 2), 1e-12)
    design = np.stack([np.ones_like(offsets), offsets, offsets**2], axis=-1)
    weighted = (kernel[..., None] * design).transpose(0, 2, 1)
    coefficients = np.linalg.solve(weighted @ design, weighted @ y[:, None])
    return coefficients[:, 0, 0], coefficients[:, 1, 0]

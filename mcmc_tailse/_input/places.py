"""Compare two places in which chains have been: how wide each is, and how far apart they lie.

A place's share of the posterior is its height times its volume, and its pull on an estimate grows
with its distance. So a low place counts for nothing only if it is neither much wider than the high
one nor very far from it.
"""

import math

import numpy as np

from mcmc_tailse._input.draws import Draws, spaced
from mcmc_tailse._types import Floats, Ints

NEGLIGIBLE = 10.0  # minus the log of a share of the posterior that changes no estimate nearby
_HARMLESS_REACH = 5.0  # the log of the squared distance, in sds, that still counts as nearby
SAMPLE = 256  # draws that stand for a place
_MOST_WHITENED = 100  # parameters


def robust_sd(values: Floats) -> float:
    """Give the median absolute deviation, scaled to equal the sd of a normal law."""
    return float(1.4826 * np.median(np.abs(values - np.median(values))))


def places_of(draws: Draws, chain: int, others: Ints) -> tuple[Floats, Floats]:
    """Give a few draws of one chain and of some others, each as (parameter, chain, draw)."""
    own = draws.at(np.array([chain]), spaced(0, draws.length, SAMPLE))
    few = others[spaced(0, others.size, 16)]
    return own, draws.at(few, spaced(0, draws.length, SAMPLE // 2))


def leverage(own: Floats, others: Floats) -> float:
    """Give the log of how much smaller a place's share must be, because it lies so far away."""
    return max(log_reach(own, others) - _HARMLESS_REACH, 0)


def log_reach(own: Floats, others: Floats) -> float:
    """Give the log of a place's largest squared distance from the others, in their sds.

    Its share, times this, is the share by which it changes a variance.
    """
    with np.errstate(all="ignore"):
        spread = np.sqrt(others.var(axis=2).mean(axis=1))
        distance = np.abs(own - others.mean(axis=(1, 2), keepdims=True)).mean(axis=(1, 2))
        ratios = np.nan_to_num(distance[spread > 0] / spread[spread > 0], nan=np.inf)
    return 2 * math.log(min(ratios.max(initial=1), np.finfo(float).max))


def most_log_volume(own: Floats, others: Floats, ensemble: bool) -> float:
    """Bound from above the log of how much more room a chain has than the others."""
    wider = np.maximum(log_sd_ratios(own, others, ensemble), 0)
    # A lone walker moves mostly along the line to the others, and shows its room only there.
    return float(wider.size * wider.max(initial=0) if ensemble else wider.sum())


def on_roomiest_scale(own: Floats, others: Floats) -> tuple[Floats, Floats]:
    """Take the log or the logit of each parameter that allows it, if ``own`` is then wider.

    Most samplers record a density on such a scale, and do not say for which parameters.
    """
    from scipy.special import logit

    def room(one: Floats, other: Floats) -> Floats:
        return np.asarray(one.var(axis=2).mean(axis=1) / other.var(axis=2).mean(axis=1))

    best = own, others
    with np.errstate(all="ignore"):  # A scale that a parameter does not allow gives it NaN.
        for scale in (np.log, logit):
            scaled = scale(own), scale(others)
            better = (room(*scaled) > room(*best))[:, None, None]
            best = np.where(better, scaled[0], best[0]), np.where(better, scaled[1], best[1])
    return best


def log_sd_ratios(own: Floats, others: Floats, ensemble: bool) -> Floats:
    """Compare two places, each given as (parameter, chain, draw), direction by direction."""
    if not ensemble:  # Walkers move on the scale that they record.
        own, others = on_roomiest_scale(own, others)
    own, others = (
        (x - x[..., :1] - (x - x[..., :1]).mean(axis=2, keepdims=True)).reshape(len(x), -1)
        for x in (own, others)
    )
    with np.errstate(all="ignore"):
        ratios = own.std(axis=1) / others.std(axis=1)
        # A ridge is much narrower than any one of its parameters shows.
        usable = np.isfinite(ratios)
        if 1 < usable.sum() <= _MOST_WHITENED:
            unit = others[usable].std(axis=1, keepdims=True)
            sizes, axes = np.linalg.eigh(np.cov(others[usable] / unit))
            real = sizes > 1e-12 * sizes.max()  # A derived sum adds no direction.
            whitened = (axes[:, real] / np.sqrt(sizes[real])).T @ (own[usable] / unit)
            spreads = np.linalg.svd(whitened, compute_uv=False) / math.sqrt(own.shape[1])
            ratios = np.concatenate([spreads, ratios[~usable]])
        return np.log(ratios[~np.isnan(ratios)])

"""Each estimand turns draws into a series whose mean matters.

The definitions are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).
Every function takes a block and returns one number per parameter.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mcmc_tailse._diagnostics import ranks
from mcmc_tailse._diagnostics.block import Block
from mcmc_tailse._types import Floats
from mcmc_tailse._variance.estimate import LongRun, long_run
from mcmc_tailse._variance.geyer import Geyer, UnsplitGeyer, split_chains

# The normal probability below -1 sd, to the digits that ArviZ and Stan use.
_ONE_SD_TAIL = 0.1586553


def _lower_part(values: Floats, ordered: Floats, cut: Floats) -> Floats:
    """Indicate ``values <= cut``; or ``values < cut`` where ties reach from it to the top."""
    cut = np.where(cut >= ordered[:, -1], np.nextafter(cut, -np.inf), cut)
    return (values <= cut[:, None, None]).astype(float)


def of_quantile(block: Block, prob: float) -> LongRun:
    """The long-run variance of the indicator of lying below a quantile."""
    cut = ranks.quantile(block.ordered, prob)
    return block.long_run(_lower_part(block.values, block.ordered, cut))


def _of_squares(block: Block) -> LongRun:
    squares = block.batch.centred**2
    if block.angles.size:
        squares[block.angles] = block.circle.squares / block.scale[block.angles, None, None] ** 2
    squares[block.batch.constant] = 0.0
    return block.long_run(squares)


def _ranked(block: Block) -> Block:
    """Rank only the draws that the estimator will keep."""
    return block.even if block.estimator._splits_chains else block


def _ess_bulk(block: Block, prob: None) -> Floats:
    return _ranked(block).long_run(_ranked(block).scores).ess


def _ess_folded(block: Block, prob: None) -> Floats:
    return _ranked(block).long_run(_ranked(block).folded_scores()).ess


def _ess_tail(block: Block, prob: tuple[float, float]) -> Floats:
    return np.minimum(of_quantile(block, prob[0]).ess, of_quantile(block, prob[1]).ess)


def _ess_local(block: Block, prob: tuple[float, float]) -> Floats:
    low, high = (ranks.quantile(block.ordered, p)[:, None, None] for p in prob)
    return block.long_run(((low <= block.values) & (block.values <= high)).astype(float)).ess


def _ess_mad(block: Block, prob: None) -> Floats:
    ordered, _ = ranks.fold(*block.sorting)
    distances = np.abs(block.values - ranks.median(block.ordered)[:, None, None])
    return block.long_run(_lower_part(distances, ordered, ranks.median(ordered))).ess


def _ess_identity(block: Block, prob: None) -> Floats:
    if isinstance(block.estimator, Geyer):
        return long_run(block.for_mean, UnsplitGeyer(), block.ensemble).ess
    return block.of_mean.ess


ESS: dict[str, Callable[[Block, Any], Floats]] = {
    "bulk": _ess_bulk,
    "tail": _ess_tail,
    "quantile": lambda block, prob: of_quantile(block, prob).ess,
    "mean": lambda block, _: block.of_mean.ess,
    "sd": lambda block, _: _of_squares(block).ess,
    "median": lambda block, _: of_quantile(block, 0.5).ess,
    "mad": _ess_mad,
    "z_scale": _ess_bulk,
    "folded": _ess_folded,
    "identity": _ess_identity,
    "local": _ess_local,
}


def draws_used(block: Block, method: str) -> int:
    """The denominator of a relative ESS."""
    return (block if method == "identity" else _ranked(block)).batch.total


def quantile_limits(block: Block, prob: float, ess: Floats, tail: Any) -> tuple[Floats, Floats]:
    """Bracket a quantile by two draws, with probability ``tail`` beyond each."""
    from scipy.special import betaincinv

    size, rows = block.batch.total, np.arange(len(ess))
    limits = []
    for level, rounded in ((tail, np.floor), (1 - tail, np.ceil)):
        place = betaincinv(ess * prob + 1, ess * (1 - prob) + 1, level) * size - 1
        index = np.clip(rounded(np.nan_to_num(place)), 0, size - 1).astype(int)
        limits.append(np.where(np.isnan(place), np.nan, block.ordered[rows, index]))
    return limits[0], limits[1]


def quantile_mcse(block: Block, prob: float, ess: Floats) -> Floats:
    """Half the width of the quantile's one-sd bracket."""
    low, high = quantile_limits(block, prob, ess, _ONE_SD_TAIL)
    return (high - low) / 2 * block.scale


def _mcse_sd(block: Block, prob: None) -> Floats:
    squares = _of_squares(block)
    variance = block.batch.variance.copy()
    variance[block.angles] = (block.sd / block.scale)[block.angles] ** 2
    return np.asarray(np.sqrt(squares.batch.variance / squares.ess / variance) / 2 * block.scale)


MCSE: dict[str, Callable[[Block, Any], Floats]] = {
    "mean": lambda block, _: np.sqrt(block.of_mean.variance / block.batch.total) * block.scale,
    "sd": _mcse_sd,
    "median": lambda block, _: quantile_mcse(block, 0.5, of_quantile(block, 0.5).ess),
    "quantile": lambda block, prob: quantile_mcse(block, prob, of_quantile(block, prob).ess),
}


def _scale_reduction(groups: Floats) -> Floats:
    """R-hat of centred series, (parameter, group, draw)."""
    n = groups.shape[2]
    means = groups.sum(axis=2) / n
    squares = np.einsum("pgd,pgd->pg", groups, groups)
    within = np.maximum((squares - n * means**2).mean(axis=1), 0) / (n - 1)
    return np.asarray(np.sqrt(means.var(axis=1, ddof=1) / within + (n - 1) / n))


def _split_rhat(block: Block, series: Floats) -> Floats:
    halves = split_chains(series)
    if block.ensemble:  # Walkers are not independent: compare early with late, pooled.
        pairs = halves.reshape(len(series), -1, 2, halves.shape[2])
        halves = pairs.transpose(0, 2, 1, 3).reshape(len(series), 2, -1)
    return _scale_reduction(halves)


RHAT: dict[str, Callable[[Block], Floats]] = {
    # Draws with two values may all lie equally far from the median; fmax skips that NaN.
    "rank": lambda block: np.fmax(RHAT["z_scale"](block), RHAT["folded"](block)),
    "split": lambda block: _split_rhat(block, block.batch.centred),
    "folded": lambda block: _split_rhat(block, block.even.folded_scores()),
    "z_scale": lambda block: _split_rhat(block, block.even.scores),
    "identity": lambda block: _scale_reduction(block.batch.centred),
}

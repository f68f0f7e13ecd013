"""Each estimand turns draws into a series whose mean matters.

The definitions are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).
Every function takes a block and returns one number per parameter.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mcmc_tailse._diagnostics import ranks
from mcmc_tailse._diagnostics.hdi import mcse_of_hdi
from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._types import Floats
from mcmc_tailse._variance.estimate import LongRun, long_run
from mcmc_tailse._variance.geyer import Geyer, UnsplitGeyer

# The normal probability below -1 sd, to the digits that ArviZ and Stan use.
_ONE_SD_TAIL = 0.1586553


def cut_below(ordered: Floats, cut: Floats) -> Floats:
    """Lower a cut a little where ties reach from it to the top, so that some draws lie above."""
    return np.where(cut >= ordered[:, -1], np.nextafter(cut, -np.inf), cut)


def _lower_part(values: Floats, ordered: Floats, cut: Floats) -> Floats:
    """Indicate the values up to a cut."""
    cut = cut_below(ordered, cut)
    return np.less_equal(values, cut[:, None, None], out=np.empty(values.shape))


def of_quantile(screened: ScreenedDraws, prob: float) -> LongRun:
    """The long-run variance of the indicator of lying below a quantile."""
    cut = ranks.quantile(screened.ordered, prob)
    return screened.long_run(_lower_part(screened.values, screened.ordered, cut))


def of_squares(screened: ScreenedDraws) -> LongRun:
    """The long-run variance of the squared distance from the mean."""
    squares = screened.series.centred**2
    if screened.angles.size:
        squares[screened.angles] = (
            screened.circle.squares / screened.scale[screened.angles, None, None] ** 2
        )
    squares[screened.series.constant] = 0.0
    return screened.long_run(squares)


def _ranked(screened: ScreenedDraws) -> ScreenedDraws:
    """Rank only the draws that the estimator will keep."""
    return screened.even if screened.estimator._splits_chains else screened


def _ess_bulk(screened: ScreenedDraws, prob: None) -> Floats:
    return _ranked(screened).long_run(_ranked(screened).scores).ess


def _ess_folded(screened: ScreenedDraws, prob: None) -> Floats:
    return _ranked(screened).long_run(_ranked(screened).folded_scores()).ess


def _ess_tail(screened: ScreenedDraws, prob: tuple[float, float]) -> Floats:
    return np.minimum(of_quantile(screened, prob[0]).ess, of_quantile(screened, prob[1]).ess)


def _ess_local(screened: ScreenedDraws, prob: tuple[float, float]) -> Floats:
    low, high = (ranks.quantile(screened.ordered, p)[:, None, None] for p in prob)
    return screened.long_run(
        ((low <= screened.values) & (screened.values <= high)).astype(float)
    ).ess


def _ess_mad(screened: ScreenedDraws, prob: None) -> Floats:
    ordered, _ = ranks.fold(*screened.sorting)
    distances = np.abs(screened.values - ranks.median(screened.ordered)[:, None, None])
    return screened.long_run(_lower_part(distances, ordered, ranks.median(ordered))).ess


def _ess_identity(screened: ScreenedDraws, prob: None) -> Floats:
    if isinstance(screened.estimator, Geyer):
        return long_run(screened.for_mean, UnsplitGeyer(), screened.ensemble).ess
    return screened.of_mean.ess


ESS: dict[str, Callable[[ScreenedDraws, Any], Floats]] = {
    "bulk": _ess_bulk,
    "tail": _ess_tail,
    "quantile": lambda screened, prob: of_quantile(screened, prob).ess,
    "mean": lambda screened, _: screened.of_mean.ess,
    "sd": lambda screened, _: of_squares(screened).ess,
    "median": lambda screened, _: of_quantile(screened, 0.5).ess,
    "mad": _ess_mad,
    "z_scale": _ess_bulk,
    "folded": _ess_folded,
    "identity": _ess_identity,
    "local": _ess_local,
}


def draws_used(screened: ScreenedDraws, method: str) -> int:
    """The denominator of a relative ESS."""
    return (screened if method == "identity" else _ranked(screened)).series.total


def quantile_limits(
    screened: ScreenedDraws, prob: float, ess: Floats, tail: Any
) -> tuple[Floats, Floats]:
    """Bracket a quantile by two draws, with probability ``tail`` beyond each."""
    from scipy.special import betaincinv

    size, rows = screened.series.total, np.arange(len(ess))
    limits = []
    for level, rounded in ((tail, np.floor), (1 - tail, np.ceil)):
        place = betaincinv(ess * prob + 1, ess * (1 - prob) + 1, level) * size - 1
        index = np.clip(rounded(np.nan_to_num(place)), 0, size - 1).astype(int)
        limits.append(np.where(np.isnan(place), np.nan, screened.ordered[rows, index]))
    return limits[0], limits[1]


def quantile_mcse(screened: ScreenedDraws, prob: float, ess: Floats) -> Floats:
    """Half the width of the quantile's one-sd bracket."""
    low, high = quantile_limits(screened, prob, ess, _ONE_SD_TAIL)
    return np.hypot((high - low) / 2 * screened.scale, quantile_cut_error(screened, prob))


def quantile_cut_error(screened: ScreenedDraws, prob: float) -> Floats | float:
    """The further error of an angle's quantile."""
    if not screened.angles.size:
        return 0.0
    return screened.error_from_cut(lambda ordered: ranks.quantile(ordered, prob))


def mcse_of_mean(screened: ScreenedDraws) -> Floats:
    """The square root of the long-run variance over the number of draws."""
    return np.asarray(np.sqrt(screened.of_mean.variance / screened.series.total) * screened.scale)


def mcse_of_sd(screened: ScreenedDraws, squares: LongRun | None = None) -> Floats:
    """The MCSE of the mean square, carried to its square root by the delta method."""
    squares = squares or of_squares(screened)
    variance = screened.series.variance.copy()
    variance[screened.angles] = (screened.sd / screened.scale)[screened.angles] ** 2
    return np.asarray(
        np.sqrt(squares.series.variance / squares.ess / variance) / 2 * screened.scale
    )


def mcse_of_quantile(screened: ScreenedDraws, prob: float = 0.5) -> Floats:
    """The MCSE of a quantile; by default, of the median."""
    return quantile_mcse(screened, prob, of_quantile(screened, prob).ess)


def mcse_of_mad(screened: ScreenedDraws) -> Floats:
    """The MCSE of the median distance from the median."""
    distances = np.abs(screened.values - ranks.median(screened.ordered)[:, None, None])
    folded = ScreenedDraws(distances, screened.estimator, screened.ensemble)
    return mcse_of_quantile(folded) * screened.scale


MCSE: dict[str, Callable[..., Floats]] = {
    "mean": mcse_of_mean,
    "sd": mcse_of_sd,
    "median": mcse_of_quantile,
    "quantile": mcse_of_quantile,
    "hdi": mcse_of_hdi,
}


def _scale_reduction(*parts: Floats, pooled: bool = False) -> Floats:
    """R-hat of centred series. Each chain of each part is a group, or if ``pooled`` each part."""
    sums = [part.sum(axis=2) for part in parts]
    squares = [np.einsum("pcd,pcd->pc", part, part) for part in parts]
    n = parts[0].shape[2] * (parts[0].shape[1] if pooled else 1)
    means, powers = (
        np.hstack([x.sum(axis=1, keepdims=True) if pooled else x for x in totals]) / n
        for totals in (sums, squares)
    )
    within = np.maximum((powers - means**2).mean(axis=1), 0) * n / (n - 1)
    return np.asarray(np.sqrt(means.var(axis=1, ddof=1) / within + (n - 1) / n))


def _split_rhat(screened: ScreenedDraws, series: Floats) -> Floats:
    half = series.shape[2] // 2
    # Walkers are not independent, so an ensemble compares all its early draws with all its late.
    return _scale_reduction(series[..., :half], series[..., -half:], pooled=screened.ensemble)


RHAT: dict[str, Callable[[ScreenedDraws], Floats]] = {
    # Draws with two values may all lie equally far from the median; fmax skips that NaN.
    "rank": lambda screened: np.fmax(RHAT["z_scale"](screened), RHAT["folded"](screened)),
    "split": lambda screened: _split_rhat(screened, screened.series.centred),
    "folded": lambda screened: _split_rhat(screened, screened.even.folded_scores()),
    "z_scale": lambda screened: _split_rhat(screened, screened.even.scores),
    "identity": lambda screened: _scale_reduction(screened.series.centred),
}

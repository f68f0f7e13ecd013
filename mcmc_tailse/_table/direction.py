"""The probability that a parameter has the sign that is the commoner among its draws."""

from dataclasses import dataclass

import numpy as np

from mcmc_tailse._diagnostics.engine import Job
from mcmc_tailse._diagnostics.results import records
from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._types import Flags, Floats
from mcmc_tailse._variance.estimate import Estimator

# With fewer effective draws of the other sign, their share has no normal error bar.
_FEWEST_CROSSINGS = 5
_LEAST_BOUNDED = 0.9  # a share
_CONFIDENCE = 0.95  # of a bound


@dataclass(frozen=True)
class Directions:
    """An entry for each parameter. All numbers are NaN for draws that are constant or broken."""

    signs: Floats  # 1 or -1
    probabilities: Floats  # or their lower bounds
    errors: Floats  # NaN for a bound
    is_bound: Flags


def directions(draws: Draws, estimator: Estimator, ess: Floats, widening: Floats) -> Directions:
    """Count the draws of each sign. Zero has neither.

    ``ess`` is the least of each parameter's other estimands. It stands in for that of a crossing
    which is too rare to have its own. ``widening`` is a factor on each error.
    """
    counted = records(Job(_count, ["sign", "share", "error"], estimator), draws)
    share, ess = counted["share"], np.minimum(ess, draws.chains * draws.length)
    is_bound = is_nearly_certain(share, ess)
    return Directions(
        signs=counted["sign"],
        probabilities=np.where(is_bound, lower_bound(share, ess), share),
        errors=np.where(is_bound, np.nan, counted["error"] * widening),
        is_bound=is_bound,
    )


def is_nearly_certain(share: Floats, ess: Floats) -> Flags:
    """Flag the shares of the draws that can be given only a bound."""
    return ((1 - share) * ess < _FEWEST_CROSSINGS) & (share > _LEAST_BOUNDED)


def lower_bound(share: Floats, ess: Floats) -> Floats:
    """Give Clopper and Pearson's limit, on effective counts. For a share of 1 it is 1 - 3 / ESS."""
    from scipy.special import betaincinv

    return np.asarray(betaincinv(share * ess, (1 - share) * ess + 1, 1 - _CONFIDENCE))


def _count(screened: ScreenedDraws) -> dict[str, Floats]:
    # Angles are held unwrapped, and their sign is that within plus or minus pi.
    values = screened.located(screened.values.transpose(1, 2, 0)).transpose(2, 0, 1)
    signs = np.where(np.sign(values).sum(axis=(1, 2)) >= 0, 1.0, -1.0)
    has_sign = (signs[:, None, None] * values > 0).astype(float)
    share = has_sign.mean(axis=(1, 2))
    error = np.sqrt(screened.long_run(has_sign).variance / screened.series.total)
    numbers = np.where(screened.problems, np.nan, [signs, share, error])
    return dict(zip(("sign", "share", "error"), numbers, strict=True))

"""A few parameters' draws, screened, with the work that their estimands share."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from mcmc_tailse._diagnostics import angles, ranks
from mcmc_tailse._diagnostics.problems import Problem
from mcmc_tailse._diagnostics.sorting import sort_with_order
from mcmc_tailse._types import Flags, Floats, Ints
from mcmc_tailse._variance.estimate import Estimator, LongRun, long_run
from mcmc_tailse._variance.geyer import even_draws
from mcmc_tailse._variance.series import CentredSeries

# Variances in this range leave room for fourth powers. Others are rescaled first.
_SAFE_VARIANCE = 1e60
# A computed constant, such as the diagonal of a correlation matrix, wobbles in its last bits.
_ROUNDING = 8 * np.finfo(float).eps
# The cap on the ESS is worth a word once it takes away this factor, and the draws are
# enough for that to be more than noise.
_NOTABLE_CAP, _FEWEST_FOR_CAP = 2.5, 400


class ScreenedDraws:
    """Draws with axes (parameter, chain, draw). It owns ``values`` and may rewrite it.

    The user's draws are ``values * scale``. The scale is a power of two, so ties and ranks
    survive it. A parameter that is not finite has zeros for values and NaN for a scale.
    The ``circular`` rows are angles, which are unwrapped about their mean direction.
    """

    def __init__(
        self, values: Floats, estimator: Estimator, ensemble: bool, circular: Flags | None = None
    ) -> None:
        self.values, self.estimator, self.ensemble = values, estimator, ensemble
        self.angles = np.flatnonzero(False if circular is None else circular)
        if self.angles.size:
            values[self.angles] = angles.unwrap(values[self.angles])
        self.scale = np.ones(len(values))
        self.problems: Ints = np.zeros(len(values), dtype=np.int64)
        self.blank = np.zeros(len(values), dtype=bool)  # NaN, or one infinity, in every draw
        self.series = CentredSeries(values)
        variance = self.series.variance
        unusual = np.flatnonzero(~((variance > 1 / _SAFE_VARIANCE) & (variance < _SAFE_VARIANCE)))
        if unusual.size:
            self._screen(unusual)
        wobbling = np.flatnonzero(self.series.variance < (_ROUNDING * self.series.mean) ** 2)
        if wobbling.size:
            self._level(wobbling)
        self.capped = np.zeros(len(values), dtype=bool)

    def _level(self, rows: Ints) -> None:
        """Make constants of the parameters that vary by rounding error alone."""
        mean = self.series.mean
        rows = rows[np.ptp(self.values[rows], axis=(1, 2)) <= _ROUNDING * np.abs(mean[rows])]
        self.values[rows], self.problems[rows] = mean[rows, None, None], Problem.CONSTANT
        self.series = CentredSeries(self.values)

    def _screen(self, rows: Ints) -> None:
        values = self.values[rows]
        finite = np.isfinite(values).all(axis=(1, 2))
        missing = np.isnan(values)
        padded = (
            (missing[..., 1:] >= missing[..., :-1]).all(axis=(1, 2))
            & ~missing[..., 0].all(axis=1)
            & ~np.isinf(values).any(axis=(1, 2))
        )
        uniform = missing.all(axis=(1, 2)) | (values == values[:, :1, :1]).all(axis=(1, 2))
        self.blank[rows] = uniform & ~finite
        values[~finite] = 0.0
        exponent = np.frexp(np.abs(values).max(axis=(1, 2)))[1] - 1
        self.values[rows] = np.ldexp(values, -exponent[:, None, None])
        self.scale[rows] = np.where(finite, np.ldexp(1.0, exponent), np.nan)
        self.series = CentredSeries(self.values)
        self.problems[self.series.constant] = Problem.CONSTANT
        self.problems[rows[~finite]] = np.where(padded, Problem.PADDED, Problem.NOT_FINITE)[~finite]

    def long_run(self, series: Floats) -> LongRun:
        """Estimate the long-run variance of series derived from the draws."""
        return self._estimate(CentredSeries(series.reshape(self.values.shape)))

    def _estimate(self, series: CentredSeries) -> LongRun:
        result = long_run(series, self.estimator, self.ensemble)
        if series.total >= _FEWEST_FOR_CAP:
            self.capped |= (result.estimate.cap_factor > _NOTABLE_CAP) & ~series.constant
        return result

    @cached_property
    def circle(self) -> angles.Circle:
        """The circular statistics of the rows that are angles."""
        return angles.Circle(self.values[self.angles] * self.scale[self.angles, None, None])

    @cached_property
    def for_mean(self) -> CentredSeries:
        """The series whose average has the error of ``mean``: the draws, unless they are angles."""
        if not self.angles.size:
            return self.series
        series = self.values.copy()
        series[self.angles] = self.circle.sideways / self.scale[self.angles, None, None]
        return CentredSeries(series)

    @cached_property
    def of_mean(self) -> LongRun:
        """The long-run variance of the mean."""
        return self._estimate(self.for_mean)

    @property
    def mean(self) -> Floats:
        """The mean, in the user's units."""
        mean = self.series.mean * self.scale
        if self.angles.size:
            mean[self.angles] = self.circle.direction
        return mean

    @property
    def sd(self) -> Floats:
        """The standard deviation, in the user's units."""
        sd = np.sqrt(np.nan_to_num(self.series.sample_variance)) * self.scale
        if self.angles.size:
            sd[self.angles] = self.circle.sd
        return np.asarray(sd)

    def located(self, values: Floats) -> Floats:
        """Put a value for each parameter, such as a quantile, in the user's units."""
        values = values * self.scale
        values[..., self.angles] = angles.wrap(values[..., self.angles])
        return values

    def error_from_cut(self, statistic: Callable[[Floats], Floats]) -> Floats:
        """Give the error that a statistic of sorted angles owes to where their circle was cut.

        The cut lies opposite the mean direction, and has its error. That matters only if there are
        draws near it. The result is (..., parameter), and 0 for parameters that are no angles.
        """
        rows = self.angles
        noise = np.sqrt(self.of_mean.variance[rows] / self.series.total) * self.scale[rows]
        step = np.minimum(np.nan_to_num(noise), np.pi / 2)
        values, moved = self.ordered[rows] * self.scale[rows, None], []
        for centre in (self.circle.direction - step, self.circle.direction + step):
            moved.append(
                statistic(np.sort(centre[:, None] + angles.wrap(values - centre[:, None])))
            )
        errors = np.zeros((*moved[0].shape[:-1], len(self.values)))
        errors[..., rows] = np.abs(moved[1] - moved[0]) / 2
        return errors

    @property
    def even(self) -> "ScreenedDraws":
        """This block without the middle draw of an odd count, ready to be split."""
        # Caching ``self`` would make a cycle, and keep each block until the collector ran.
        return self._without_middle if self.series.draws % 2 else self

    @cached_property
    def _without_middle(self) -> "ScreenedDraws":
        screened = ScreenedDraws(even_draws(self.values), self.estimator, self.ensemble)
        screened.capped = self.capped
        return screened

    @cached_property
    def sorting(self) -> tuple[Floats, Ints]:
        """The sorted draws, (parameter, rank), and where each came from."""
        return sort_with_order(self.values.reshape(len(self.values), -1))

    @property
    def ordered(self) -> Floats:
        """The sorted draws alone."""
        return self.sorting[0]

    @cached_property
    def scores(self) -> Floats:
        """The rank-normalised draws."""
        return ranks.normal_scores(*self.sorting).reshape(self.values.shape)

    def folded_scores(self) -> Floats:
        """Return the rank-normalised distances from the median."""
        return ranks.normal_scores(*ranks.fold(*self.sorting)).reshape(self.values.shape)

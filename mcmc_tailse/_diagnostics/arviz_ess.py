"""The least of the bulk and tail ESS that ArviZ would print, which the publication rule bounds."""

from functools import cached_property

import numpy as np

from mcmc_tailse._diagnostics.estimands import cut_below
from mcmc_tailse._diagnostics.ranks import quantile
from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._jit import compiled
from mcmc_tailse._types import Floats
from mcmc_tailse._variance.estimate import long_run
from mcmc_tailse._variance.geyer import Geyer, monotone_sequence, split_chains
from mcmc_tailse._variance.series import STRIDE, CentredSeries

_TAILS = (0.05, 0.11, 0.89, 0.95)  # ArviZ 0.x takes its tails at 5%, and ArviZ 1 at 11%.
_COUNTED_LAGS = 3 * STRIDE  # Any further lags are summed in whole strides from here.


def least_arviz_ess(screened: ScreenedDraws) -> Floats:
    """Give it for independent chains, whatever the block's estimator; infinity if there is none."""
    bulk = long_run(CentredSeries(screened.even.scores), Geyer()).ess
    tails = [_tail_ess(screened, prob) for prob in _TAILS]
    return np.asarray(np.fmin.reduce([bulk, *tails], initial=np.inf))


def _tail_ess(screened: ScreenedDraws, prob: float) -> Floats:
    cut = cut_below(screened.ordered, quantile(screened.ordered, prob))[:, None, None]
    # An indicator has the ESS of its opposite, and the rarer one is quicker to count.
    events = split_chains(screened.values <= cut if prob < 0.5 else screened.values > cut)
    within = _Events(np.ascontiguousarray(events))
    total = screened.series.total
    return total**2 / (total - 1) / monotone_sequence(within, within.shares, total).value


class _Events(CentredSeries):
    """Rare events, each chain centred on its own share of them.

    The first lags come from counting pairs of events. Only a slow chain needs the series itself.
    """

    def __init__(self, events: np.ndarray) -> None:
        self._events = events
        self.parameters, self.chains, self.draws = events.shape
        self.total = self.chains * self.draws
        self.shares = np.empty((self.parameters, self.chains))
        products = np.zeros((self.parameters, min(_COUNTED_LAGS, self.draws)))
        scratch = np.zeros(self.draws + _COUNTED_LAGS, np.uint8), np.empty(_COUNTED_LAGS, np.int32)
        _sum_centred_products(events.view(np.uint8), *scratch, self.shares, products)
        self.constant = np.asarray(~((self.shares > 0) & (self.shares < 1)).any(axis=1))
        self._spread = np.where(self.constant, 1, products[:, 0]) / self.total
        self.variance = np.where(self.constant, np.nan, self._spread)
        self._rho = products / (self._spread * self.total)[:, None]
        self._known = np.full(self.parameters, products.shape[1])

    @cached_property
    def centred(self) -> Floats:  # type: ignore[override]
        centred = np.asarray(self._events - self.shares[..., None])
        centred[self.constant, 0, 0] = 1  # the stand-in for a constant
        return centred


@compiled
def _sum_centred_products(
    events: np.ndarray, padded: np.ndarray, pairs: np.ndarray, shares: Floats, products: Floats
) -> None:
    draws = events.shape[2]
    for row in range(events.shape[0]):
        for chain in range(events.shape[1]):
            series = events[row, chain]
            for i in range(draws):
                padded[i] = series[i]
            pairs[:] = 0
            for i in range(draws):
                if series[i]:
                    later = padded[i:]
                    for lag in range(_COUNTED_LAGS):
                        pairs[lag] += later[lag]
            shares[row, chain] = share = pairs[0] / draws
            paired = 2 * pairs[0]  # the events that have a later partner, and an earlier one
            for lag in range(products.shape[1]):
                products[row, lag] += pairs[lag] - share * paired + (draws - lag) * share**2
                paired -= series[lag] + series[draws - 1 - lag]

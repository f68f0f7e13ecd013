import numpy as np
import pytest
from numpy.testing import assert_allclose

from mcmc_tailse._variance.series import CentredSeries
from tests.helpers import arma, autocovariances


def batch_of(x):
    return CentredSeries(np.moveaxis(x, 2, 0))


@pytest.mark.parametrize("draws", [4, 9, 493, 1024, 1025, 2501])
def test_autocorrelations_match_direct_sums_however_they_are_requested(draws):
    x = arma(1, (3, draws, 3), [0.8])
    batch = batch_of(x)
    for wanted in ([3, 3, 3], [40, 2, 380], [41, 700, 492], [492, 900, 493], [3000, 3000, 3000]):
        rho = batch.autocorrelations(np.array(wanted))
        for i, lags in enumerate(wanted):
            gamma = np.r_[autocovariances(x[..., i]), np.zeros(3000)]
            assert_allclose(rho[i, :lags], gamma[:lags] / gamma[0], atol=1e-12)


@pytest.mark.parametrize("phi", [-0.5, 0.0, 0.9, 0.998])
def test_reach_is_the_end_of_the_initial_positive_sequence(phi):
    x = arma(2, (1, 5000, 4), [phi])
    sums = [autocovariances(x[..., i]).reshape(-1, 2).sum(axis=1) for i in range(4)]
    assert batch_of(x).reach.tolist() == [2 * np.argmax(pairs <= 0) for pairs in sums]


def test_discounted_sums_cover_every_lag():
    x = arma(3, (2, 203, 1), [0.9])
    gamma, discounts = autocovariances(x[..., 0]), np.array([-0.9, 0.3, 0.999])
    direct = [d ** np.arange(202) @ gamma[1:] / gamma[0] for d in discounts]
    assert_allclose(batch_of(x).discounted_sums(discounts)[0], direct, rtol=1e-11)

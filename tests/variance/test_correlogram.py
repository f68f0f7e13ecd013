import numpy as np
import pytest
from numpy.testing import assert_allclose

from mcmc_tailse._variance.correlogram import arma_correlogram
from tests.helpers import arma_autocovariances, two_sided

MODELS = [([], []), ([0.7], []), ([], [0.5, -0.3]), ([1.2, -0.7], [0.4]), ([-0.5], [0.2, 0.3, 0.1])]


@pytest.mark.parametrize(("ar", "ma"), MODELS)
def test_closed_forms_match_direct_sums(ar, ma):
    fitted = arma_correlogram(np.array([ar], float), np.array([ma], float))
    gamma, k = arma_autocovariances(400, ar, ma), np.arange(400)
    rho = gamma / gamma[0]
    assert_allclose(fitted.autocorrelations(400)[0], rho, atol=1e-12)
    for power in (0, 1, 2):
        for frequency in (0, 1.0, np.pi):
            direct = two_sided(k**power * rho * np.cos(k * frequency))
            assert_allclose(fitted.moment(power, frequency), direct, atol=1e-9)

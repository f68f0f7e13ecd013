import numpy as np
import pytest
from numpy.testing import assert_allclose

import mcmc_tailse as mt
from tests.helpers import arma, assert_mean, autocovariances, bartlett_sum

X = arma(1, (2, 400), [0.6])


def test_details_keep_labels_and_have_no_model_for_bad_draws():
    with pytest.warns(mt.DrawsWarning, match="stuck"):
        found = mt.long_run_variance({"mu": X, "stuck": 0 * X}, details=True)
    assert_allclose(found.value.mu, mt.long_run_variance(X))
    assert_allclose(found.value.mu, found.eta.mu * found.unadjusted.mu)
    assert found.model.mu.item().name == "AR(1)"
    assert found.model.stuck.item() is None
    assert np.isnan([found.eta.stuck, found.bandwidth.stuck]).all()


def test_mcse_and_ess_follow_from_the_variance():
    variance = mt.long_run_variance(X)
    assert_allclose(mt.mcse(X), np.sqrt(variance / X.size))
    assert_allclose(mt.ess(X, method="mean"), X.size * X.var(ddof=1) / variance)


def test_the_spectral_density_by_direct_sums():
    gamma, k = autocovariances(X), np.arange(400)
    phi, wave = gamma[1] / gamma[0], np.cos(0.9 * k)
    whole = (1 - phi**2) / (1 - 2 * phi * np.cos(0.9) + phi**2)
    expected = whole / bartlett_sum(phi**k * wave, 8) * bartlett_sum(gamma * wave, 8) / (2 * np.pi)
    assert_allclose(mt.spectral_density(X, 0.9, mt.TailPostcolored(bandwidth=8)), expected)
    at_zero = mt.spectral_density({"x": X}, [0.0, 1.0], "paper").x.sel(frequency=0)
    assert_allclose(2 * np.pi * at_zero, mt.long_run_variance(X, "paper"))


def test_the_spectral_density_of_an_oscillating_chain():
    frequencies = np.array([0, 0.8, 2, np.pi])
    z = np.exp(1j * frequencies)
    truth = 1 / np.abs(1 - 1.2 * z + 0.7 * z**2) ** 2 / (2 * np.pi)
    found = mt.spectral_density(arma(2, (1, 5000, 60), [1.2, -0.7]), frequencies)
    assert_mean(found.T / truth, 1, bias=0.02)


def test_an_estimator_without_a_spectrum_is_refused():
    with pytest.raises(ValueError, match="frequency zero only"):
        mt.spectral_density(X, 1.0, "geyer")

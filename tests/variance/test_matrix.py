import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mcmc_tailse as mt
from mcmc_tailse._variance.names import ESTIMATORS
from tests.helpers import arma, assert_mean, r_draws, r_value, vector_ar

PHI = np.array([[0.7, 0.4], [-0.1, 0.3]])  # Not symmetric, so that a wrong transpose shows.
X = vector_ar(1, (2, 400), PHI) * [1, 3]
CENTRED = X - X.mean(axis=(0, 1))


def lagged(x, k):
    return np.einsum("cti,ctj->ij", x[:, k:], x[:, : x.shape[1] - k]) / x[..., 0].size


def window(gamma, width, power=0):
    terms = [(1 - k / width) * k**power * gamma(k) for k in range(math.ceil(min(width, 300)))]
    return sum(terms) + sum(terms).T - terms[0]


FITTED = lagged(CENTRED, 1) @ np.linalg.inv(lagged(CENTRED, 0))


def sample(k):
    return lagged(CENTRED, k)


def model(k):
    return np.linalg.matrix_power(FITTED, k) @ sample(0)


@pytest.mark.parametrize(
    ("estimator", "quantity"),
    [
        (mt.TailPostcolored(None, bandwidth=25), "Bartlett matrix, bandwidth 25"),
        (mt.BatchMeans(40), "batch means matrix, batch 40"),
        (mt.TailPostcolored(None, "lugsail", 30), "lugsail Bartlett matrix, bandwidth 30"),
    ],
)
def test_against_r(estimator, quantity):
    assert_allclose(
        mt.long_run_covariance(r_draws()[None], estimator).flat, r_value(quantity), 1e-8
    )


def test_the_papers_recipe_by_direct_sums():
    pilots = [np.trace(window(sample, math.ceil(2 * 800 ** (1 / (2 * r + 3))), r)) for r in (1, 0)]
    whole = window(model, np.inf)
    misfit = pilots[0] / pilots[1] - np.trace(window(model, np.inf, 1)) / np.trace(whole)
    width = math.ceil((1.5 * misfit**2 * 800) ** (1 / 3))
    assert width > 2
    half = whole @ np.linalg.inv(window(model, width)) @ window(sample, width) / 2
    assert_allclose(mt.long_run_covariance(X, "paper"), half + half.T)


def test_prewhitening_by_direct_sums():
    z = CENTRED[:, 1:] - CENTRED[:, :-1] @ FITTED.T
    z -= z.mean(axis=(0, 1))
    phi = lagged(z, 1).diagonal() / lagged(z, 0).diagonal()
    v0 = lagged(z, 0).diagonal() * (1 + phi) / (1 - phi)
    v1 = v0 * 2 * phi / (1 - phi**2)
    width = math.ceil((1.5 * 798 * (v1 @ v1) / (v0 @ v0)) ** (1 / 3))
    color = np.linalg.inv(np.eye(2) - FITTED)
    expected = color @ window(lambda k: lagged(z, k), width) @ color.T
    assert_allclose(mt.long_run_covariance(X, "prewhitened"), expected)


@pytest.mark.parametrize("ensemble", [False, True])
@pytest.mark.parametrize(
    "estimator",
    [
        *ESTIMATORS,
        mt.TailPostcolored(kernel="quadratic_spectral", finite_sample=True),
        mt.TailPostcolored(model_kernel="parzen", bandwidth="arma11", form="additive"),
    ],
    ids=[*ESTIMATORS, "finite sample", "additive"],
)
def test_one_parameter_gives_the_univariate_estimate(estimator, ensemble):
    expected = mt.long_run_variance(X[..., 0], estimator, ensemble=ensemble)
    assert_allclose(mt.long_run_covariance(X[..., :1], estimator, ensemble=ensemble), [[expected]])


@pytest.mark.parametrize("estimator", ["auto", "paper", "prewhitened", "parametric"])
def test_against_a_known_matrix(estimator):
    color = np.linalg.inv(np.eye(2) - PHI)
    # The other three fit the true model. "auto" is 12% high in one entry at 2,000 draws.
    draws = 20_000 if estimator == "auto" else 2000
    runs = vector_ar(2, (200, draws), PHI).reshape(100, 2, draws, 2)
    found = np.array([mt.long_run_covariance(x, estimator) for x in runs])
    assert_mean(found / (color @ color.T), 1, bias=0.03)


def test_an_indefinite_estimate_is_repaired_in_any_units_and_says_so():
    x, units = arma(5, (1, 60, 6)), 10.0 ** np.arange(-9, 9, 3)
    estimator = mt.TailPostcolored(None, "truncated", 25)
    with pytest.warns(mt.DrawsWarning, match="not positive definite"):
        plain, scaled = (mt.long_run_covariance(x * u, estimator) for u in (1, units))
    assert np.linalg.eigvalsh(plain).min() > 0
    assert_allclose(scaled / np.outer(units, units), plain)
    with pytest.warns(mt.DrawsWarning, match="not positive definite"):
        assert np.isnan(mt.multi_ess(x, estimator))

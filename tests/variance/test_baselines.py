import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mcmc_tailse as mt
from tests.helpers import arma, assert_mean, autocovariances, bartlett_sum, r_draws, r_value

X = r_draws()[:, 1]


def lag_one(x):
    gamma = autocovariances(x, 2)
    return gamma[1] / gamma[0]


def andrews(phi, n):
    return (6 * phi**2 * n / (1 - phi**2) ** 2) ** (1 / 3)


def bartlett(x, bandwidth):
    return mt.long_run_variance(x, mt.TailPostcolored(None, bandwidth=bandwidth))


@pytest.mark.parametrize(
    ("estimator", "quantity"),
    [
        ("overlapping_batch_means", "overlapping batch means, batch 44"),
        (mt.BatchMeans("cuberoot", overlapping=True), "overlapping batch means, batch 12"),
        ("spectrum0", "spectrum at zero, order 0"),
    ],
)
def test_against_r(estimator, quantity):
    assert mt.long_run_variance(X, estimator) == pytest.approx(r_value(quantity), rel=1e-8)


def test_the_papers_three_baselines_by_direct_sums():
    phi = lag_one(X)
    z = X[1:] - phi * X[:-1]
    expected = {
        "unadjusted": bartlett_sum(autocovariances(X), math.ceil(andrews(phi, X.size))),
        "parametric": z.var(ddof=1) / (1 - phi) ** 2,
        "prewhitened": bartlett_sum(autocovariances(z), math.ceil(andrews(lag_one(z), z.size)))
        / (1 - phi) ** 2,
    }
    for name, value in expected.items():
        assert mt.long_run_variance(X, name) == pytest.approx(value)


def test_sandwich_differs_only_by_least_squares_and_an_unrounded_bandwidth():
    def slope(x):
        return np.polyfit(x[:-1], x[1:], 1)[0]

    expected = r_value("Bartlett, Andrews bandwidth (least-squares AR(1), not rounded)")
    rounded_constant = 1.1447 / 1.5 ** (1 / 3)
    assert_allclose(bartlett(X, rounded_constant * andrews(slope(X), X.size)), expected, rtol=1e-8)

    x = X - X.mean()
    phi = x[1:] @ x[:-1] / (x[:-1] @ x[:-1])
    z = x[1:] - phi * x[:-1]
    gamma = np.correlate(z, z, "full")[z.size - 1 :] / X.size  # Not centred again.
    value = bartlett_sum(gamma, rounded_constant * andrews(slope(z), z.size)) / (1 - phi) ** 2
    assert_allclose(value, r_value("prewhitened Bartlett (least-squares AR(1))"), rtol=1e-8)


def test_batches_stay_inside_chains_and_lugsail_combines_two_sizes():
    x = arma(1, (3, 100), [0.5])

    def by_hand(size):
        means = x[:, : 100 // size * size].reshape(-1, size).mean(axis=1)
        return size * np.sum((means - x.mean()) ** 2) / (means.size - 1)

    assert_allclose(mt.long_run_variance(x, "batch_means"), by_hand(10))
    lugsail = mt.BatchMeans(13, lugsail=True)
    assert_allclose(mt.long_run_variance(x, lugsail), 2 * by_hand(13) - by_hand(4))


def test_the_optimal_batch_size_is_near_its_closed_form():
    sizes = mt.long_run_variance(arma(2, (1, 20_000, 40), [0.8]), "lugsail", details=True).bandwidth
    best = (20_000 * (2 * 0.8 / (1 - 0.8**2)) ** 2) ** (1 / 3)
    assert_mean(sizes, best, bias=1)


@pytest.mark.parametrize("size", [60, 500])
def test_fewer_than_two_batches_is_nan(size):
    with pytest.warns(mt.DrawsWarning):
        assert np.isnan(mt.long_run_variance(X[:100], mt.BatchMeans(size)))

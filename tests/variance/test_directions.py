import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mcmc_tailse as mt
from tests.helpers import arma, assert_covers, assert_mean, r_draws


@given(st.lists(st.integers(-100, 100), min_size=3, max_size=3), st.permutations([0, 1, 2]))
def test_the_default_ignores_units_and_order(exponents, order):
    x, units = r_draws().reshape(4, -1, 3), 10.0 ** np.array(exponents)
    found = mt.long_run_covariance((x * units)[..., order]) / np.outer(units[order], units[order])
    assert_allclose(found, mt.long_run_covariance(x)[np.ix_(order, order)], rtol=1e-8)


def test_the_default_sees_a_slow_component_that_parameters_share():
    x = arma(3, (4, 1000, 100, 2)) + arma(4, (4, 1000, 100, 1), [0.9]) * 0.19**0.5
    found = np.array([mt.long_run_covariance(x[:, :, i]) for i in range(100)])
    assert_allclose(found[:, [0, 1], [0, 1]], mt.long_run_variance(x), rtol=0.005)
    assert_mean(found / [[20, 19], [19, 20]], 1, bias=0.05)


@given(st.integers(0, 1000), st.integers(2, 12), st.floats(-0.9, 0.99))
def test_the_default_is_positive_definite_without_repair(seed, size, phi):
    x = arma(seed, (2, 20, size), [phi]).cumsum(axis=2)
    assert np.linalg.eigvalsh(mt.long_run_covariance(x)).min() > 0


def test_contrasts_of_nearly_collinear_parameters():
    phis = np.array([0.95, 0.8, 0.5, 0])
    parts = np.stack([arma(i, (4, 1000, 200), [phi]) for i, phi in enumerate(phis)], axis=-1)
    mixing = np.linalg.qr(np.random.default_rng(1).normal(size=(4, 4)))[0] * [1, 0.1, 0.01, 0.001]
    x, contrasts = parts @ mixing.T, np.linalg.inv(mixing)
    found = [contrasts @ mt.long_run_covariance(x[:, :, i]) @ contrasts.T for i in range(200)]
    variances = np.diagonal(found, axis1=1, axis2=2)
    assert_mean(np.log(variances * (1 - phis) ** 2), 0, bias=0.1)
    assert_covers(np.abs(parts.mean(axis=(0, 1))) < 1.96 * np.sqrt(variances / 4000))


@pytest.mark.parametrize("ensemble", [False, True])
def test_many_parameters_do_not_inflate_the_multivariate_ess(ensemble):
    x = arma(6, (4, 2000, 8, 60), [0.8])
    found = [mt.multi_ess(x[:, :, i], ensemble=ensemble) for i in range(8)]
    assert_mean(np.array(found) / (8000 / 9), 1, bias=0.07)


def test_an_event_seen_in_one_half_only():
    x = arma(7, (1, 400, 3), [0.5])
    x[..., 0] = np.isin(np.arange(400), [20, 90])
    assert_allclose(mt.long_run_covariance(x).diagonal(), mt.long_run_variance(x), rtol=1e-5)


@pytest.mark.parametrize("mixing", [np.eye(2), np.array([[0.05, 1], [-0.05, 1]])])
@pytest.mark.parametrize("shifted", [500, 1000])
def test_a_level_shift_lowers_the_multivariate_ess(mixing, shifted):
    x = arma(8, (4, 2000, 20, 2))
    x[:, :shifted, :, 0] += 3
    expected = np.sqrt(mt.ess(x, method="mean").prod(axis=1))  # about 300, of 8,000 draws
    found = [mt.multi_ess(x[:, :, i] @ mixing.T) for i in range(20)]
    assert 0.5 < np.median(found / expected) < 2


def test_the_diagonal_holds_with_few_draws_for_each_parameter():
    x = arma(9, (1, 350, 100))
    assert_allclose(mt.long_run_covariance(x).diagonal(), mt.long_run_variance(x), rtol=0.01)

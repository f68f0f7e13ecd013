import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg

import mcmc_tailse as mt
from tests.helpers import arma, assert_covers, assert_mean, geyer_reach, r_draws, unit_ar1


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
    parts = np.stack([arma(i, (4, 1000, 225), [phi]) for i, phi in enumerate(phis)], axis=-1)
    mixing = np.linalg.qr(np.random.default_rng(1).normal(size=(4, 4)))[0] * [1, 0.1, 0.01, 0.001]
    x, contrasts = parts @ mixing.T, np.linalg.inv(mixing)
    found = [contrasts @ mt.long_run_covariance(x[:, :, i]) @ contrasts.T for i in range(225)]
    variances = np.diagonal(found, axis1=1, axis2=2)
    assert_mean(np.log(variances * (1 - phis) ** 2), 0, bias=0.1)
    assert_covers(np.abs(parts.mean(axis=(0, 1))) < 1.96 * np.sqrt(variances / 4000))


@pytest.mark.slow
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


def lagged(x, k):
    """The lag-k autocovariance matrix of (chain, draw, parameter)."""
    x = x - x.mean(axis=(0, 1))
    return np.einsum("cti,ctj->ij", x[:, k:], x[:, : x.shape[1] - k]) / x[..., 0].size


def plain_directions(x):
    size = x.shape[2]
    reach = max(geyer_reach(x[..., i], x.shape[1] // 2 * 2) for i in range(size))
    width = int(min(np.ceil(reach**2 / (reach + 20)), 0.15 * x[..., 0].size / size))
    gamma = lagged(x, 0)
    phi = lagged(x, 1) @ linalg.inv(gamma)

    def bartlett(at):
        return gamma + sum((1 - k / width) * (at(k) + at(k).T) for k in range(1, width))

    seen = bartlett(lambda k: np.linalg.matrix_power(phi, k) @ gamma)
    ahead = linalg.solve(np.eye(size) - phi, gamma)
    root = linalg.sqrtm((ahead + ahead.T - gamma) @ linalg.inv(seen)).real
    return linalg.eigh(root @ bartlett(lambda k: lagged(x, k)) @ root.T, gamma)[1]


def plain_along(directions, x):
    back = linalg.inv(directions)
    return back.T @ np.diag(mt.long_run_variance(x @ directions, chain_axis=0)) @ back


def plain_matrix(x):
    """The four steps that the module states, for standardised draws."""
    size, own = x.shape[2], mt.long_run_variance(x, chain_axis=0)
    early, late = np.array_split(x, 2, axis=1)
    whole = plain_along(plain_directions(x), x)
    crossed = plain_along(plain_directions(early), late) / 2
    crossed += plain_along(plain_directions(late), early) / 2

    noise = (1 + np.sqrt(size * np.median(own) / x[..., 0].size)) ** 2
    limits = np.log([1 / 8 / noise, 1 / 4 / noise, 1.25 * noise, 2 * noise])
    ratios, axes = linalg.eigh(whole, crossed)
    back = linalg.inv(axes)
    matrix = back.T @ np.diag(ratios ** np.interp(np.log(ratios), limits, [1, 0, 0, 1])) @ back

    excess = np.minimum(np.diag(matrix), np.diag(whole)) / own
    wanted = own * excess ** np.clip(np.log2(excess) - 1, 0, 1)
    matrix *= np.exp(np.log(wanted / np.diag(matrix)).mean())
    for _ in range(8):
        sd, root = np.sqrt(np.diag(matrix)), linalg.sqrtm(matrix).real
        correlations = matrix / np.outer(sd, sd)
        pulls = linalg.solve(correlations**2 + 0.1 * np.eye(size), np.log(wanted / sd**2))
        matrix = root @ linalg.expm(root @ np.diag(pulls / sd**2) @ root) @ root
    return matrix


@pytest.mark.parametrize("case", ["posterior", "drift", "faint and shared", "short"])
def test_the_default_matrix_is_the_documented_one(case):
    x = {
        "posterior": r_draws().reshape(4, -1, 3),
        "drift": unit_ar1(1, (4, 600, 3), 0.5) + np.outer(np.arange(600) < 300, [0.5, 0, 0]),
        "faint and shared": unit_ar1(2, (4, 600, 12), 0) + 0.12 * unit_ar1(3, (4, 600, 1), 0.99),
        "short": unit_ar1(4, (1, 200, 5), 0.9),
    }[case]
    x = (x - x.mean(axis=(0, 1))) / x.std(axis=(0, 1))
    assert_allclose(mt.long_run_covariance(x), plain_matrix(x), rtol=1e-6, atol=1e-8)

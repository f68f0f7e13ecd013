import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from scipy.linalg import solve_toeplitz

import mcmc_tailse as mt
from tests.helpers import (
    SIGMAS,
    arma,
    arma_autocovariances,
    arma_variance,
    assert_covers,
    assert_mean,
    autocovariances,
    bartlett_sum,
    two_sided,
)


def candidates(x):
    """Yield (log weight, autocovariances) of every model of "auto", the slow way."""
    gamma, n = autocovariances(x), x.size
    rho = gamma / gamma[0]
    for theta in np.tanh(0.3 * np.arange(-6, 15)):
        filtered = signal.lfilter([1], [1, -theta], np.r_[x - x.mean(), np.zeros(100_000)])
        c = np.array([filtered[k:] @ filtered[: filtered.size - k] for k in range(32)]) / n
        for p in range(4 if theta else 32):
            ar = solve_toeplitz(c[:p], c[1 : p + 1]) if p else np.zeros(0)
            fit, cost = -n / 4 * np.log(c[0] - ar @ c[1 : p + 1]), 1.75 * p
            if theta:
                cost += 0.75 * max(np.log((1 - max(rho[1], 0)) / (1 - theta)), 0)
                slow = theta > 0 and ar @ theta ** -np.arange(1.0, p + 1) > 1
                cost += 0 if slow else 1.75 + 2 * (theta > 0.8)
            else:
                saturated = fit
            below = np.r_[1, -ar]
            spectrum = np.abs(np.fft.rfft([1, -theta], 2**17) / np.fft.rfft(below, 2**17)) ** 2
            yield fit - cost, np.fft.irfft(spectrum)[: 2**16]
    for q in range(2, 24):
        misfit = n / 4 * np.sum(rho[q + 1 : 32] ** 2) / two_sided(rho[: q + 1] ** 2)
        if two_sided(rho[: q + 1]) > 0:
            yield saturated - misfit - 1.75 * (q + 1), rho[: q + 1]


@pytest.mark.parametrize(("ar", "ma"), [([], []), ([0.9], [-0.6]), ([], [1, 1]), ([1.2, -0.7], [])])
def test_the_estimate_is_the_documented_weighted_sum(ar, ma):
    x = arma(1, 600, ar, ma)
    gamma = autocovariances(x)
    reach = 2 * np.argmax(gamma.reshape(-1, 2).sum(axis=1) <= 0)
    width = np.ceil(reach**2 / (reach + 20))
    scores, etas = np.transpose(
        [(s, two_sided(g) / bartlett_sum(g, width)) for s, g in candidates(x)]
    )
    weights = np.exp(scores - scores.max())
    expected = np.average(etas, weights=weights) * bartlett_sum(gamma, width) * (1 + reach / x.size)

    found = mt.long_run_variance(x, details=True)
    assert found.bandwidth == width
    # The fast version skips models with under e^-10 of the top weight.
    assert found.value == pytest.approx(expected, rel=1e-3)
    assert found.model.weight == pytest.approx(1 / weights.sum(), rel=3e-3)


@pytest.mark.parametrize(
    ("ar", "ma", "name"), [([0.9], [-0.55], "ARMA(1,1)"), ([1.2, -0.7], [], "AR(2)")]
)
def test_the_shown_model_is_the_truth_and_agrees_with_its_own_coefficients(ar, ma, name):
    model = mt.long_run_variance(arma(2, 20_000, ar, ma), details=True).model
    assert model.name == name
    assert_allclose(model.ar + model.ma, ar + ma, atol=0.03)
    gamma = arma_autocovariances(50, model.ar, model.ma)
    assert_allclose(model.autocorrelations(50), gamma / gamma[0], atol=1e-9)


def chain_and_truth(name, shape):
    if name == "two scales":
        fast, slow = arma(3, shape), arma(4, shape, [0.9]) * 0.19**0.5
        return fast + slow, 20
    if name == "square":
        return 0.36 * arma(3, shape, [0.8]) ** 2 - 1, 2 * 1.64 / 0.36
    ar, ma = {
        "independent": ([], []),
        "antithetic": ([-0.4], []),
        "slow": ([0.9], []),
        "oscillating": ([1.2, -0.7], []),
        "moving average": ([], [1, 1, 1]),
    }[name]
    return arma(3, shape, ar, ma), arma_variance(ar, ma)


@pytest.mark.slow
@pytest.mark.parametrize("layout", [(1, 4000), (4, 1000)])
@pytest.mark.parametrize(
    ("name", "limit"),
    [
        ("independent", 0.85),
        ("antithetic", 0.85),
        ("slow", 0.85),
        ("oscillating", 0.2),
        ("moving average", 1.0),
        ("two scales", 1.0),
        ("square", 1.0),
    ],
)
def test_calibration_and_error_against_geyer(name, limit, layout):
    x, truth = chain_and_truth(name, (*layout, 900))
    ours, geyer = (mt.long_run_variance(x, estimator) for estimator in ("auto", "geyer"))
    assert_covers(np.abs(x.mean(axis=(0, 1))) < 1.96 * np.sqrt(ours / 4000))
    assert_mean(ours / truth, 1, bias=0.04)
    excess = np.log(ours / truth) ** 2 - limit**2 * np.log(geyer / truth) ** 2
    assert excess.mean() < SIGMAS * excess.std() / np.sqrt(900)


def test_chains_that_disagree_have_a_small_ess():
    x = arma(5, (4, 1000)) + np.array([[0], [0], [0], [2]])
    assert mt.ess(x, method="mean") < 20


def test_only_the_default_caps_an_antithetic_ess():
    x = arma(6, 1000, [-0.95])
    with pytest.warns(mt.DrawsWarning, match="ESS of x was capped"):
        assert mt.ess(x, method="mean") == pytest.approx(3000)
    assert mt.ess(x, method="mean", estimator="paper") > 10_000

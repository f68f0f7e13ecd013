import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mcmc_tailse as mt
from mcmc_tailse._variance.names import ESTIMATORS
from tests.helpers import arma, assert_covers, geyer_reach

every_estimator = pytest.mark.parametrize(
    "estimator",
    [*ESTIMATORS, mt.TailPostcolored(["ar", "ma1"], "quadratic_spectral")],
    ids=[*ESTIMATORS, "multi-model"],
)
chains = st.builds(
    lambda seed, chains, draws, phi: arma(seed, (chains, draws, 3), [phi]),
    st.integers(0, 10**6),
    st.integers(1, 4),
    st.integers(60, 400),
    st.floats(0, 0.95),
)


@every_estimator
@given(chains, st.integers(-280, 280), st.floats(-1000, 1000), st.sampled_from([-1, 1]))
def test_shift_and_scale(estimator, x, exponent, shift, sign):
    scale = 10.0**exponent
    moved = mt.mcse((x + shift) * scale * sign, estimator=estimator)
    assert_allclose(moved / scale, mt.mcse(x, estimator=estimator), rtol=1e-7)


@every_estimator
@given(chains)
def test_a_batch_equals_its_parameters_alone_and_chain_order_is_irrelevant(estimator, x):
    alone = [mt.long_run_variance(x[::-1, :, i], estimator) for i in range(3)]
    assert_allclose(mt.long_run_variance(x, estimator), alone, rtol=1e-7)


@every_estimator
@pytest.mark.filterwarnings("ignore::mcmc_tailse.DrawsWarning")
@given(st.lists(st.sampled_from([0.0, 1.0, 2.5, -1e9]), min_size=4, max_size=14))
def test_awkward_short_chains_give_a_positive_number_or_nan(estimator, x):
    value = mt.long_run_variance(x, estimator)
    assert np.isnan(value) or 0 < value < np.inf
    if estimator in ("auto", "paper"):
        assert np.isnan(value) == (len(set(x)) == 1)


@pytest.mark.slow
@pytest.mark.parametrize("shared", [0.0, 0.5])
def test_an_ensemble_covers_whether_or_not_its_walkers_move_together(shared):
    x = arma(1, (16, 1000, 900), [0.7]) + shared * arma(2, (1, 1000, 900), [0.8])
    errors = np.abs(x.mean(axis=(0, 1)))
    assert_covers(errors < 1.96 * mt.mcse(x, ensemble=True))
    if shared:
        assert np.mean(errors < 1.96 * mt.mcse(x)) < 0.7


def test_identical_walkers_count_once():
    x = arma(3, 2000, [0.5])
    for estimator in ("auto", "paper", "geyer"):
        together = mt.mcse(np.tile(x, (8, 1)), ensemble=True, estimator=estimator)
        assert together == pytest.approx(mt.mcse(x, estimator=estimator))


def test_an_ensembles_low_estimate_is_lifted_towards_the_pooled_one():
    x = arma(4, (16, 1000, 400), [0.7])
    mean = x.mean(axis=0, keepdims=True)
    alone, pooled = 16 * mt.long_run_variance(mean), mt.long_run_variance(x)
    reach = np.array([geyer_reach(mean[..., i], 200) for i in range(400)])
    ceiling = alone * np.exp(2 * np.sqrt(4 * reach / 1000))
    assert 0 < np.sum(pooled > ceiling) < np.sum(pooled > alone)
    assert_allclose(mt.long_run_variance(x, ensemble=True), np.clip(pooled, alone, ceiling))

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mcmc_tailse as mt
from tests.helpers import arma, assert_mean, r_draws, r_value

X = arma(1, (2, 300, 3), [0.5])


def test_against_mcmcse():
    expected = r_value("multivariate ESS from the batch means matrix")
    assert mt.multi_ess(r_draws()[None], mt.BatchMeans(40)) == pytest.approx(expected, rel=1e-8)
    assert [mt.min_ess(p) for p in (1, 5, 20)] == list(
        r_value("minimum ESS, 1, 5 and 20 parameters")
    )


def test_multi_ess_of_mixed_autoregressions():
    phis = np.linspace(0, 0.8, 8)
    x = np.stack([arma(i, (4, 1000, 40), [phi]) for i, phi in enumerate(phis)], axis=-1)
    x = x @ np.random.default_rng(2).normal(size=(8, 8))
    truth = 4000 * np.exp(np.log((1 - phis) / (1 + phis)).mean())
    assert_mean([mt.multi_ess(x[:, :, i]) / truth for i in range(40)], 1, bias=0.05)


def test_labels_and_bad_draws():
    with pytest.warns(mt.DrawsWarning, match="stuck: constant"):
        matrix = mt.long_run_covariance({"stuck": 0 * X[..., 0], "x": X})
    assert list(matrix.index) == list(matrix.columns) == ["stuck", "x[0]", "x[1]", "x[2]"]
    assert matrix["stuck"].isna().all()
    assert_allclose(matrix.iloc[1:, 1:], mt.long_run_covariance(X))
    with pytest.warns(mt.DrawsWarning, match="constant"):
        assert np.isnan(mt.multi_ess(X * [1, 1, 0]))
    with pytest.warns(mt.DrawsWarning, match="too few"):
        assert np.isnan(mt.multi_ess(X[:, :3]))


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_simplex_is_named_and_the_remedy_works(dtype):
    data = {"mu": X[..., 0], "w": (np.exp(X) / np.exp(X).sum(-1, keepdims=True)).astype(dtype)}
    with pytest.raises(ValueError, match=r"parameters w\[0\], w\[1\], w\[2\] are collinear.*out 1"):
        mt.multi_ess(data)
    assert 100 < mt.multi_ess(data, coords={"w_dim_0": [0, 1]}) < 400


def test_what_has_no_matrix():
    with pytest.raises(ValueError, match="more draws than parameters"):
        mt.long_run_covariance(arma(3, (2, 10, 25)))
    with pytest.raises(ValueError, match="no matrix form"):
        mt.long_run_covariance(X, mt.TailPostcolored("ma2"))
    with pytest.raises(MemoryError, match=r"1,000,000 parameters needs .* GB, and the limit is"):
        mt.long_run_covariance(np.broadcast_to(0.0, (4, 1000, 10**6)))

import numpy as np
import pytest

from mcmc_tailse.tobit import TobitQuantileGibbs

X = np.column_stack([np.ones(8), np.arange(8.0)])
Y = np.array([0, 0, 1.5, 0, 2.2, 4.1, 3.0, 5.5])
FLAT = {"prior": "normal"}
PROPER = {"prior": "normal", "prior_cov": 10, "sigma_prior": (3, 1)}
IMPROPER = [
    (X, 0 * Y, {}, "every observation is censored"),
    (X, 0 * Y, FLAT, "every observation is censored"),
    (X[:, [0, 1, 1]], Y, FLAT, "collinear"),
    (X, Y * (Y > 4), FLAT, "2 uncensored observations"),
    (np.column_stack([X, Y == 0]), Y, FLAT, "unbounded"),
    (X, np.maximum(X @ [-2, 1], 0), {}, "fits y exactly"),
    (X, X @ [2, 1], FLAT, "fits y exactly"),
]


@pytest.mark.parametrize(("X", "y", "options", "cause"), IMPROPER)
def test_an_improper_posterior_is_refused_and_the_remedy_works(X, y, options, cause):
    with pytest.raises(ValueError, match=f"improper.*{cause}"):
        TobitQuantileGibbs(X, y, **options)
    assert np.isfinite(TobitQuantileGibbs(X, y, seed=1, **PROPER).sample(500)["beta"]).all()


def test_the_lasso_accepts_collinear_columns():
    assert np.isfinite(TobitQuantileGibbs(X[:, [0, 1, 1]], Y, seed=1).sample(500)["beta"]).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": np.where(Y > 5, np.nan, Y)}, r"y has non-finite.*\[7\]"),
        ({"X": X + np.inf}, "X has non-finite"),
        ({"y": Y[1:]}, "8 rows but y has 7"),
        ({"X": X[:, 1]}, "X has shape"),
        ({"y": Y - 1}, "below censor_at"),
        ({"quantile": 1}, "quantile=1"),
        ({"prior": "ridge"}, "prior='ridge'.*'lasso'"),
        ({"prior_cov": 1}, "need prior='normal'"),
        (FLAT | {"prior_mean": 1}, "give prior_cov"),
        (FLAT | {"prior_cov": [[1, 2], [2, 1]]}, "positive definite"),
        (FLAT | {"prior_cov": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"sigma_prior": (1, -1)}, "sigma_prior"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ValueError, match=message):
        TobitQuantileGibbs(**{"X": X, "y": Y} | changes)

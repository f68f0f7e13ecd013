import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_toeplitz

import mcmc_tailse as mt
from tests.helpers import arma, assert_mean, autocovariances


def fitted(x, model):
    return mt.long_run_variance(x, mt.TailPostcolored(model, bandwidth=4), details=True).model


class Geometric:
    def __init__(self, phi):
        self.phi = phi

    def fit(self, draws):
        return lambda lags: np.tile(float(self.phi) ** lags, (len(draws), 1))


def test_the_order_by_aic_and_its_coefficients_solve_yule_walker():
    x = arma(1, 2000, [0.5, 0.2, -0.3])
    gamma = autocovariances(x, 34)
    fits = [solve_toeplitz(gamma[:p], gamma[1 : p + 1]) for p in range(1, 34)]
    best = min(fits, key=lambda a: 2000 * np.log(gamma[0] - a @ gamma[1 : a.size + 1]) + 2 * a.size)
    assert_allclose(fitted(x, "ar").ar, best)
    assert_allclose(fitted(x, "ar2").ar, fits[1])


@pytest.mark.parametrize(
    ("name", "ar", "ma"),
    [("ma2", [], [0.6, -0.3]), ("arma(1,1)", [0.8], [-0.5]), ("arma(2,1)", [1.0, -0.5], [0.4])],
)
def test_arma_fits_recover_the_truth(name, ar, ma):
    models = fitted(arma(2, (1, 4000, 60), ar, ma), name)
    assert_mean([model.ar + model.ma for model in models], ar + ma, bias=10 / 4000)


def test_an_arma_fit_agrees_with_exact_maximum_likelihood():
    from statsmodels.tsa.arima.model import ARIMA

    x = arma(3, 3000, [0.7], [0.4])
    exact = ARIMA(x, order=(1, 0, 1)).fit()
    model = fitted(x, "arma(1,1)")
    assert np.all(np.abs(np.r_[model.ar, model.ma] - exact.params[1:3]) < exact.bse[1:3] / 4)


def test_a_users_model_gives_the_same_estimate_as_the_built_in_one():
    x = arma(4, 500, [0.9])
    own = mt.TailPostcolored(Geometric(fitted(x, "ar1").ar[0]))
    assert mt.long_run_variance(x, own) == pytest.approx(mt.long_run_variance(x, "paper"))
    assert fitted(x, own.model).name == "Geometric"


@pytest.mark.parametrize("model", [Geometric(1), Geometric(1.5), Geometric(np.nan), "ma9", "ar9"])
def test_a_fit_that_fails_or_is_not_stationary_is_nan_and_says_so(model):
    x = arma(5, 8)
    with pytest.warns(mt.DrawsWarning, match="not stationary"):
        assert np.isnan(mt.long_run_variance(x, mt.TailPostcolored(model)))
    among_others = mt.long_run_variance(x, mt.TailPostcolored([model, "ar1"]), details=True)
    assert [each.weight for each in among_others.model] == [0, 1]
    assert among_others.value == pytest.approx(mt.long_run_variance(x, "paper"))


def test_an_arma_fit_does_not_chase_the_notch_that_centring_cuts():
    # On white noise, a root drawn to 1 would model a long-run variance near zero.
    roots = np.array([model.ma[0] for model in fitted(arma(6, (1, 200, 400)), "arma(1,1)")])
    near_one, near_minus_one = np.sum(roots < -0.97), np.sum(roots > 0.97)
    assert abs(near_one - near_minus_one) < 4 * np.sqrt(near_one + near_minus_one + 1)


@pytest.mark.filterwarnings("ignore::mcmc_tailse.DrawsWarning")
def test_a_model_with_terms_to_spare_does_not_put_a_pole_at_zero():
    x = arma(7, (1, 200, 300), ma=[0.6, 0, 0, 0.3, -0.3])
    ratios = mt.long_run_variance(x, mt.TailPostcolored("arma(1,5)")) / 1.6**2
    assert np.isfinite(ratios).mean() > 0.99  # On a flat ridge, rounding decides if a fit settles.
    assert 0.5 < np.nanmedian(ratios) < 2
    assert np.nanmax(ratios) < 20


@pytest.mark.filterwarnings("ignore::mcmc_tailse.DrawsWarning")
@pytest.mark.parametrize("model", ["ma5", "arma(1,5)", "arma(2,2)"])
def test_a_root_on_the_unit_circle_does_not_end_the_whole_batch(model):
    # The spectrum is zero at frequency pi, where the fit's information grows without bound.
    x = arma(8, (1, 50, 200), ma=[1])
    ratios = mt.long_run_variance(x, mt.TailPostcolored(model)) / 4
    assert np.isfinite(ratios).mean() > 0.9
    assert 0.5 < np.nanmedian(ratios) < 2

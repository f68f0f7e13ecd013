import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import linalg, stats

import mcmc_tailse as mt
from mcmc_tailse.regression import hac
from tests.helpers import arma, arma_autocovariances, assert_covers, assert_mean, geyer_reach

X = pd.DataFrame({"const": 1.0, "a": arma(1, 300, [0.7]), "b": 1e4 * arma(2, 300)})
Y = 0.2 * X["a"] + arma(3, 300, [0.5])


@pytest.mark.filterwarnings("ignore:The coefficients of columns outlier")
@pytest.mark.parametrize("design", [X, X.assign(outlier=1.0 * (X.index == 9))])
def test_the_unadjusted_form_equals_statsmodels(design):
    theirs = sm.OLS(Y, design).fit(cov_type="HAC", cov_kwds={"maxlags": 7, "use_correction": False})
    ours = hac(design, Y, estimator=mt.TailPostcolored(None, bandwidth=8))
    pd.testing.assert_frame_equal(ours.covariance, theirs.cov_params(), rtol=1e-8, atol=1e-20)
    pd.testing.assert_series_equal(ours.coefficients, theirs.params)
    pd.testing.assert_series_equal(ours.standard_errors, theirs.bse)
    rows = np.eye(design.shape[1])[:2]
    expected = theirs.wald_test((rows, [0, 0.1]), use_f=False, scalar=True).statistic
    assert ours.wald_test(rows, [0, 0.1]).statistic == pytest.approx(expected)


def test_a_fitted_result_equals_its_arrays():
    fitted, plain = hac(sm.OLS(Y, X).fit()), hac(X.to_numpy(), Y.to_numpy())
    assert list(fitted.covariance) == ["const", "a", "b"]
    assert isinstance(plain.covariance, np.ndarray)
    assert_allclose(fitted.covariance, plain.covariance)


def test_the_p_value_is_the_papers():
    statistic, p_value = hac(X, Y, estimator="paper").wald_test()
    assert statistic == pytest.approx(3 * 299 / 297 * stats.f.isf(p_value, 3, 297))


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["auto", "paper"])
def test_the_size_of_the_test(estimator):
    x, y = arma(4, (900, 2000), [0.7]), arma(5, (900, 2000), [0.6])
    fits = [hac(np.c_[np.ones(2000), x[i]], y[i], estimator=estimator) for i in range(900)]
    assert_covers([fit.wald_test().p_value > 0.05 for fit in fits])


MONTHS = np.c_[np.ones(480), np.eye(12)[np.arange(480) % 12, 1:]]


def test_seasonal_contrasts_under_persistent_errors():
    inverse = np.linalg.pinv(MONTHS)
    exact = inverse @ linalg.toeplitz(arma_autocovariances(480, [0.9])) @ inverse.T
    found = [hac(MONTHS, y).standard_errors for y in arma(6, (100, 480), [0.9])]
    assert_mean(found / np.sqrt(exact.diagonal()), 1, bias=0.07)


def test_the_default_ignores_how_the_design_is_coded():
    years = 1950 + np.arange(300) / 4
    raw, centred = (np.vander(t, 3) for t in (years, years - years.mean()))
    assert hac(raw, Y).standard_errors[0] == pytest.approx(hac(centred, Y).standard_errors[0], 1e-4)


def test_a_dummy_for_one_observation_is_like_leaving_it_out():
    with pytest.warns(mt.DrawsWarning, match="columns outlier rest on fewer than 10 rows"):
        with_dummy = hac(X.assign(outlier=1.0 * (X.index == 299)), Y).standard_errors
    assert_allclose(with_dummy[:3], hac(X[:299], Y[:299]).standard_errors, rtol=0.01)


def test_a_short_step():
    design = np.c_[np.ones(500), np.arange(500) >= 460]
    found = [hac(design, y).standard_errors[1] for y in arma(7, (200, 500))]
    assert_mean(np.array(found) / np.sqrt(1 / 40 + 1 / 460), 1, bias=0.03)


def test_bad_input():
    with pytest.raises(ValueError, match="different indexes"):
        hac(X, Y[::-1])
    with pytest.raises(ValueError, match="collinear"):
        hac(X.assign(c=X["a"] * 2), Y)
    with pytest.raises(ValueError, match="exactly"):
        hac(X, X["a"])
    for other in (sm.Logit(Y > 0, X).fit(disp=False), sm.QuantReg(Y, X).fit(q=0.9)):
        with pytest.raises(TypeError, match="statsmodels OLS"):
            hac(other)
    with pytest.raises(ValueError, match="independent rows of 3"):
        hac(X, Y).wald_test([[1, 0, 0], [2, 0, 0]])


def test_the_floor_is_the_rough_autocorrelation_time_to_the_power_of_three_quarters():
    y = arma(8, 2000, [1.2, -0.7])  # An AR(1) greatly overstates this series' long-run variance.
    reach = geyer_reach(y, 100)
    rough = mt.TailPostcolored("ar1", "bartlett", np.ceil(reach**2 / (reach + 20)))
    time = mt.long_run_variance(y, rough) / y.var()
    found = hac(np.ones((2000, 1)), y).standard_errors[0] ** 2 * 2000 / y.var()
    assert found == pytest.approx(time**0.75)

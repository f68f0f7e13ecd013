import math
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mcmc_tailse as mt
from tests.helpers import arma, arma_autocovariances, autocovariances, bartlett_sum, two_sided

X = arma(1, 700, [0.7], [0.3])
GAMMA = autocovariances(X)
LAGS = np.arange(X.size)
PHI = GAMMA[1] / GAMMA[0]
WHOLE = (1 + PHI) / (1 - PHI)


def details(x=X, **options):
    return mt.long_run_variance(x, mt.TailPostcolored(**options), details=True)


def pilot_ratio(gamma, n):
    lags = np.arange(len(gamma))
    above = bartlett_sum(lags * gamma, math.ceil(2 * n ** (1 / 5)))
    return above / bartlett_sum(gamma, math.ceil(2 * n ** (1 / 3)))


def closed_form_eta(phi, width):
    return width * (1 - phi**2) / (2 * phi ** (width + 1) - 2 * phi + width * (1 - phi**2))


@pytest.mark.parametrize("chains", [1, 4])
def test_the_papers_recipe_step_by_step(chains):
    x = X.reshape(chains, -1)
    gamma = autocovariances(x)
    phi = gamma[1] / gamma[0]
    misfit = pilot_ratio(gamma, x.size) - 2 * phi / (1 - phi**2)
    width = math.ceil((1.5 * misfit**2 * x.size) ** (1 / 3))
    found = mt.long_run_variance(x, "paper", details=True)
    assert (found.bandwidth, found.model.name) == (width, "AR(1)")
    assert_allclose(found.model.ar, [phi])
    assert_allclose(found.unadjusted, bartlett_sum(gamma, width))
    assert_allclose(found.eta, closed_form_eta(phi, width))
    assert_allclose(found.value, found.eta * found.unadjusted)


@pytest.mark.parametrize("width", [1, 2, 6, 51])
@pytest.mark.parametrize("sign", [1, -1])
def test_eta_keeps_its_digits_near_a_unit_root(sign, width):
    n = 20_000
    x = np.sin(2 * np.pi * np.arange(n) / n) * float(sign) ** np.arange(n)
    found = details(x, bandwidth=width)
    phi = found.model.ar[0]
    assert 1 - sign * phi < 1e-7
    assert found.eta == pytest.approx(float(closed_form_eta(Fraction(phi), width)), rel=1e-7)


def test_the_arma11_plug_in():
    model = details(model="arma(1,1)").model
    (a,), (b,) = model.ar, model.ma
    misfit = 2 * (a + b) * (1 + a * b) / (1 + b) ** 2 / (1 - a**2) - 2 * PHI / (1 - PHI**2)
    assert details(bandwidth="arma11").bandwidth == math.ceil((1.5 * misfit**2 * X.size) ** (1 / 3))


def test_a_truncated_model_kernel():
    eta = details(bandwidth=5, model_kernel="truncated").eta
    assert eta == pytest.approx((1 + PHI) / (1 + PHI - 2 * PHI**6))


def test_a_model_kernel_of_higher_order_leaves_the_unadjusted_bandwidth():
    assert details(model_kernel="parzen").bandwidth == details(model=None).bandwidth


def test_the_finite_sample_target():
    eta = details(bandwidth=5, finite_sample=True).eta
    assert eta == pytest.approx(bartlett_sum(PHI**LAGS, X.size) / bartlett_sum(PHI**LAGS, 5))


def test_the_additive_form():
    tail = GAMMA[0] * (WHOLE - bartlett_sum(PHI**LAGS, 5))
    assert_allclose(details(bandwidth=5, form="additive").value, bartlett_sum(GAMMA, 5) + tail)


def test_a_kernel_without_an_end_covers_the_models_tail():
    z = 1.2 * np.pi * LAGS[1:] / 7
    window = np.r_[1, 3 * (np.sin(z) / z - np.cos(z)) / z**2]
    eta = details(kernel="quadratic_spectral", bandwidth=7).eta
    assert eta == pytest.approx(WHOLE / two_sided(window * PHI**LAGS))


def test_several_models_are_weighted_equally_or_by_inverse_squared_misfit():
    singles = [details(model=name) for name in ("ar1", "ma3")]
    values = [single.value for single in singles]
    assert_allclose(details(model=["ar1", "ma3"], weights="equal").value, np.mean(values))
    gammas = [arma_autocovariances(700, each.model.ar, each.model.ma) for each in singles]
    misfits = pilot_ratio(GAMMA, 700) - np.array(
        [two_sided(LAGS * g) / two_sided(g) for g in gammas]
    )
    assert_allclose(details(model=["ar1", "ma3"]).value, np.average(values, weights=misfits**-2))


def test_a_model_with_no_misfit_takes_all_the_weight():
    class Wrong:
        def fit(self, draws):
            return lambda lags: 0.5 ** lags[None]

    spikes = np.zeros(64)
    spikes[[5, 50]] = 1, -1  # Every lag that the pilot sees is exactly zero.
    found = details(spikes, model=[Wrong(), None])
    assert [model.weight for model in found.model] == [0, 1]
    assert found.value == pytest.approx(spikes.var())


def test_a_negative_estimate_is_nan():
    with pytest.warns(mt.DrawsWarning, match="not positive"):
        found = details(arma(2, 500, [-0.9]), model=None, kernel="truncated", bandwidth=1)
    assert np.isnan(found.value)
    assert found.unadjusted < 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "garch"}, "model='garch'.*'ar1'"),
        ({"model": []}, "at least one"),
        ({"kernel": "box"}, "kernel='box'.*'parzen'"),
        ({"model_kernel": "box"}, "model_kernel='box'"),
        ({"bandwidth": 0}, "bandwidth=0"),
        ({"bandwidth": np.nan}, "bandwidth=nan"),
        ({"bandwidth": "best"}, "'nonparametric'"),
        ({"kernel": "truncated"}, "finite order"),
        ({"weights": "aic"}, "'equal'"),
        ({"form": "other"}, "'additive'"),
    ],
)
def test_bad_arguments_raise_at_once(options, message):
    with pytest.raises(ValueError, match=message):
        mt.TailPostcolored(**options)

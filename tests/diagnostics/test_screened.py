import numpy as np
import pytest
from numpy.testing import assert_allclose

import mcmc_tailse as mt
from mcmc_tailse._diagnostics.estimands import ESS, MCSE, RHAT
from tests.helpers import arma

X = arma(1, (2, 301), [0.5])
PROBS = {"quantile": {"prob": 0.3}, "local": {"prob": (0.2, 0.6)}, "hdi": {"prob": 0.9}}
every_diagnostic = pytest.mark.parametrize(
    ("function", "options"),
    [
        pytest.param(function, {"method": m} | PROBS.get(m, {}), id=f"{function.__name__}-{m}")
        for function, methods in [(mt.ess, ESS), (mt.mcse, MCSE), (mt.rhat, RHAT)]
        for m in methods
    ],
)


def spoiled(index, value):
    x = X.copy()
    x[index] = value
    return x


@every_diagnostic
@pytest.mark.parametrize("scale", [2.0**-1000, 2.0**-60, 2.0**1020])
def test_no_scale_is_special(function, options, scale):
    unit = scale if function is mt.mcse else 1
    assert_allclose(function(X * scale, **options) / unit, function(X, **options), rtol=1e-10)


@every_diagnostic
@pytest.mark.parametrize("dtype", [np.float32, np.float16, np.int8, np.uint64])
def test_narrow_types_count_as_their_float64_values(function, options, dtype):
    x = (10 * X + 60).astype(dtype)
    assert np.array_equal(function(x, **options), function(x.astype(float), **options))


def test_a_huge_offset_costs_no_digits():
    x = np.round(X * 1024)
    assert mt.mcse(x + 2.0**50) == pytest.approx(mt.mcse(x), rel=1e-12)


@every_diagnostic
@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (np.full(X.shape, 0.1), "constant"),
        (spoiled((0, 7), np.nan), "NaN, infinite"),
        (spoiled((1, 150), -np.inf), "NaN, infinite"),
        (np.ma.masked_greater(X, 2), "masked"),
        (spoiled(np.s_[1, 250:], np.nan), "trim it with"),
    ],
)
def test_bad_draws_spoil_only_their_own_parameter(function, options, bad, cause):
    with pytest.warns(mt.DrawsWarning, match=f"NaN for bad: .*{cause}") as caught:
        result = function({"good": X, "bad": bad}, **options)
    assert len(caught) == 1
    assert np.isnan(result.bad).all()
    assert_allclose(result.good, function(X, **options))


@every_diagnostic
def test_too_few_draws(function, options):
    with pytest.warns(mt.DrawsWarning, match="too few"):
        assert np.isnan(function(X[:, :3], **options)).all()


def test_one_warning_lists_every_cause():
    x = np.stack([X, 0 * X, X + np.inf], axis=-1)
    with pytest.warns(mt.DrawsWarning, match=r"x\[2\]: NaN.*x\[1\]: constant") as caught:
        table = mt.summary(x)
    assert len(caught) == 1
    assert table.isna().sum(axis=1).tolist() == [0, 5, 9]


@pytest.mark.parametrize("estimator", ["auto", "paper", "geyer"])
def test_chains_stuck_at_different_values_have_almost_no_ess(estimator):
    x = np.repeat([[1.0], [2.0], [4.0]], 500, axis=1)
    assert mt.ess(x, estimator=estimator) < 10
    assert mt.rhat(x) > 100


def test_a_constant_up_to_rounding_is_one_everywhere():
    one = np.sin(X) ** 2 + np.cos(X) ** 2
    with pytest.warns(mt.DrawsWarning, match="one: constant"):
        assert np.isnan(mt.summary({"one": one, "x": X}).loc["one", "ess_bulk"])
    assert mt.FixedWidth(min_ess=1).check({"one": one, "x": X}).constants == ("one",)

import arviz as az
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import mcmc_tailse as mt
from tests.helpers import SIGMAS, assert_covers, unit_ar1

X = unit_ar1(1, (4, 300, 2), 0.5)
HDI = {"method": "hdi", "prob": 0.9}


def ends_of(x, prob):
    """Give (run, end) from (chain, draw, run)."""
    ordered, inside = np.sort(x.reshape(-1, x.shape[2]).T), int(prob * x[..., 0].size)
    starts = np.argmin(ordered[:, inside:] - ordered[:, :-inside], axis=1)
    return np.take_along_axis(ordered, np.c_[starts, starts + inside], axis=1)


def true_ends(law, prob):
    def width(start):
        return law.ppf(start + prob) - law.ppf(start)

    start = optimize.minimize_scalar(width, bounds=(0, 1 - prob), options={"xatol": 1e-10}).x
    return law.ppf([start, start + prob])


@pytest.mark.slow
@pytest.mark.parametrize(
    "law", [stats.norm(), stats.lognorm(0.6), stats.expon()], ids=["normal", "skewed", "bounded"]
)
def test_the_errors_of_the_ends_cover(law):
    x = law.ppf(stats.norm.cdf(unit_ar1(2, (4, 500, 900), 0.4)))
    misses = np.abs(ends_of(x, 0.95) - true_ends(law, 0.95))
    for end in (misses <= 1.96 * mt.mcse(x, method="hdi", prob=0.95)).T:
        assert_covers(end)


def test_the_error_is_that_of_the_cube_root_law():
    """The shortest 68% of a normal law starts at (2 s / c)^(2/3) times Chernoff's variable."""
    size, density = 40_000, stats.norm.pdf(1)
    noise, curvature = np.sqrt(2 / size) / density, 2 / density**2
    wandering = 0.513 * (2 * noise / curvature) ** (2 / 3) / density
    # To first order, both ends also share the error of the mass between them.
    expected = np.hypot(wandering, np.sqrt(0.683 * 0.317 / size) / 2 / density)
    x = np.random.default_rng(1).normal(size=(4, size // 4, 12))
    errors = mt.mcse(x, method="hdi", prob=0.683).mean(axis=1)
    # One simulation of 300 runs serves them all, so its own error does not average out.
    assert abs(errors.mean() / expected - 1) < SIGMAS / np.sqrt(2 * 300)
    assert errors.mean() > 1.8 * mt.mcse(x, method="quantile", prob=0.159).mean()


def test_an_end_that_could_jump_to_another_mode_has_an_error_to_match():
    far = np.random.default_rng(1).permutation(np.arange(4000) < 195).reshape(4, -1)
    lower, upper = mt.mcse(unit_ar1(1, (4, 1000), 0.0) + 20 * far, method="hdi", prob=0.95)
    # About a third of such runs would have over 5% of their draws in the far mode.
    assert 7 < upper < 13
    assert lower < 1


def test_the_interval_is_arvizs():
    theirs = [az.hdi(x.ravel(), 0.9) for x in X.transpose(2, 0, 1)]
    assert_array_equal(mt.summary(X, hdi_prob=0.9)[["hdi90_lb", "hdi90_ub"]], theirs)


@given(st.floats(-1e3, 1e3), st.floats(1e-3, 1e3))
def test_the_errors_follow_a_change_of_units(shift, scale):
    assert_allclose(mt.mcse(shift + scale * X, **HDI), scale * mt.mcse(X, **HDI), rtol=1e-5)


def test_a_discrete_end_has_no_error_unless_it_could_be_another_value():
    rng = np.random.default_rng(1)
    assert_array_equal(mt.mcse(rng.binomial(1, 0.5, (4, 500)), **HDI), 0)
    # The values 0 and 1 hold just 90%, so the upper end is 1 or 2, about equally often.
    counts = rng.permutation(np.repeat([0, 1, 2], [1200, 600, 200])).reshape(4, 500)
    lower, upper = mt.mcse(counts, **HDI)
    assert lower == 0
    assert 0.5 < upper < 1


def test_several_probabilities_add_a_labelled_axis():
    data = xr.Dataset({"quantile": (("chain", "draw", "k"), X)}, {"k": ["a", "b"]})
    errors = mt.mcse(data, method="quantile", prob=[0.16, 0.5])["quantile"]
    assert errors.dims == ("k", "quantile_")
    assert_array_equal(errors.sel(quantile_=0.5), mt.mcse(X, method="median"))
    errors = mt.mcse(data, method="hdi", prob=np.array([0.5, 0.9]))["quantile"]
    assert errors.dims == ("k", "ci_prob", "ci_bound")
    assert errors.sel(k="b", ci_prob=0.9, ci_bound="upper") == mt.mcse(X[..., 1], **HDI)[1]


def test_lazy_draws_stay_lazy():
    pytest.importorskip("dask")
    errors = mt.mcse(xr.DataArray(X, dims=("chain", "draw", "k")).chunk(k=1), **HDI)
    assert errors.chunks
    assert_array_equal(errors, mt.mcse(X, **HDI))


@pytest.mark.parametrize("prob", [None, [], [0.5, 95], [[0.5]], "0.9"])
def test_a_wrong_probability_is_refused(prob):
    with pytest.raises(ValueError, match="prob="):
        mt.mcse(X, method="hdi", prob=prob)

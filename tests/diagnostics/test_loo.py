import tracemalloc

import arviz as az
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mcmc_tailse as mt
from mcmc_tailse._adapters.arviz_data import from_groups
from mcmc_tailse._diagnostics import engine, loo
from mcmc_tailse._input.draws import Draws, unlabelled
from mcmc_tailse._variance.auto import Auto
from tests.helpers import SIGMAS, assert_mean, normal_mean_fit, unit_ar1

pytestmark = pytest.mark.filterwarnings("error::mcmc_tailse.DrawsWarning")
Y = np.random.default_rng(1).normal(size=24)
FIT, EXACT = normal_mean_fit(1, Y)
TERMS = FIT["log_likelihood"]["y"].values


def leave_one_out(terms):
    return loo.leave_one_out(Draws((unlabelled("y", terms),)), Auto())


def with_tail(terms, shape):
    """Give the first observation weights that are the quantiles of a Pareto law, shuffled."""
    levels = np.random.default_rng(1).permutation(terms[..., 0].size) + 0.5
    first = shape * np.log(levels / levels.size).reshape(*terms.shape[:2], 1)
    return np.concatenate([first, terms[..., 1:]], axis=2)


def test_the_elpd_is_arvizs_and_near_the_exact_one():
    theirs = az.loo(from_groups({name: group.to_dataset() for name, group in FIT.items()}))
    ours = leave_one_out(TERMS)
    elpd = theirs.elpd_loo if az.__version__.startswith("0.") else theirs.elpd
    assert ours.elpd == pytest.approx(elpd, abs=0.1 * ours.error)
    assert abs(ours.elpd - EXACT.sum()) < SIGMAS * ours.error


def test_the_error_is_that_of_the_plain_weights_where_they_are_tame():
    ratios = np.exp(-TERMS)
    series = (ratios / ratios.mean(axis=(0, 1))).sum(axis=-1)
    assert mt.mcse_loo(FIT) == pytest.approx(mt.mcse(series), rel=0.03)


def test_copies_of_an_observation_add_their_errors_and_not_their_variances():
    assert mt.mcse_loo(np.tile(TERMS, 4)) == pytest.approx(4 * mt.mcse_loo(TERMS), rel=1e-3)


@given(st.floats(-1e4, 1e4), st.permutations(range(6)))
def test_a_constant_and_the_order_of_the_observations_change_nothing(shift, order):
    few = TERMS[..., :6]
    assert mt.mcse_loo(few[..., order] + shift) == pytest.approx(mt.mcse_loo(few), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("phi", [0.0, 0.7])
def test_the_error_is_the_scatter_about_the_exact_elpd(phi):
    runs = (normal_mean_fit(seed, Y, phi=phi)[0]["log_likelihood"]["y"] for seed in range(200))
    loos = [leave_one_out(terms.values) for terms in runs]
    assert_mean([((each.elpd - EXACT.sum()) / each.error) ** 2 for each in loos], 1)


@pytest.mark.slow
def test_the_error_covers_the_miss_where_there_are_many_parameters():
    # Each observation has its own effect, from N(0, 0.1). The bias is as large as the noise.
    y = np.random.default_rng(1).normal(0, 1.1**0.5, 4000)
    effects = y / 11 + unit_ar1(2, (4, 250, y.size), 0.0) / 11**0.5
    found = leave_one_out(stats.norm.logpdf(y, effects))
    miss = found.elpd - stats.norm.logpdf(y, 0, 1.1**0.5).sum()
    assert 0.3 * found.error < abs(miss) < 2 * found.error


def test_a_heavy_tail_is_warned_of_where_it_decides_the_error_or_is_beyond_smoothing():
    with pytest.warns(mt.DrawsWarning, match=r"above 0.5 for x\[0\], .* K-fold"):
        mt.mcse_loo(with_tail(TERMS, 0.62))
    crowd = np.tile(TERMS, 12)
    assert mt.mcse_loo(with_tail(crowd, 0.62)) > 0
    with pytest.warns(mt.DrawsWarning, match=r"above 0.7 for x\[0\]"):
        mt.mcse_loo(with_tail(crowd, 0.8))


def test_blocks_give_the_same_in_less_memory(monkeypatch):
    terms = np.tile(TERMS, 10).reshape(4, 500, 8, 30)
    whole = mt.mcse_loo(terms)
    for module in (loo, engine):
        monkeypatch.setattr(module, "_VALUES_PER_BLOCK", 8000)
    monkeypatch.setattr(loo, "_EXAMPLES", 8)
    tracemalloc.start()
    in_blocks = leave_one_out(terms).error
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert in_blocks == pytest.approx(whole, rel=0.01)
    assert peak < terms.nbytes / 2


def test_it_is_found_in_a_file_and_among_stans_variables(tmp_path):
    FIT.to_netcdf(tmp_path / "fit.nc", engine="h5netcdf")
    stan = {"mu": FIT["posterior"]["mu"].values, "log_lik": TERMS}
    assert mt.mcse_loo(tmp_path / "fit.nc") == mt.mcse_loo(stan) == mt.mcse_loo(TERMS)


def test_a_missing_or_a_second_log_likelihood_has_its_remedy():
    with pytest.raises(ValueError, match=r"pm\.compute_log_likelihood"):
        mt.mcse_loo(xr.DataTree.from_dict({"posterior": FIT["posterior"].to_dataset()}))
    with pytest.raises(TypeError, match="Pass one fit"):
        mt.mcse_loo({"a": FIT, "b": FIT})
    two = FIT.copy()
    two["log_likelihood"]["z"] = 0.5 * two["log_likelihood"]["y"]
    with pytest.raises(ValueError, match=r"for y, z\. Name the one"):
        mt.mcse_loo(two)
    assert mt.mcse_loo(two, "y") == mt.mcse_loo(FIT)
    with pytest.raises(KeyError, match="choose from y, z"):
        mt.mcse_loo(two, "w")


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        (TERMS[:, :20], "only 80 draws"),
        (np.where(TERMS.min() < TERMS, TERMS, -np.inf), "not finite"),
    ],
)
def test_no_error_can_be_given(terms, cause):
    with pytest.warns(mt.DrawsWarning, match=cause):
        assert np.isnan(mt.mcse_loo(terms))


def test_an_observation_that_no_parameter_touches_adds_nothing():
    with_constant = np.concatenate([TERMS, np.full((4, 500, 1), -3.0)], axis=2)
    assert mt.mcse_loo(with_constant) == pytest.approx(mt.mcse_loo(TERMS))


def test_an_array_of_draws_by_observations_is_told_how_to_be_read():
    flat = TERMS.reshape(-1, len(Y))
    with pytest.warns(mt.DrawsWarning, match="chain_axis=None and draw_axis=0"):
        mt.mcse_loo(flat)
    assert mt.mcse_loo(flat, chain_axis=None, draw_axis=0) == pytest.approx(
        mt.mcse_loo(FIT), rel=0.1
    )


def test_where_the_noise_cancels_the_error_is_the_whole_bias():
    # Each pair has the weights 1 + u and 1 - u. Their means are 1, so the exact elpd is 0.
    pairs = 400
    u = np.random.default_rng(1).uniform(-0.5, 0.5, (4, 100, pairs))
    found = leave_one_out(-np.log1p(np.dstack([u, -u])))
    assert found.error == pytest.approx(abs(found.elpd), rel=SIGMAS * np.sqrt(2 / pairs))


def test_walkers_that_move_together_are_not_taken_for_independent_chains():
    rng, (walkers, steps), shared, slope = np.random.default_rng(1), (16, 2000), 0.5, 0.2
    mu = shared**0.5 * rng.normal(size=steps)
    mu = mu + (1 - shared) ** 0.5 * rng.normal(size=(walkers, steps))
    groups = {
        "posterior": xr.Dataset(
            {"mu": (("chain", "draw"), mu)}, attrs={"inference_library": "emcee"}
        ),
        "log_likelihood": xr.Dataset({"y": (("chain", "draw", "unit"), slope * mu[..., None])}),
    }
    # The weights are log-normal, which gives their relative variance and covariance.
    of_step = (np.expm1(slope**2) + (walkers - 1) * np.expm1(shared * slope**2)) / walkers
    error = mt.mcse_loo(xr.DataTree.from_dict(groups))
    assert error == pytest.approx(np.sqrt(of_step / steps), rel=0.2)

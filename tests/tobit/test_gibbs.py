import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mcmc_tailse as mt
from mcmc_tailse.tobit import TobitQuantileGibbs, load_mroz
from tests.helpers import REFERENCE, SIGMAS, assert_mean
from tests.tobit.designs import line, log_likelihood

# An independent implementation's 2,000,000 sweeps: six coefficients, then sigma.
MEANS = np.array([1511.9, -941.4, -30.63, -65.03, 89.33, 76.15, 471.23])
ERRORS = np.array([1.3, 0.33, 0.09, 0.02, 0.012, 0.05, 0.04])
SDS = np.array([494.5, 120.8, 39.87, 8.03, 5.52, 21.65, 22.57])


def columns(draws):
    return np.column_stack([draws["beta"], draws["sigma"]])


@pytest.fixture(scope="module")
def mroz():
    return columns(TobitQuantileGibbs(*load_mroz(), seed=1).sample(201_000))[1000:]


def test_the_data():
    X, y = load_mroz()
    assert list(X) == ["intercept", "kidslt6", "kidsge6", "age", "exper", "educ"]
    assert (X.shape, (y == 0).sum()) == ((753, 6), 325)


@pytest.mark.slow
def test_the_mroz_posterior(mroz):
    table = mt.summary(mroz[None])
    assert np.all(np.abs(table["mean"] - MEANS) < SIGMAS * np.hypot(table["mcse_mean"], ERRORS))
    assert np.all(np.abs(table["sd"] - SDS) < SIGMAS * table["mcse_sd"] * 1.05 + 0.005)


@pytest.mark.slow
def test_the_papers_rule_stops_when_the_paper_says(mroz):
    lengths, used = [], 0
    while used < len(mroz) - 10_000:
        monitor = mt.Monitor(mt.FixedWidth.paper(half_width=6.0))
        while not monitor.update(mroz[used : (used := used + 500), 2]):
            pass
        lengths.append(monitor.report.draws)
    assert_mean(lengths, 2937)


@pytest.mark.slow
@pytest.mark.parametrize("prior", ["lasso", "normal"])
@pytest.mark.parametrize("p", [0.2, 0.85])
def test_off_centre_quantiles_against_quadrature(p, prior):
    limit, rng = 0.5, np.random.default_rng(2)
    x = np.column_stack([np.ones(14), rng.normal(size=14)])
    y = np.maximum(x @ [1, 1.5] + rng.normal(size=14), limit)
    assert 2 < np.sum(y == limit) < 8

    grid = np.linspace(-7.02, 9.02, 240), np.linspace(-5.02, 9.02, 240), np.geomspace(0.02, 6, 70)
    b0, b1, sigma = np.meshgrid(*grid, indexing="ij", sparse=True)
    mean, cov = [0.5, -0.5], [[1.0, 0.4], [0.4, 2.0]]
    if prior == "lasso":  # With the scales and the penalty integrated out.
        options, penalty = {}, np.geomspace(1e-3, 40, 2000)
        sizes = np.linspace(0, 140, 4000)
        mixed = np.exp(-np.outer(sizes, penalty)) @ (penalty**2.2 * np.exp(-0.1 * penalty**2))
        log_density = np.interp((abs(b0) + abs(b1)) / sigma**0.5, sizes, np.log(mixed))
        log_density = log_density - np.log(sigma)
    else:
        options = {"prior_mean": mean, "prior_cov": cov, "sigma_prior": (3, 2)}
        points = np.stack(np.broadcast_arrays(b0, b1), axis=-1)
        log_density = stats.multivariate_normal(mean, cov).logpdf(points)[..., None]
        log_density = log_density - 3 * np.log(sigma) - 2 / sigma
    for (one, slope), value in zip(x, y, strict=True):
        log_density = log_density + log_likelihood(value, b0 * one + b1 * slope, sigma, p, limit)
    weights = np.exp(log_density - log_density.max())
    truth = [np.sum(weights * g**k) / weights.sum() for k in (1, 2) for g in (b0, b1, sigma)]

    gibbs = TobitQuantileGibbs(x, y, p, prior, seed=3, censor_at=limit, **options)
    draws = columns(gibbs.sample(401_000))[1000:]
    assert_mean(np.hstack([draws, draws**2]).reshape(100, -1, 6).mean(axis=1), truth)


@pytest.mark.slow
def test_limits_on_both_sides_against_pymc():
    import pymc as pm

    (X, latent), p = line(4, 80), 0.3
    lows = np.random.default_rng(5).uniform(-1.5, 0, 80)
    y = np.clip(latent, lows, 1.0)
    with pm.Model():
        beta, sigma = pm.Normal("beta", 0, 2, shape=2), pm.InverseGamma("sigma", 3, 2)
        noisy = pm.AsymmetricLaplace.dist(mu=X @ beta, b=np.sqrt(p * (1 - p)) / sigma, q=p)
        u = (y - X @ beta) / sigma
        # PyMC has this law's density, but not its distribution function.
        cdf = pm.math.where(u < 0, p * pm.math.exp((1 - p) * u), 1 - (1 - p) * pm.math.exp(-p * u))
        censored = pm.math.log(pm.math.where(y == lows, cdf, 1 - cdf))
        pm.Potential("y", pm.math.where((y == lows) | (y == 1), censored, pm.logp(noisy, y)))
        theirs = pm.sample(5000, chains=2, cores=1, random_seed=1, nuts_sampler="pymc")
    prior = {"prior_cov": 4, "sigma_prior": (3, 2)}
    gibbs = TobitQuantileGibbs(X, y, p, "normal", 1, censor_at=lows, censor_above=1, **prior)
    ours, _ = gibbs.sample_until(mt.FixedWidth(rel_half_width=0.02), progressbar=False)
    a, b = (mt.summary(each, var_names=["beta", "sigma"]) for each in (ours, theirs))
    for column in ("mean", "sd"):
        errors = np.hypot(a[f"mcse_{column}"].values, b[f"mcse_{column}"].values)
        assert np.all(np.abs(a[column].values - b[column].values) < SIGMAS * errors)


def test_a_sampler_that_a_release_pickled_goes_on():
    stored = pickle.loads((REFERENCE / "tobit-release-4.pickle").read_bytes())
    x = np.arange(12.0)
    y = np.maximum(x / 2 + np.sin(7 * x), 1.5)
    fresh = TobitQuantileGibbs(np.c_[np.ones(12), x], y, seed=1, censor_at=1.5)
    assert_allclose(columns(stored.sample(3)), columns(fresh.sample(3)), rtol=1e-6)
    assert stored.sample_until(progressbar=False)[1].met


def test_it_is_seeded_and_resumable():
    whole, halves, other = (TobitQuantileGibbs(*load_mroz(), seed=seed) for seed in (4, 4, 5))
    expected = columns(whole.sample(1000))
    assert_array_equal(np.vstack([columns(halves.sample(500)) for _ in range(2)]), expected)
    assert not np.isin(columns(other.sample(10)), expected).any()


def test_without_censoring_it_fits_the_sample_quantile():
    y = np.random.default_rng(6).normal(size=2000)
    gibbs = TobitQuantileGibbs(np.ones((2000, 1)), y, 0.1, "normal", seed=1, censor_at=-np.inf)
    beta = gibbs.sample(1500)["beta"][500:]
    assert abs(beta.mean() - np.quantile(y, 0.1)) < beta.std()


def test_several_chains_under_a_rule():
    rule = mt.FixedWidth(half_width={"beta[kidsge6]": 4.0})
    runs = [
        TobitQuantileGibbs(*load_mroz(), seed=7).sample_until(rule, chains=3, progressbar=False)
        for _ in range(2)
    ]
    (idata, report), (again, _) = runs
    assert report.met
    assert "calibrate=True" in report.notes[-1]
    assert idata.posterior["beta"].shape == (3, report.draws, 6)
    assert_array_equal(idata.posterior["beta"], again.posterior["beta"])
    estimate = idata.posterior["beta"].sel(coefficient="kidsge6").mean()
    assert report.table["estimate"].item() == pytest.approx(estimate)
    assert len(set(idata.posterior["sigma"].values[:, 0])) == 3


@pytest.mark.parametrize("seed", range(3))
def test_a_column_of_timestamps(seed):
    rng = np.random.default_rng(1)
    u = rng.uniform(-1, 1, 500)
    y = np.maximum(1 + 2 * u + rng.laplace(0, 0.5, 500), 0)
    gibbs = TobitQuantileGibbs(np.c_[np.ones(500), 1.7e9 + 43_200 * u], y, seed=seed)
    slopes = 43_200 * gibbs.sample(2000)["beta"][1000:, 1]
    assert abs(slopes.mean() - 2) < SIGMAS * slopes.std() < 0.5

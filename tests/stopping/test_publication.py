from dataclasses import replace

import arviz as az
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import mcmc_tailse as mt
from tests.helpers import SIGMAS, assert_covers, replay, unit_ar1

PUBLICATION = mt.FixedWidth.publication()
SD_ONLY = {"rel_half_width": 0.1, "mean": False, "sd": True}


def drawn_from(law, seed, shape=(4, 20_000), phi=0.3):
    return law.ppf(stats.norm.cdf(unit_ar1(seed, shape, phi)))


@pytest.mark.parametrize("law", [stats.norm(), stats.uniform(), stats.gamma(9)])
def test_the_interval_of_an_sd_covers(law):
    x = drawn_from(law, 1, (4, 500, 1000), 0.5)
    table = mt.FixedWidth(**SD_ONLY).check(x).table
    assert table.index[0] == "x[0] sd"
    np.testing.assert_allclose(table["estimate"], x.std(axis=(0, 1), ddof=1))
    assert_covers(abs(table["estimate"] - law.std()) <= table["half_width"])


@pytest.mark.parametrize("draws", [2000, 100_000])
def test_an_sd_without_an_error_bar_is_refused_if_named_and_else_dropped(draws):
    run = {"t": drawn_from(stats.t(2.7), 2, (4, draws), 0)}
    assert "too heavy for t sd" in mt.FixedWidth(var_names="t", **SD_ONLY).check(run).reason
    report = PUBLICATION.check(run)
    assert "t sd" not in report.table.index
    assert "standard deviation was not judged for t" in report.methods()


LAWS = {
    "a coin": stats.bernoulli(0.5),
    "a quantile on the edge of a step": stats.bernoulli(0.025),
    "a rare event": stats.bernoulli(0.002),
    "counts": stats.poisson(3),
    "bounded": stats.beta(0.3, 0.3),
    "no mean": stats.cauchy(),
    "skewed": stats.lognorm(2),
    "one long tail": stats.halfcauchy(),
}


@pytest.mark.parametrize("name", LAWS)
def test_the_publication_rule_ends_by_itself(name):
    report = replay(PUBLICATION, {"x": drawn_from(LAWS[name], 3)}, step=200)
    assert report.met
    assert report.draws <= 5000
    ends = report.table.loc[["x 2.5%", "x 97.5%"]]
    assert np.all(abs(ends["estimate"] - LAWS[name].ppf([0.025, 0.975])) <= 2 * ends["half_width"])


def spike_and_slab(rng, included, shape):
    return (rng.random(shape) < included) * rng.normal(1, 0.3, shape)


SPARSE = {
    "a Dirichlet": lambda rng, shape: rng.dirichlet([30, 20, 10, *[0.01] * 7], shape[:2]),
    "mostly zero": lambda rng, shape: spike_and_slab(rng, 0.026, shape[:2]),
    "spikes and slabs": lambda rng, shape: spike_and_slab(rng, np.geomspace(0.01, 0.9, 10), shape),
    "indicators": lambda rng, shape: rng.random((*shape[:2], 100)) < np.geomspace(1e-7, 0.1, 100),
}


@pytest.mark.parametrize("name", SPARSE)
def test_a_sparse_posterior_ends(name):
    run = {"x": SPARSE[name](np.random.default_rng(7), (4, 5000, 10))}
    assert replay(PUBLICATION, run, step=200).met


def test_a_quantile_passes_in_probability_at_raftery_and_lewiss_length():
    # Their goal takes 0.025 * 0.975 * (1.96 / 0.005) ** 2 = 3,746 independent draws.
    law, rule = stats.lognorm(3), mt.FixedWidth.publication(mean=False, sd=False)
    table = rule.check(drawn_from(law, 8, (4, 1000, 300), 0)).table
    upper = table[table.index.str.endswith("97.5%")]
    enough = upper["half_width"] <= upper["target"]
    assert (upper["ess"] < 3746).sum() > 10
    assert not enough[upper["ess"] < 3746].any()
    assert enough[upper["ess"] > 1.1 * 3746].all()


def test_stopped_quantiles_are_as_close_in_probability_as_the_report_says():
    law, errors, hits = stats.lognorm(3), [], []
    for seed in range(25):
        report = replay(PUBLICATION, {"x": drawn_from(law, seed, (4, 4000, 1), 0.3)}, step=100)
        upper = report.table.loc["x[0] 97.5%"]
        errors.append(law.cdf(upper["estimate"]) - 0.975)
        hits.append(abs(upper["estimate"] - law.ppf(0.975)) <= 2 * upper["half_width"])
    # The rms of 25 normal errors has a relative error of 1 / sqrt(50).
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(0.005 / 1.96, rel=SIGMAS / 50**0.5)
    assert all(hits)


SKEWED = {"long": drawn_from(stats.lognorm(2), 9, (4, 2000), 0), "plain": unit_ar1(9, (4, 2000), 0)}


def test_the_report_names_what_passed_in_probability_and_keeps_its_half_width():
    report = PUBLICATION.check(SKEWED)
    words = "the 97.5% quantile of long as known to within ±0.005 in probability"
    assert report.met
    assert words in str(report).replace("\n  ", " ")
    assert f"We accepted {words} (Raftery and Lewis 1992)" in report.methods()
    strict = mt.FixedWidth.publication(rel_half_width=0.2).check(SKEWED)
    np.testing.assert_array_equal(report.table["half_width"], strict.table["half_width"])
    assert "in probability" not in PUBLICATION.check(SKEWED["plain"]).methods()


@pytest.mark.parametrize(
    "rule",
    [
        mt.FixedWidth(rel_half_width=0.2, quantiles=[0.975]),
        mt.FixedWidth.publication(rel_half_width=0.2),
        mt.FixedWidth.publication(half_width=1),
        replace(PUBLICATION, rel_half_width=0.19),
    ],
)
def test_a_width_that_the_user_chose_is_not_eased(rule):
    assert "half-width above its target for long 97.5%" in rule.check(SKEWED).reason


@pytest.mark.slow
@pytest.mark.parametrize(("chains", "size"), [(4, 1000), (16, 3)])
def test_a_run_that_meets_it_passes_arvizs_checks(chains, size):
    x = unit_ar1(4, (chains, 4000, size), 0.6)
    report = replay(PUBLICATION, {"x": x}, step=100)
    kept = xr.Dataset({"x": (("chain", "draw", "k"), x[:, : report.draws])})
    assert report.met
    assert az.rhat(kept)["x"].max() <= 1.01
    assert (
        min(az.ess(kept, method=method)["x"].min() for method in ("bulk", "tail")) >= 100 * chains
    )


def test_arvizs_own_count_can_decide():
    run = xr.Dataset({"x": (("chain", "draw"), unit_ar1(5, (4, 1000), 0.5))})
    bulk = float(az.ess(run)["x"])
    assert mt.FixedWidth(min_ess=1, min_arviz_ess=0.999 * bulk).check(run).met
    assert "ArviZ's bulk" in mt.FixedWidth(min_ess=1, min_arviz_ess=1.001 * bulk).check(run).reason


def test_another_rule_explains_a_high_r_hat():
    x = unit_ar1(6, (4, 500), 0) + np.array([[0.4], [0], [0], [0]])
    report = mt.FixedWidth(half_width=5, min_correlation_times=None).check(x)
    assert report.met
    assert report.notes[0].startswith(f"R-hat reaches {report.table['r_hat'].item():.3f}")


def test_it_takes_a_probability_and_other_arguments():
    rule = mt.FixedWidth.publication(prob=0.89, min_ess=1000)
    assert (rule.quantiles, rule.min_ess, rule.max_r_hat) == ((0.055, 0.945), 1000, 1.01)

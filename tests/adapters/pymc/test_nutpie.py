import time
import warnings

import arviz as az
import numpy as np
import nutpie
import pymc as pm
import pytest
from numpy.testing import assert_array_equal

import mcmc_tailse as mt
from mcmc_tailse._adapters.pymc.internals import chain_generators
from tests.adapters.helpers import NEVER, assert_describes, assert_survives_netcdf, start_script
from tests.helpers import SIGMAS

OPTIONS = {"nuts_sampler": "nutpie", "tune": 300, "random_seed": 1, "progressbar": False}


def test_it_stops_with_every_chain_and_no_padding(model, tmp_path):
    rule = mt.FixedWidth(rel_half_width=0.03)
    idata, report = mt.sample_pymc(rule, model=model, chains=5, cores=2, **OPTIONS)
    assert report.met
    assert report.divergences == idata.sample_stats["diverging"].sum()
    assert list(report.table.index) == ["rate[north]", "rate[south]", "total"]
    assert np.all(abs(report.table["estimate"] - [2.5, 4.5, 7]) < SIGMAS * report.table["mcse"])
    assert_describes(report, rule, idata)
    assert idata.observed_data["y"].sel(site="north") == 3
    assert_survives_netcdf(idata, tmp_path / "trace.nc")

    # A budget that nutpie reaches by itself, and the same seed: the same draws.
    again, spent = mt.sample_pymc(NEVER, model=model, chains=5, max_draws=report.draws, **OPTIONS)
    assert "max_draws" in spent.reason
    assert_array_equal(again.posterior["rate"], idata.posterior["rate"])


def test_the_draws_and_statistics_are_those_that_nutpie_itself_returns():
    with pm.Model() as model:
        scale = pm.HalfNormal("scale")
        pm.Normal("grid", sigma=scale, shape=(2, 3))  # A funnel, so that some draws diverge.
    ours, report = mt.sample_pymc(
        NEVER, model=model, chains=2, max_draws=500, give_up=False, **OPTIONS
    )
    theirs = nutpie.sample(
        nutpie.compile_pymc_model(model),
        draws=500,
        tune=300,
        chains=2,
        seed=int(chain_generators(1, 2)[1][0]),
        progress_bar=False,
    )
    for name in ("scale", "grid"):
        assert_array_equal(ours.posterior[name], theirs.posterior[name])
    for name, stat in theirs.sample_stats.data_vars.items():
        assert ours.sample_stats[name].dtype == stat.dtype
        assert_array_equal(ours.sample_stats[name], stat.fillna("") if stat.dtype == "O" else stat)
    assert ours.posterior.attrs["inference_library"] == "nutpie"
    assert_array_equal(ours.sample_stats["tree_depth"], theirs.sample_stats["depth"])
    assert report.divergences == theirs.sample_stats["diverging"].sum()


def test_an_event_that_never_happened_gets_its_bound_though_it_is_recorded_as_floats():
    with pm.Model() as model:
        x = pm.Normal("x", shape=2)
        pm.Deterministic("never", x > 9)
        pm.Deterministic("zero", 0 * x[0])
    first, _ = mt.sample(NEVER, model=model, chains=2, max_draws=200, **OPTIONS)
    resumed, _ = mt.sample(model=model, resume=first, progressbar=False)
    for idata in (first, resumed):
        assert idata.posterior["never"].dtype == float
        with warnings.catch_warnings(action="ignore"):  # The first run is too short for a paper.
            bounds = mt.results_table(idata).to_frame(rounded=False)["bound"]
        ess = mt.ess(idata.sample_stats["logp"].values)  # the slowest thing that was recorded
        assert bounds["never[0]"] == pytest.approx(1 - 0.05 ** (1 / ess))
        assert np.isnan(bounds["zero"])


def test_a_time_budget_that_ends_during_tuning(model):
    options = OPTIONS | {"tune": 10**6, "chains": 2}
    _, report = mt.sample_pymc(NEVER, model=model, max_seconds=0.1, **options)
    assert (report.met, report.draws) == (False, 0)


def test_a_spent_time_budget_returns_every_common_draw(model):
    idata, report = mt.sample_pymc(NEVER, model=model, chains=1, max_seconds=1, **OPTIONS)
    assert report.draws > 0
    assert not hasattr(idata, "surplus_posterior")
    assert_describes(report, NEVER, idata)


def test_a_slow_check_does_not_let_draws_pile_up(model):
    def slow_bartlett(t):
        time.sleep(1)
        return 1 - t

    estimator = mt.TailPostcolored(None, mt.Kernel(slow_bartlett, 1, -1, 1 / 3), 5)
    rule = mt.FixedWidth(rel_half_width=0.5, estimator=estimator)
    idata, report = mt.sample_pymc(rule, model=model, chains=1, max_draws=20_000, **OPTIONS)
    assert report.met
    surplus = idata.surplus_posterior.sizes["draw"] if hasattr(idata, "surplus_posterior") else 0
    assert report.draws + surplus < 20_000


def test_discrete_variables_are_refused():
    with pm.Model(), pytest.raises(ValueError, match="discrete"):  # noqa: PT012
        pm.Poisson("count", 3)
        mt.sample_pymc(NEVER, **OPTIONS)


def test_each_chain_goes_on_from_its_own_end(tmp_path, capsys):
    with pm.Model():
        x = pm.Normal("x", 0, 10)
        pm.Potential("two modes", -200 * (x**2 - 0.5) ** 2)
        options = OPTIONS | {"chains": 8, "discard_tuned_samples": False, "give_up": False}
        first, _ = mt.sample_pymc(NEVER, max_draws=100, **options)
        idata, report = mt.sample_pymc(NEVER, resume=first, max_draws=250, **options)
    assert "picked up the stored run, from 100 draws" in capsys.readouterr().err
    assert_describes(report, NEVER, idata)
    sides = np.sign(idata.posterior["x"].values)
    assert len(set(sides[:, 0])) == 2
    assert (sides == sides[:, :1]).all()
    assert np.array_equal(idata.posterior["x"][:, :100], first.posterior["x"])
    assert np.array_equal(idata.warmup_posterior["x"], first.warmup_posterior["x"])
    assert not np.isin(idata.posterior["x"][:, 101:], first.posterior["x"]).any()


CAPPED = """
import resource, warnings, numpy as np, psutil, pymc as pm, mcmc_tailse as mt
with pm.Model():
    x = pm.Normal("x")
    pm.Deterministic("wide", x + np.arange(40_000))
    rule = mt.FixedWidth(half_width=1e-9, var_names="x", use_all_variables=False)
    options = {"nuts_sampler": "nutpie", "tune": 50, "chains": 2, "progressbar": False}
    mt.sample_pymc(rule, max_draws=10, **options)
    cap = psutil.Process().memory_info().data + 2 * 10**9
    resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
    open("ready", "w")
    idata, report = mt.sample_pymc(rule, **options)
assert idata.posterior["wide"].shape == (2, report.draws, 40_000) and report.draws > 100
print(report.reason, report.notes[0])
"""


def test_a_wide_model_under_a_memory_cap_ends_with_its_draws(tmp_path):
    printed = start_script(tmp_path, CAPPED).communicate(timeout=300)[0]
    assert "memory is about to run out" in printed
    assert "Record less" in printed


def test_stretches_that_memory_has_shortened_are_told_of(model, monkeypatch):
    monkeypatch.setattr("mcmc_tailse._adapters.pymc.nutpie.draws_that_fit", lambda *_: 0)
    with pytest.warns(UserWarning, match="asked for only 50 draws.*another 300 steps"):
        _, report = mt.sample_pymc(NEVER, model=model, max_draws=120, **OPTIONS)
    assert report.draws == 120
    assert "same seed may not give them again" in report.notes[-1]
    assert "Memory" not in str(mt.sample_pymc(NEVER, model=model, max_draws=50, **OPTIONS)[1].notes)


@pytest.mark.parametrize("source", ["resume", "checkpoint"])
def test_the_messages_about_divergences_survive(source, tmp_path):
    with pm.Model():
        pm.Normal("effects", sigma=pm.HalfNormal("scale"), shape=6)
        options = OPTIONS | {"give_up": False, "checkpoint": tmp_path / "run"}
        first, _ = mt.sample_pymc(NEVER, max_draws=300, discard_tuned_samples=False, **options)
        if "divergence_message" not in first.sample_stats:
            pytest.skip("This nutpie gives no messages.")
        if source == "resume":
            first.to_netcdf(path := str(tmp_path / "first.nc"))
            options |= {"resume": az.from_netcdf(path), "checkpoint": None}
        idata, _ = mt.sample_pymc(NEVER, max_draws=600, **options)
    messages = idata.sample_stats["divergence_message"].values
    assert first.sample_stats["diverging"].any()
    assert_array_equal(messages[:, :300], first.sample_stats["divergence_message"])
    assert_array_equal(messages != "", idata.sample_stats["diverging"])
    assert_survives_netcdf(idata, tmp_path / "whole.nc")


def test_the_methods_count_each_later_tuning(model, tmp_path):
    options = OPTIONS | {"model": model, "checkpoint": tmp_path}
    _, first = mt.sample_pymc(NEVER, max_draws=100, **options)
    assert "continued" not in first.methods()
    for draws, times in [(200, "once"), (200, "once"), (300, "twice")]:
        idata, report = mt.sample_pymc(NEVER, max_draws=draws, **options)
        for each in (report, NEVER.check(idata), NEVER.check(tmp_path)):
            assert f"300 tuning steps. The run was continued {times} from" in each.methods()
    assert "This goal was not met: " in report.methods()
    assert "max_draws" not in report.methods()
    with pytest.warns(mt.DrawsWarning, match="did not meet its stopping rule"):
        assert mt.results_table(idata).cautions


@pytest.mark.jax
def test_it_runs_and_goes_on_under_jax(model):
    options = OPTIONS | {"model": model, "chains": 2, "nuts": {"backend": "jax"}}
    first, _ = mt.sample_pymc(mt.FixedWidth(rel_half_width=0.2), **options)
    _, report = mt.sample_pymc(mt.FixedWidth(rel_half_width=0.04), resume=first, **options)
    assert report.met
    assert report.draws > first.posterior.sizes["draw"]
    assert np.all(abs(report.table["estimate"] - [2.5, 4.5, 7]) < SIGMAS * report.table["mcse"])


def test_transformed_variables_get_their_own_group_and_keep_it_on_resuming(model):
    options = OPTIONS | {"model": model, "idata_kwargs": {"include_transformed": True}}
    first, _ = mt.sample_pymc(NEVER, max_draws=10, discard_tuned_samples=False, **options)
    idata, report = mt.sample_pymc(NEVER, max_draws=20, resume=first, **options)
    assert not any("unconstrained" in note for note in report.notes)
    for prefix in ("", "warmup_"):
        group = idata[f"{prefix}unconstrained_posterior"]
        assert list(group.data_vars) == ["rate_log__"]
        assert np.allclose(np.exp(group["rate_log__"].values), idata[f"{prefix}posterior"]["rate"])


@pytest.mark.skipif(nutpie.__version__ == "0.16.8", reason="It has no MCLMC.")
def test_the_result_of_mclmc_is_whole(model):
    with pytest.warns(mt.DrawsWarning, match="accepts every step"):
        idata, report = mt.sample(model=model, nuts={"sampler": "mclmc"}, random_seed=1, quiet=True)
    assert "unadjusted" in report.reason
    assert {"sample_stats", "observed_data"} <= set(idata.children)
    assert idata.posterior["rate"].dims == ("chain", "draw", "site")

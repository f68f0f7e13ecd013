import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mcmc_tailse as mt
from mcmc_tailse._variance.names import ESTIMATORS
from tests.helpers import arma

X = arma(1, (4, 1000, 3))
RULE = mt.FixedWidth(rel_half_width=0.1)


def test_it_says_what_was_not_judged():
    run = {"a": X[..., 0], "b": X[..., 1:], "stuck": X[..., 0] + np.c_[[0, 0, 0, 5]]}
    text = mt.FixedWidth(rel_half_width=0.1, var_names=["a", "b[1]"]).check(run).methods()
    assert "of each of 2 parameters (a, b) to within" in text
    assert "We did not judge b (1 of 2 elements), stuck." in text
    assert "Among the parameters that were judged, the largest" in text
    assert "judge" not in RULE.check({"a": X[..., 0], "fixed": 0 * X[..., 0]}).methods()


def test_it_states_the_whole_goal():
    text = mt.FixedWidth.publication().check(arma(1, (6, 1000))).methods()
    assert "ArviZ's bulk and tail effective sample sizes at least 600." in text
    run = {"a": X[..., 0], "b": X[..., 1:]}
    text = mt.FixedWidth(half_width={"a": 0.1, "b": [0.2, 0.3]}).check(run).methods()
    assert "to within ±0.1 for a, ±0.2 to ±0.3 for b at 95%" in text


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_estimator_is_named_in_words(name):
    text = mt.FixedWidth(min_ess=1, estimator=name).check(X[..., 0]).methods()
    assert "()" not in text
    assert "=" not in text
    assert ("postcoloring" in text) == (name in ("auto", "paper"))


def test_it_tells_of_an_earlier_burn_in_and_of_thinning():
    stored = mt.read_draws({"a": X[..., 0]}, burn_in=100).assign_attrs(tuning_steps=500)
    text = RULE.check(mt.read_draws(stored, burn_in=50), burn_in=10).methods()
    assert "840 draws each, after 500 tuning steps and a burn-in of 160 draws. Monte" in text
    sliced = stored.assign_attrs(created_at="today").isel(draw=slice(20, None))
    assert "a burn-in of 120 draws" in RULE.check(sliced).methods()
    thinned = stored.isel(draw=slice(None, None, 3))
    for data in (thinned, mt.read_draws(thinned)):
        assert "thinned by a factor of 3." in RULE.check(data).methods()


def test_a_logs_states_show_its_thinning():
    log = pd.DataFrame({"state": 50 * np.arange(1000), "a": X[0, :, 0]})
    assert "thinned by a factor of 50." in RULE.check(log).methods()
    taking_turns = log.assign(state=np.arange(1000), chain=np.arange(1000) % 4)
    assert "thinned" not in RULE.check(taking_turns).methods()


def test_the_steps_within_a_draw_are_no_count_of_states():
    axes = ("chain", "draw")
    run = xr.Dataset({"a": (axes, X[..., 0])}, {"n_steps": (axes, 7 + 8 * (X[..., 1] > 0))})
    assert RULE.check(run, burn_in=100).burn_in_state is None


def test_a_failure_is_told_without_advice_or_arguments():
    cauchy = np.random.default_rng(1).standard_cauchy((4, 4000))
    monitor = mt.Monitor(mt.FixedWidth(rel_half_width=0.1, var_names="x"), give_up=True)
    assert monitor.update(cauchy)
    assert (
        "not met: tails too heavy for the mean of x; we ended the run, since more draws could not "
        "help."
    ) in monitor.report.methods()


def test_stans_file_names_its_sampler_and_settings(tmp_path):
    settings = "stan_version_major = 2, stan_version_minor = 36, stan_version_patch = 0, "
    settings += "method = sample, num_warmup = 700, delta = 0.95, engine = nuts, max_depth = 12"
    header = "".join(f"# {each}\n" for each in settings.split(", ")) + "lp__,mu"
    rows = np.random.default_rng(1).normal(size=(200, 2))
    np.savetxt(tmp_path / "run.csv", rows, delimiter=",", header=header, comments="")
    assert (
        mt.FixedWidth(min_ess=1)
        .check(tmp_path / "run.csv")
        .methods()
        .startswith(
            "We sampled with the No-U-Turn sampler of Stan 2.36.0 (target acceptance rate 0.95, "
            "maximum tree depth 12). We used 1 chain of 200 draws, after 700 tuning steps."
        )
    )

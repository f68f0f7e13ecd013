import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import mcmc_tailse as mt
from mcmc_tailse._cli.main import main
from mcmc_tailse.tobit import TobitQuantileGibbs, load_mroz
from tests.helpers import assert_covers, metropolis, replay, unit_ar1

RULE = mt.FixedWidth(rel_half_width=0.1)
T = np.arange(2500)
X = unit_ar1(1, (4, 2500), 0)
FAR = X + 20 * 0.8**T


@pytest.mark.parametrize("names", [None, "x"])
@pytest.mark.parametrize("height", [20, 1e4])
def test_a_drift_blocks_the_rule_and_is_no_heavy_tail(names, height):
    rule, run = mt.FixedWidth(rel_half_width=0.1, var_names=names), {"x": X + height * 0.8**T}
    report = rule.check(run)
    assert "a drift at the start of x" in report.reason
    assert "tails" not in repr(report)
    cut = rule.check(run, burn_in="auto")
    assert cut.met
    assert f"Discard the first {cut.burn_in} draws" in report.notes[0]
    assert cut.table.equals(rule.check({"x": run["x"][:, cut.burn_in :]}).table)
    assert cut.table["sd"].item() == pytest.approx(X.std(), rel=0.002)


def test_summary_tells_a_drift_from_a_heavy_tail():
    with pytest.warns(mt.DrawsWarning, match="begins with a drift in x") as caught:
        mt.summary({"x": X + 1e4 * 0.95**T})
    assert len(caught) == 1


def test_a_heavy_tail_is_still_seen_behind_a_drift():
    x = np.random.default_rng(1).standard_cauchy((4, 20_000))
    x[:, :50] += 1e12
    reason = mt.FixedWidth(rel_half_width=0.1, var_names="x").check({"x": x}).reason
    assert "drift" in reason
    assert "tails too heavy" in reason


def test_the_papers_rule_has_no_such_guard():
    assert mt.FixedWidth.paper(0.5).check(FAR).met


def test_a_run_that_never_settles_is_not_met_even_once_it_is_read():
    x = X + np.maximum(40 - T / 40, 0)
    report = RULE.check(x, burn_in="auto")
    assert (report.met, report.hopeless) == (False, False)
    assert "has not reached equilibrium" in report.reason
    with pytest.warns(mt.DrawsWarning, match="no burn-in can be chosen"):
        read = mt.read_draws(x, burn_in="auto")
    assert "has not reached equilibrium" in RULE.check(read).reason


def test_the_log_density_shows_a_drift_that_the_targets_hide():
    dims = ("chain", "draw")
    run = xr.Dataset({"x": (dims, X)}, {"lp": (dims, X[::-1] - 100 * 0.97**T)})
    assert 120 < RULE.check(run, burn_in="auto").burn_in < 350
    assert RULE.check(run.drop_vars("lp"), burn_in="auto").burn_in == 0


def test_a_wide_model_is_cut_for_a_drift_and_not_for_its_noise():
    x = np.exp(unit_ar1(2, (4, 500, 1000), 0.6))
    assert "tailse_burn_in" not in mt.read_draws(x, burn_in="auto").attrs
    x[:, :40, 77] += 1000
    assert 40 <= mt.read_draws(x, burn_in="auto").attrs["tailse_burn_in"] <= 80


def test_an_angle_that_starts_across_the_cut_does_not_drift():
    x = np.where(T < 20, -np.pi, np.pi) + X / 100
    rule = mt.FixedWidth(rel_half_width=0.1, circular=True)
    assert rule.check({"x": x}, burn_in="auto").burn_in == 0


@pytest.mark.parametrize("burn_in", ["auto", 100, 0.2])
def test_a_monitor_agrees_with_a_check_of_the_same_draws(burn_in):
    monitor = mt.Monitor(RULE, burn_in=burn_in)
    assert any(map(monitor.update, np.split(FAR, 100, axis=1)))
    report = monitor.report
    held = FAR[:, : report.burn_in + report.draws]
    assert report.table.equals(RULE.check(held, burn_in=burn_in).table)
    assert_array_equal(monitor.to_dataset()["x"], held[:, report.burn_in :])
    assert report.history["draws"].iloc[-1] == report.draws


@pytest.mark.slow
def test_stopped_intervals_cover_from_a_far_start():
    runs = metropolis(1, np.full(4 * 900, 60.0), 2000).reshape(900, 4, -1)
    tables = pd.concat(replay(RULE, {"x": x}, burn_in="auto").table for x in runs)
    assert tables["met"].all()
    assert_covers(tables["estimate"].abs() <= tables["half_width"])
    assert tables["sd"].mean() == pytest.approx(1, abs=0.01)


def test_the_gibbs_sampler_keeps_what_it_discards():
    gibbs = TobitQuantileGibbs(*load_mroz(), seed=1)
    idata, report = gibbs.sample_until(RULE, burn_in="auto", progressbar=False)
    assert report.met
    assert idata.warmup_posterior.sizes["draw"] == report.burn_in > 0
    assert report.table.equals(RULE.check(idata).table)


def test_a_log_that_counts_states_gives_the_state(tmp_path, capsys):
    path = tmp_path / "beast.log"
    pd.DataFrame({"Sample": 1000 * T, "rate": FAR[0]}).to_csv(path, sep="\t", index=False)
    words = ["check", str(path), "--rel-half-width", "0.1", "--format", "json", "--burn-in"]
    assert main([*words, "auto"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["burn_in_state"] == 1000 * report["burn_in"] > 0
    assert main([*words, "50000"]) == 2
    assert "for Sample 50,000, use --burn-in 50." in capsys.readouterr().err


def test_walkers_that_are_still_spreading_out_are_not_given_up():
    rng = np.random.default_rng(1)
    x = np.exp(np.cumsum(0.2 + 0.3 * rng.normal(size=(32, 50)), axis=1))
    report = mt.FixedWidth(rel_half_width=0.1, var_names="x").check({"x": x}, ensemble=True)
    assert (report.met, report.hopeless, "tails" in report.reason) == (False, False, False)

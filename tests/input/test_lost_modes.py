import numpy as np
import pandas as pd
import pytest

import mcmc_tailse as mt
from tests.helpers import result, unit_ar1
from tests.input.test_log_density import LP, RULE, X, two_modes

PRIOR = (
    np.where(np.arange(2000) < 400, 40.0, 0.0) + X[0, :, 1]
)  # It favours the first fifth's mode.


def first_fifth_elsewhere(gap=0.0, width=1.0):
    x, lp = X.copy(), LP.copy()
    x[1, :400], lp[1, :400] = width * (x[1, :400] + [12, 0, 0]), lp[1, :400] - gap
    return x, lp


@pytest.mark.parametrize("burn_in", ["auto", 600, 0.5])
@pytest.mark.parametrize(("gap", "width"), [(0, 1), (-20, 1), (9, np.exp(3))])
def test_a_burn_in_may_not_cut_away_a_mode_with_mass(burn_in, gap, width):
    x, lp = first_fifth_elsewhere(gap, width)
    report = RULE.check(result({"x": x}, lp=lp), burn_in=burn_in)
    assert report.reason == "precision not reached: the burn-in cut away a mode"
    assert "first 400 draws, chain 1 stayed in another mode" in report.notes[0]


def test_that_doubt_is_not_lost_by_reading_first_nor_advised_against():
    x, lp = first_fifth_elsewhere()
    data = result({"x": x}, lp=lp)
    with pytest.warns(mt.DrawsWarning, match="another mode"):
        kept = mt.read_draws(data, burn_in="auto")
    assert not RULE.check(kept).met
    assert RULE.check(data).notes[0].startswith("The start of the run is no burn-in.")


def test_a_low_mode_is_burn_in_and_one_of_unknown_height_is_told_of():
    x, lp = first_fifth_elsewhere(gap=40)
    low = RULE.check(result({"x": x}, lp=lp), burn_in="auto")
    assert (low.met, low.notes) == (True, ())
    unknown = RULE.check({"x": x}, burn_in="auto")
    assert unknown.met
    assert "chain 1 stayed in another mode" in unknown.notes[0]
    assert RULE.check(mt.read_draws({"x": x}, burn_in="auto")).notes == unknown.notes


@pytest.mark.parametrize("time", [30, 150])
def test_a_plain_drift_is_no_mode_however_flat_the_log_density(time):
    x = X + 20 * np.exp(-np.arange(2000) / time)[:, None]
    report = RULE.check(result({"x": x}, lp=LP), burn_in="auto")
    assert (report.met, report.notes) == (True, ())


@pytest.mark.parametrize("names", [["x"], None])
def test_a_tight_ball_at_the_peak_is_no_mode(names):
    x = unit_ar1(4, (4, 2000, 10), 0.5) * np.minimum(1e-8 * 1.1 ** np.arange(2000), 1)[:, None]
    chi2 = (x**2).sum(axis=2)
    rule = mt.FixedWidth(rel_half_width=0.1, var_names=names)
    for data in ({"x": x, "chi2": chi2, "lp": -chi2 / 2}, {"x": x, "chi2": chi2}):
        report = rule.check(data, burn_in=300)
        assert (report.met, report.notes) == (True, ())


def first_fifth_at_a_small_scale(bound=0.0):
    """Two modes of equal mass, for a sampler that moves the log of the distance from a bound."""
    logs = 0.1 * X[..., 0]
    logs[1, :400] += np.log(0.001)
    return result({"sigma": bound + np.exp(logs)}, lp=-0.5 * X[..., 0] ** 2)


def test_a_mode_that_is_narrow_only_on_the_recorded_scale_is_not_cut_away():
    report = RULE.check(first_fifth_at_a_small_scale(), burn_in="auto")
    assert report.reason == "precision not reached: the burn-in cut away a mode"


def test_nor_is_it_passed_over_in_silence_where_its_bound_is_not_known():
    data = first_fifth_at_a_small_scale(bound=5.0)
    data["posterior"]["sigma"][1, :400] = 5 + 1e-7 * np.exp(0.1 * X[1, :400, 0])
    assert "It is as high as the rest" in RULE.check(data, burn_in="auto").notes[0]


@pytest.mark.parametrize(("distance", "matters"), [(12, False), (1e6, True)])
def test_a_small_share_matters_if_it_is_far_enough_away(distance, matters):
    x, lp = first_fifth_elsewhere(gap=15)
    x[1, :400, 0] += distance - 12
    assert RULE.check(result({"x": x}, lp=lp), burn_in=600).met != matters
    x, lp = two_modes(4, [2], 15)
    x[2] += distance - 30
    report = RULE.check(result({"x": x}, lp=lp))
    assert (report.met, "stray" in report.reason) == (False, not matters)


@pytest.mark.parametrize(
    "columns",
    [
        lambda lp: {"iteration": np.arange(2000), "chain": 1, "logjoint": lp},
        lambda lp: {"Gen": np.arange(2000), "LnL": lp - PRIOR, "LnPr": PRIOR},
    ],
    ids=["Turing", "MrBayes"],
)
def test_other_programs_log_densities_are_read_too(columns, tmp_path):
    for gap, met in ((0, False), (40, True)):
        x, lp = first_fifth_elsewhere(gap)
        pd.DataFrame(columns(lp[1]) | {"x": x[1, :, 0]}).to_csv(tmp_path / "run.csv", index=False)
        rule = mt.FixedWidth(rel_half_width=0.2, var_names="x")
        report = rule.check(tmp_path / "run.csv", burn_in="auto")
        assert (report.met, "cut away a mode" in report.reason) == (met, not met)

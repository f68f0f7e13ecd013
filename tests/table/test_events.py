import numpy as np
import pytest
import xarray as xr

import mcmc_tailse as mt
from tests.helpers import assert_mean, unit_ar1
from tests.table.helpers import cells

X = unit_ar1(1, (4, 1000), 0.0)
SLOW = unit_ar1(2, (4, 1000), 0.8)


@pytest.mark.parametrize(
    "options", [{}, {"center": "median"}, {"distances": True, "direction": True}]
)
@pytest.mark.parametrize("kind", [bool, int, float])
def test_an_event_is_its_probability_and_nothing_else(kind, options):
    table = mt.results_table({"x": X, "wins": (X < 1).astype(kind)}, **options)
    assert cells(table, "wins") == [f"{(X < 1).mean():.2f}", "[a]"]
    assert "[a] The posterior probability of this event." in str(table)
    row = table.to_frame(rounded=False).loc["wins"]
    assert (row["mean"], row["mcse_mean"]) == pytest.approx(((X < 1).mean(), mt.mcse(X < 1)))


def test_a_count_that_is_mostly_0_or_1_is_no_event():
    counts = (X > 0).astype(int) + (X > 3)
    assert len(cells(mt.results_table({"count": counts}), "count")) >= 4


def test_one_never_seen_has_the_rule_of_three_on_the_runs_slowest_variable():
    draws = {"x": X, "slow": SLOW, "never": X > 9, "always": X < 9}
    table = mt.results_table(draws, ["never", "always"])
    limit = 1 - 0.05 ** (1 / mt.ess(SLOW))
    assert table.to_frame(rounded=False)["bound"].tolist() == pytest.approx([limit, 1 - limit])
    outwards = np.ceil(1000 * limit) / 1000
    assert cells(table, "never") == ["<", f"{outwards:.3f}", "[a]"]
    assert cells(table, "always") == [">", f"{1 - outwards:.3f}", "[a]"]
    assert r"{<}\,0$ & $.00" in table.to_latex()
    assert "&lt; 0.00" in table.to_html()
    assert not table.cautions


def with_named_event(values):
    dims = ("chain", "draw")
    variables = {"x": (dims, X), "harms": ((*dims, "arm"), np.stack([values, X > 0], axis=-1))}
    return xr.Dataset(variables, attrs={"tailse_events": '["harms"]'})


@pytest.mark.parametrize("var_names", [None, "harms[0]"])
@pytest.mark.parametrize("route", [xr.Dataset.copy, xr.Dataset.chunk, mt.read_draws])
def test_floats_that_a_driver_named_as_an_event_are_treated_as_booleans(route, var_names):
    floats = with_named_event(np.zeros(X.shape))
    booleans = floats.assign(harms=floats["harms"].astype(bool)).drop_attrs()
    shown = cells(mt.results_table(route(floats), var_names), "harms[0]")
    assert shown[0] == "<"
    assert shown == cells(mt.results_table(booleans, var_names), "harms[0]")


def test_a_named_event_that_was_overwritten_with_a_count_is_no_event():
    counts = (X > 0).astype(float) + (X > 3)
    assert len(cells(mt.results_table(with_named_event(counts)), "harms[0]")) >= 4


def test_a_run_that_is_unsound_elsewhere_cannot_vouch_for_a_bound():
    stuck = X + np.c_[[0, 0, 0, 9]]
    with pytest.warns(mt.DrawsWarning, match="different modes"):
        assert mt.results_table({"x": stuck, "never": X > 9}, "never").cautions


def test_with_no_other_draws_the_bound_says_what_it_assumes():
    with pytest.warns(mt.DrawsWarning, match="constant draws"):
        table = mt.results_table({"never": X > 9})
    assert cells(table, "never")[:2] == ["<", "0.0008"]
    assert "takes the draws as independent" in " ".join(str(table).split())


def test_the_bound_on_a_rare_event_holds_though_its_sightings_cluster():
    runs = unit_ar1(3, (4, 1000, 300), 0.8)
    frame = mt.results_table({"x": runs[..., 0], "e": runs > 3.09}, "e").to_frame(rounded=False)
    bounds = frame["bound"].dropna()
    assert len(bounds) > 200
    assert (bounds > 0.001).mean() >= 0.95
    assert bounds.median() < 0.02


def test_a_report_prints_the_probability_alone():
    report = mt.FixedWidth.publication().check({"x": X, "wins": X < 1})
    assert cells(report, "wins") == [f"{(X < 1).mean():.2f}", "-", "-", "-"]


def test_the_slowest_variable_is_found_among_many_quick_ones():
    draws = {"quick": unit_ar1(4, (4, 1000, 12), 0.0), "slow": SLOW, "never": X > 9}
    bound = mt.results_table(draws, "never").to_frame(rounded=False)["bound"].item()
    assert bound == pytest.approx(3 / (SLOW.size * (1 - 0.8) / (1 + 0.8)), rel=0.3)


@pytest.mark.filterwarnings("ignore:.*too few draws for the slow movement")
def test_a_slow_variable_widens_the_error_to_its_true_size():
    slow = unit_ar1(5, (400, 1000), 0.99).reshape(100, 4, -1)
    x = 0.98**0.5 * np.random.default_rng(6).normal(size=slow.shape) + 0.02**0.5 * slow
    # The signs of two normals whose correlation is r have the covariance arcsin(r) / (2 pi).
    truth = 0.25 + np.arcsin(0.02 * 0.99 ** np.arange(1, 3000)).sum() / np.pi
    tables = (
        # Beside means, the frame would take this error from the rule, by another route.
        mt.results_table({"wins": one > 0, "slow": other}, "wins", center="median")
        for one, other in zip(x, slow, strict=True)
    )
    errors = np.array([table.to_frame(rounded=False)["mcse_mean"].item() for table in tables])
    assert_mean(np.log(4000 * errors**2 / truth), 0, bias=0.1)

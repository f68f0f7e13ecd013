import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mcmc_tailse as mt
from mcmc_tailse._adapters.arviz_data import from_groups
from tests.helpers import unit_ar1
from tests.table.helpers import cells

RNG = np.random.default_rng(1)
NORMAL, CAUCHY = RNG.normal(size=(4, 1000)), RNG.standard_cauchy((4, 1000))
SKEWED = RNG.gamma(3, size=(4, 1000))
DRAWS = {"mu": 3 + NORMAL, "rate": SKEWED}


def test_the_numbers_are_the_draws_own_with_the_errors_that_mcse_gives():
    table = mt.results_table(DRAWS)
    row = table.to_frame(rounded=False).loc["rate"]
    ends = [0.025, 0.975]
    expected = [SKEWED.mean(), SKEWED.std(ddof=1), *np.quantile(SKEWED, ends)]
    assert_allclose(row.iloc[:4].astype(float), expected)
    errors = [mt.mcse(SKEWED), mt.mcse(SKEWED, method="sd")]
    errors += list(mt.mcse(SKEWED, method="quantile", prob=ends))
    assert_allclose(row.iloc[4:8].astype(float), errors)
    assert (table.cautions, row["note"]) == ((), "")


def test_a_median_and_a_shortest_interval():
    table = mt.results_table(SKEWED, center="median", ci_kind="hdi", ci_prob=0.9)
    row = table.to_frame(rounded=False).iloc[0]
    assert row["median"] == pytest.approx(np.median(SKEWED))
    assert list(row[["lower", "upper"]]) == list(az.hdi(SKEWED.ravel(), 0.9))
    assert list(row[["mcse_lower", "mcse_upper"]]) == list(mt.mcse(SKEWED, method="hdi", prob=0.9))
    assert "90% highest-density" in " ".join(str(table).split())


@given(st.floats(-1e4, 1e4), st.integers(-30, 30), st.floats(1, 10))
def test_each_number_ends_at_the_first_digit_of_twice_its_error(shift, power, scale):
    table = mt.results_table({"x": (shift + scale * SKEWED) * 10.0**power})
    exact, shown = (table.to_frame(rounded=each).iloc[0] for each in (False, True))
    for name, text in zip(("mean", "sd", "lower", "upper"), cells(table, "x"), strict=True):
        unit = 10 ** np.floor(np.log10(float(f"{2 * exact[f'mcse_{name}']:.1e}")) + 1e-9)
        assert float(text) == shown[name]
        assert shown[name] == pytest.approx(round(exact[name] / unit) * unit, rel=1e-12, abs=0)


def test_the_digits_are_each_numbers_own():
    # For this law and length, the four errors are about 0.027, 0.027, 0.024 and 0.13.
    shown = cells(mt.results_table({"x": SKEWED}), "x")
    assert [len(each.partition(".")[2]) for each in shown] == [2, 2, 2, 1]


def test_an_error_that_is_shown_has_two_digits():
    table = mt.results_table({"x": NORMAL}, show_mcse=True)
    assert cells(table, "x")[:2] == [f"{NORMAL.mean():.3f}", f"({mt.mcse(NORMAL):.3f})"]


@pytest.mark.parametrize("var_names", [None, "wild"])
def test_a_mean_that_cannot_be_trusted_is_not_printed_even_if_it_is_named(var_names):
    table = mt.results_table({"mu": NORMAL, "wild": 50 + CAUCHY}, var_names)
    assert cells(table, "wild")[:4] == [f"{50 + np.median(CAUCHY):.2f}", "[a]", "n/a", "[b]"]
    assert "[a] The median, since the tails are too heavy" in str(table)
    row = table.to_frame().loc["wild"]
    assert np.isnan([row["mean"], row["sd"], row["mcse_mean"]]).all()
    assert row["median"] == round(50 + np.median(CAUCHY), 2)
    assert "too heavy" in row["note"]


def test_constants_padding_and_counts():
    counts = np.random.default_rng(1).poisson(3, NORMAL.shape)
    table = mt.results_table({"k": counts, "fixed": 0 * NORMAL + 2.5, "pad": np.nan * NORMAL})
    assert cells(table, "k")[2:] == ["0", "7"]
    assert cells(table, "fixed") == ["2.5", "[a]", "n/a", "n/a", "n/a"]
    assert cells(table, "pad") == ["n/a", "[b]", "n/a", "n/a", "n/a"]
    assert not table.cautions


@pytest.mark.parametrize("value", ["2459000.75", "1126259462.42", "0.1", "3e-15"])
def test_a_value_without_error_is_printed_as_it_is(value):
    table = mt.results_table({"mu": NORMAL, "fixed": 0 * NORMAL + float(value)})
    assert cells(table, "fixed")[0] == value
    single = np.full(NORMAL.shape, 0.1, np.float32)
    assert cells(mt.results_table({"mu": NORMAL, "fixed": single}), "fixed")[0] == "0.1"


@pytest.mark.parametrize("ci_kind", ["eti", "hdi"])
def test_a_discrete_end_is_not_rounded_to_a_value_that_cannot_occur(ci_kind):
    shares = [110, 3780, 110] if ci_kind == "eti" else [0, 3790, 210]
    years = (
        np.random.default_rng(1).permutation(np.repeat([1851, 1887, 1946], shares)).reshape(4, -1)
    )
    table = mt.results_table({"year": years}, ci_kind=ci_kind)
    assert table.to_frame().loc["year", "mcse_upper"] > 5
    assert cells(table, "year")[-2] == "1946"
    assert "could also be a neighbouring value" in str(table)
    if ci_kind == "eti":
        assert " 1946\n" in str(mt.FixedWidth(rel_half_width=0.1).check({"year": years}))


def test_a_slow_variable_that_is_no_row_still_widens_the_errors():
    slow = unit_ar1(1, (4, 4000), 0.98)
    run = {"fast": unit_ar1(2, (4, 4000), 0.0) + 0.1 * slow, "slow": slow}
    expected = mt.FixedWidth(min_ess=1, var_names="fast").check(run).table.loc["fast", "mcse"]
    assert expected > mt.mcse(run["fast"])
    assert mt.results_table(run, "fast").to_frame(False).loc["fast", "mcse_mean"] == expected


def test_distances_share_a_place_unless_one_would_vanish():
    lopsided = np.exp(2 * NORMAL)
    table = mt.results_table({"even": 3 + NORMAL, "far": lopsided}, distances=True)
    low, middle, high = np.quantile(NORMAL, [0.025, 0.5, 0.975])
    assert cells(table, "even") == [
        f"{3 + middle:.1f}",
        f"{high - middle:+.1f}",
        f"{low - middle:+.1f}",
    ]
    low, middle, high = np.quantile(lopsided, [0.025, 0.5, 0.975])
    assert cells(table, "far")[::2] == [f"{middle:.2f}", f"{low - middle:+.2f}"]
    assert "." not in cells(table, "far")[1]


def test_an_angles_distances_go_round_the_circle():
    angle = (np.pi + 0.1 * NORMAL + np.pi) % (2 * np.pi) - np.pi
    table = mt.results_table({"phi": angle}, distances=True, ci_prob=0.68, circular=True)
    assert_allclose([float(each) for each in cells(table, "phi")[1:]], [0.1, -0.1], atol=0.01)


def with_divergences():
    stats = {"diverging": np.quantile(SKEWED, 0.01) > SKEWED}
    groups = {"posterior": DRAWS, "sample_stats": stats}
    axes = ("chain", "draw")
    return from_groups(
        {k: xr.Dataset({n: (axes, x) for n, x in g.items()}) for k, g in groups.items()}
    )


def unmet():
    attrs = {"tailse_met": 0, "tailse_reason": "precision not reached: interrupted"}
    return mt.read_draws(mt.read_draws(DRAWS).assign_attrs(attrs))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (lambda: {"mu": NORMAL + np.c_[[0, 0, 0, 9]]}, "different modes"),
        (lambda: {"mu": NORMAL + 30 * np.exp(-np.arange(1000) / 20)}, "a drift at the start"),
        (lambda: {"mu": NORMAL[[0, 1, 2, 2]]}, "chains"),
        (lambda: {"mu": NORMAL[:, :3]}, "too few draws"),
        (with_divergences, "divergences gather where rate is small"),
        (unmet, "did not meet its stopping rule: interrupted"),
    ],
)
def test_every_format_carries_a_caution(data, cause):
    with pytest.warns(mt.DrawsWarning, match=cause):
        table = mt.results_table(data(), "mu", direction=True, ci_kind="hdi")
    assert cause in table.cautions[0]
    note = table.to_frame()["note"].iloc[0]
    for text in (str(table), table.to_latex(), table.to_markdown(), table.to_html(), note):
        assert "Caution." in text
        assert cause.partition(":")[0] in " ".join(text.split())


def test_the_advice_on_a_drift_ends_the_caution():
    drifting = NORMAL + 30 * np.exp(-np.arange(1000) / 20)
    assert not mt.results_table(drifting, burn_in="auto").cautions


def test_a_run_that_is_too_short_is_told_how_long_to_be():
    with pytest.warns(mt.DrawsWarning, match="Sample for longer: about 250 draws"):
        mt.results_table(NORMAL[:, :200])
    assert not mt.results_table(NORMAL[:, :250]).cautions


def test_labels_are_for_variables_or_elements():
    data = xr.Dataset(
        {"beta": (("chain", "draw", "k"), np.dstack([NORMAL, SKEWED]))}, {"k": ["a_1", "b"]}
    )
    table = mt.results_table(data, labels={"beta": r"$\beta$", "beta[b]": "Slope"})
    assert "\n{$\\beta$}{[}a\\_1] & " in table.to_latex()
    assert "\n{Slope} & " in table.to_latex()
    pd.testing.assert_index_equal(table.to_frame().index, pd.Index(["beta[a_1]", "beta[b]"]))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"ci_prob": 95}, ValueError, "ci_prob=95"),
        ({"center": "mode"}, ValueError, "'mean', 'median'"),
        ({"ci_kind": "hpd"}, ValueError, "'eti', 'hdi'"),
        ({"distances": True, "show_mcse": True}, ValueError, "cannot go with"),
        ({"max_digits": 0}, ValueError, "max_digits=0"),
        ({"elpd": True}, ValueError, "pm.compute_log_likelihood"),
        ({"labels": {"nu": "x"}}, KeyError, "rows are mu, rate"),
        ({"labels": ["x", "y"]}, TypeError, "give a dict"),
    ],
)
def test_mistakes_are_named(options, error, message):
    with pytest.raises(error, match=message):
        mt.results_table(DRAWS, **options)


def test_a_report_is_no_draws():
    with pytest.raises(TypeError, match="not the report"):
        mt.results_table(mt.FixedWidth(min_ess=1).check(DRAWS))


def test_diagnostics_are_each_rows_least_ess_and_its_r_hat():
    x = unit_ar1(1, (4, 2000), 0.7)
    table = mt.results_table({"x": x}, diagnostics=True)
    ess = min(
        mt.ess(x, method="mean"), *(mt.ess(x, method="quantile", prob=p) for p in (0.025, 0.975))
    )
    row = table.to_frame(rounded=False).loc["x"]
    assert (row["ess"], row["r_hat"]) == pytest.approx((ess, mt.rhat(x)))
    assert cells(table, "x")[4:] == [f"{round(ess, -2):.0f}", f"{mt.rhat(x):.3f}"]


def test_max_digits_only_takes_digits_away_and_leaves_what_is_exact():
    years = np.where(NORMAL > 0, 1887, 1946)
    draws = {
        "fine": 123.456 + NORMAL / 100,
        "coarse": 3 + NORMAL,
        "year": years,
        "sure": NORMAL < 2.8,
    }
    table, uncapped = mt.results_table(draws, max_digits=3), mt.results_table(draws)
    assert cells(table, "fine") == ["123", f"{NORMAL.std() / 100:.4f}", "123", "123"]
    assert cells(table, "coarse") == cells(uncapped, "coarse")
    assert cells(table, "year")[2:] == ["1887", "1946"]
    assert cells(mt.results_table(draws, max_digits=1), "sure")[0] == f"{(NORMAL < 2.8).mean():.3f}"


@pytest.mark.parametrize("options", [{"center": "median"}, {"center": "median", "ci_kind": "hdi"}])
def test_a_few_infinite_draws_leave_the_median_and_the_interval(options):
    x = np.where(np.sort(SKEWED.ravel())[-4] < SKEWED, np.inf, SKEWED)
    with pytest.warns(mt.DrawsWarning, match="A few draws of rate are infinite"):
        table = mt.results_table({"mu": NORMAL, "rate": x}, **options)
    names = ["median", "lower", "upper", "mcse_median"]
    row, finite = (
        each.to_frame(False).loc["rate"] for each in (table, mt.results_table(DRAWS, **options))
    )
    assert row[names].tolist() == pytest.approx(finite[names].tolist())
    assert np.isnan(row["sd"])
    assert len(table.cautions) == 1


@pytest.mark.parametrize(
    "values", [np.where(SKEWED > 7, np.inf, SKEWED), np.where(SKEWED > 12, np.nan, SKEWED)]
)
def test_many_infinite_draws_or_any_nan_leave_nothing(values):
    with pytest.warns(mt.DrawsWarning, match="not finite"):
        table = mt.results_table({"rate": values}, center="median")
    assert table.to_frame()[["median", "lower", "upper"]].isna().all(axis=None)


@pytest.mark.parametrize("stored_as", [np.float32, float])
@pytest.mark.parametrize("sd", [1e-3, 2e-4])
def test_ties_that_single_precision_makes_are_no_values_of_a_discrete_parameter(sd, stored_as):
    x = (1000 + sd * NORMAL).astype(np.float32).astype(stored_as)
    table = mt.results_table({"x": x})
    ends = cells(table, "x")[2:]
    assert max(len(end.partition(".")[2]) for end in ends) <= 5
    assert_allclose(list(map(float, ends)), 1000 + sd * np.array([-1.96, 1.96]), 0, 0.1 * sd + 1e-4)
    assert "neighbouring" not in str(table)

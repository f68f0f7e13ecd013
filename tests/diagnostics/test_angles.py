import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import mcmc_tailse as mt
from tests.helpers import assert_covers, unit_ar1


def wrapped(x):
    return np.angle(np.exp(1j * x))


X = unit_ar1(1, (4, 1000), 0.7)
DATA = {"angle": wrapped(3.1 + 0.5 * X), "plain": 3.1 + 5 * X}


def test_the_mean_and_sd_are_scipys():
    table = mt.summary(DATA, circular=["angle"])
    row, limits = table.loc["angle"], {"low": -np.pi, "high": np.pi}
    assert row["mean"] == pytest.approx(stats.circmean(DATA["angle"], **limits))
    assert row["sd"] == pytest.approx(stats.circstd(DATA["angle"], **limits))
    assert_allclose(row.iloc[2:4], wrapped(3.1 + 0.5 * np.quantile(X, [0.055, 0.945])))
    assert table.loc["plain"].equals(mt.summary(DATA, "plain").loc["plain"])


@given(st.floats(-10, 10))
def test_turning_the_circle_changes_no_diagnostic(turn):
    def diagnostics(x):
        table = mt.summary(x, circular=True).drop(columns=["mean", "eti89_lb", "eti89_ub"])
        others = [f(x, circular=True) for f in (mt.long_run_variance, mt.multi_ess, mt.rhat)]
        return [*table.iloc[0], *others]

    assert_allclose(diagnostics((X + turn) % (2 * np.pi)), diagnostics(X), rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("sd", [1e-9, 0.3, 1.5])
def test_error_bars_cover_for_a_wrapped_normal(sd):
    x = wrapped(np.pi + sd * unit_ar1(2, (4, 1000, 1000), 0.5))
    table = mt.summary(x, circular=True)
    assert_covers(np.abs(wrapped(table["mean"] - np.pi)) < 1.96 * table["mcse_mean"])
    assert_covers(np.abs(table["sd"] - sd) < 1.96 * table["mcse_sd"])


def test_in_a_rule():
    rule = mt.FixedWidth(rel_half_width=0.1, circular=["angle"], quantiles=[0.75])
    table = rule.check(DATA).table
    assert table.loc["angle", "mcse"] == mt.mcse(DATA, circular="angle")["angle"]
    assert abs(wrapped(table.loc["angle", "estimate"] - 3.1)) < 0.1
    assert table.loc["angle 75%", "estimate"] == pytest.approx(
        wrapped(3.1 + 0.5 * np.quantile(X, 0.75))
    )
    monitor = mt.Monitor(rule)
    monitor.update(DATA)
    assert monitor.report.table.equals(table)
    volume = mt.FixedVolume(circular=True, var_names="angle").check(DATA).table
    assert volume["ess"].iloc[-1] == pytest.approx(table.loc["angle", "ess"], rel=1e-3)


def test_a_misspelt_angle_is_an_error():
    for use in (lambda **o: mt.mcse(DATA, **o), lambda **o: mt.FixedVolume(**o).check(DATA)):
        with pytest.raises(KeyError, match="angel"):
            use(circular=["angel"])


@pytest.mark.parametrize("concentration", [0.15, 0.5])
def test_the_error_of_a_diffuse_angles_quantile_allows_for_where_the_circle_is_cut(concentration):
    x = np.random.default_rng(1).vonmises(0, concentration, (4, 500, 900))
    ends = mt.summary(x, kind="stats", ci_prob=0.95, circular=True)["eti95_lb"].to_numpy()
    misses = np.angle(np.exp(1j * (ends - stats.vonmises(concentration).ppf(0.025))))
    errors = mt.mcse(x, method="quantile", prob=0.025, circular=True)
    assert_covers(np.abs(misses) <= 1.96 * errors)


@pytest.mark.parametrize("spread", [10, 1, 0.2])
def test_degrees_are_not_taken_for_radians(spread):
    heading = (350 + spread * np.random.default_rng(1).normal(size=(4, 1000))) % 360
    rule = mt.FixedWidth(rel_half_width=0.1, circular=True)
    with pytest.warns(mt.DrawsWarning, match="np.deg2rad"):
        assert "the angles of heading may be in degrees" in rule.check({"heading": heading}).reason
    with pytest.warns(mt.DrawsWarning, match="np.deg2rad"):
        mt.summary(heading, circular=True)
    row = rule.check({"heading": np.deg2rad(heading)}).table.loc["heading"]
    assert abs(row["estimate"] - np.deg2rad(-10)) < 4 * row["mcse"]

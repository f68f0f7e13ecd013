from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import mcmc_tailse as mt
from mcmc_tailse._stopping import volume
from tests.helpers import arma, assert_covers, vector_ar

X = arma(1, (4, 1000, 3), [0.5])


def test_it_is_met_when_the_multivariate_ess_reaches_the_minimum():
    edge = 0.01 * np.sqrt(mt.min_ess(3, epsilon=0.01) / mt.multi_ess(X))
    assert mt.FixedVolume(epsilon=1.001 * edge).check(X).met
    report = mt.FixedVolume(epsilon=edge / 2).check(X)
    assert "joint region is larger" in report.reason
    assert report.projected_draws == pytest.approx(4000, abs=1)
    assert report.table["ess"].iloc[-1] == pytest.approx(mt.multi_ess(X))
    assert report.history["worst"].item() == "(joint region)"


def test_guards_constants_and_collinear_parameters():
    rule = mt.FixedVolume(epsilon=10)
    assert "R-hat" in rule.check(X + np.arange(4)[:, None, None]).reason
    assert rule.check(X * [1, 0, 1]).met
    assert not rule.check(0 * X).met
    assert "collinear" in rule.check({"x": X, "sum": X.sum(axis=2)}).reason
    assert "more draws than parameters" in rule.check(arma(2, (1, 10, 20))).reason


@pytest.mark.slow
def test_stopped_regions_cover():
    runs = vector_ar(3, (1800, 4000), np.array([[0.6, 0.3], [0, 0.4]])).reshape(900, 2, -1, 2)
    distances = []
    for x in runs:
        monitor, used = mt.Monitor(mt.FixedVolume(epsilon=0.2)), 0
        while not monitor.update(x[:, used : (used := used + 100)]):
            assert used < 4000
        mean, matrix = x[:, :used].mean(axis=(0, 1)), mt.long_run_covariance(x[:, :used])
        distances.append(2 * used * mean @ np.linalg.solve(matrix, mean))
    assert_covers(np.array(distances) < stats.chi2.ppf(0.95, 2))


@pytest.mark.parametrize("fault", [3 * np.arange(4)[:, None], np.arange(2000) / 700])
def test_a_fault_that_only_a_contrast_shows(fault):
    x = arma(4, (4, 2000, 10))
    mixing = np.linalg.qr(arma(5, (10, 10)))[0] * np.r_[0.01, np.ones(9)]
    rule = mt.FixedVolume(epsilon=0.2)
    assert rule.check(x @ mixing.T).met
    x[..., 0] += fault
    report = rule.check(x @ mixing.T)
    assert "R-hat above 1.05 for the slowest combination" in report.reason
    assert report.table["met"].tolist() == [True] * 10 + [False]


def test_a_repaired_matrix_never_meets_the_rule(monkeypatch):
    rule, estimate = mt.FixedVolume(epsilon=10), volume.joint_estimate
    assert rule.check(X).met
    monkeypatch.setattr(volume, "joint_estimate", lambda *a: replace(estimate(*a), repaired=True))
    assert "not positive definite" in rule.check(X).reason


def test_the_forecast_names_the_parameter_that_needs_the_most_draws():
    draws = {"quicker": arma(6, (4, 300), [0.97]), "slower": arma(7, (4, 300), [0.995])}
    timed = mt.read_draws(draws).assign_attrs(tailse_version="0.3.0", tailse_seconds_per_draw=1)
    report = mt.FixedVolume(epsilon=9, use_all_variables=False).check(timed)
    assert not report.table["met"][:2].any()
    assert "and slower needs the most" in str(report)

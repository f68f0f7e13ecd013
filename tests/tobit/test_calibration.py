import arviz as az
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mcmc_tailse as mt
from mcmc_tailse.tobit import TobitQuantileGibbs, _calibration, load_mroz
from mcmc_tailse.tobit._calibration import calibrate
from tests.helpers import SIGMAS, assert_covers, assert_mean
from tests.tobit.designs import fan, line


def run(X, y, quantile=0.5, *, seed=1, calibrate=True, derived=None, **options):
    gibbs = TobitQuantileGibbs(X, y, quantile, seed=seed, **options)
    return gibbs.sample_until(calibrate=calibrate, derived=derived, progressbar=False)


def calibration_of(gibbs):
    return calibrate(gibbs._model, gibbs._censoring, gibbs.names)


@pytest.fixture(scope="module")
def mroz():
    return run(*load_mroz(), derived={"twice": lambda p: 2 * p["beta"]})


@pytest.mark.slow
@pytest.mark.parametrize("p", [0.1, 0.5, 0.75])
def test_the_covariance_is_that_of_quantile_regression(p):
    variance, ratios = p * (1 - p) / stats.norm.pdf(stats.norm.ppf(p)) ** 2, []
    # One data set is not enough: the density is in effect estimated from a few residuals.
    for seed in range(30):
        X, y = line(seed)
        gibbs = TobitQuantileGibbs(X, y, p, "normal", seed=seed, censor_at=-np.inf)
        mapped = calibration_of(gibbs).apply(gibbs.sample(700)["beta"][200:])
        ratios.append(mapped.std(axis=0) / np.sqrt(variance * np.linalg.inv(X.T @ X).diagonal()))
    assert_mean(ratios, 1)


@pytest.mark.slow
def test_intervals_cover_where_the_spread_grows_with_x():
    hits = []
    for seed in range(430):
        X, y = fan(seed)
        gibbs = TobitQuantileGibbs(X, np.maximum(y, -0.4), seed=seed, censor_at=-0.4)
        calibration = calibration_of(gibbs)
        (chain,) = gibbs._spawn(1, calibration.model)
        low, high = np.quantile(
            calibration.apply(chain.sample(1100)["beta"][100:]), [0.025, 0.975], 0
        )
        hits.append((low < [0, 1]) & (high > [0, 1]))
    assert_covers(hits)


@pytest.mark.slow
def test_it_removes_the_bias_of_the_censored_rows():
    X, y = fan(1, 4000)
    errors = {}
    for calibrated in (False, True):
        idata, _ = run(X, np.maximum(y, -0.4), censor_at=-0.4, calibrate=calibrated)
        slope = idata.posterior["beta"].values[..., 1]
        errors[calibrated] = abs(slope.mean() - 1) / slope.std()
    assert errors[True] < 3 < SIGMAS < errors[False]


def test_two_seeds_agree_within_their_mcses(mroz):
    (first, _), (second, _) = mroz, run(*load_mroz(), seed=2)
    assert_array_equal(first.constant_data["kept"], second.constant_data["kept"])
    a, b = (mt.summary(each, var_names="beta") for each in (first, second))
    for column in ("mean", "sd"):
        errors = np.hypot(a[f"mcse_{column}"], b[f"mcse_{column}"])
        assert np.all(np.abs(a[column] - b[column]) < SIGMAS * errors)


def test_the_result_keeps_the_unmapped_draws_and_derives_from_the_mapped(mroz):
    idata, report = mroz
    gibbs, sampled = TobitQuantileGibbs(*load_mroz()), idata["uncalibrated_posterior"]
    assert sampled["beta"].shape == (4, report.draws, 6)
    assert_allclose(idata.posterior["beta"], calibration_of(gibbs).apply(sampled["beta"].values))
    assert_array_equal(idata.posterior["sigma"], sampled["sigma"])
    assert_allclose(idata.posterior["twice"], 2 * idata.posterior["beta"].values)
    assert "tailse_calibration" not in sampled.attrs


def test_what_was_done_is_said_and_stored(mroz, tmp_path):
    idata, report = mroz
    said = f"the {idata.constant_data['kept'].values.sum()} of 753 rows"
    idata.to_netcdf(tmp_path / "fit.nc")
    again = mt.FixedWidth.publication().check(az.from_netcdf(tmp_path / "fit.nc"))
    for text in (str(report), report.methods(), again.methods()):
        words = " ".join(text.split())
        assert said in words
        assert "flat prior in place of the lasso" in words
        assert "identified" not in words


def test_rows_that_go_in_a_cycle_get_a_caution(mroz, monkeypatch):
    idata, _ = mroz
    with pytest.warns(mt.DrawsWarning, match="not settled.*exper by 2"):
        assert mt.results_table(idata).cautions
    monkeypatch.setattr(_calibration, "_REFITS", 3)
    further = calibration_of(TobitQuantileGibbs(*load_mroz())).centre[4]
    exper = idata.posterior["beta"].values[..., 4]
    assert abs(further - exper.mean()) > 2 * exper.std()


def test_a_quantile_with_hardly_a_row_beyond_it_gets_a_caution():
    _, report = run(*line(1, 100), 0.95, censor_at=-np.inf)
    assert "5.0 are expected beyond it, and 2 coefficients need 5 each" in report.methods()


def test_a_quantile_far_from_the_limit_has_no_caution():
    assert not mt.results_table(run(*load_mroz(), 0.75)[0]).cautions


@given(st.floats(-6, 6), st.floats(-100, 100), st.booleans())
def test_it_follows_the_units_of_x_and_the_sign_of_y(power, shift, mirrored):
    X, y = fan(2, 200)
    y, change = np.maximum(y, -0.4), np.array([[1, shift * 10**power], [0, 10**power]])
    plain = calibration_of(TobitQuantileGibbs(X, y, 0.6, censor_at=-0.4))
    if mirrored:
        change = -change
        gibbs = TobitQuantileGibbs(-X @ change, -y, 0.4, censor_at=-np.inf, censor_above=0.4)
    else:
        gibbs = TobitQuantileGibbs(X @ change, y, 0.6, censor_at=-0.4)
    changed, point = calibration_of(gibbs), plain.centre + 0.1
    assert_array_equal(changed.kept, plain.kept)
    back = change @ changed.apply(np.linalg.solve(change, point))
    assert_allclose(back, plain.apply(point), atol=1e-3)


def test_a_prior_that_outweighs_the_data_keeps_its_width():
    gibbs = TobitQuantileGibbs(*line(1), prior="normal", prior_cov=1e-6, censor_at=-np.inf)
    assert_allclose(calibration_of(gibbs).matrix, np.eye(2), atol=0.01)


def test_a_quantile_that_is_not_identified_is_refused_with_its_cause():
    with pytest.raises(ValueError, match=r"0\.1 quantile is not identified.*of kidslt6\. Fit"):
        run(*load_mroz(), 0.1)
    X, y = line(1)
    with pytest.raises(ValueError, match="too few for 2 coefficients"):
        run(X, np.maximum(y - X[:, 1], 0), 0.2)


def test_without_calibration_it_gets_a_caution():
    X, y = line(1)
    idata, report = run(X, np.maximum(y - X[:, 1], 0), 0.3, calibrate=False)
    assert "0.3 quantile is not identified" in report.methods()
    with pytest.warns(mt.DrawsWarning, match="not identified"):
        assert "Caution. The 0.3 quantile is not identified" in str(mt.results_table(idata))


@pytest.mark.parametrize("calibrated", [False, True])
def test_a_quantile_that_is_barely_identified_gets_a_note_and_a_caution(calibrated):
    idata, report = run(*load_mroz(), 0.25, calibrate=calibrated)
    assert any("0.25 quantile is barely identified" in note for note in report.notes)
    with pytest.warns(mt.DrawsWarning, match="barely identified"):
        assert "Caution. The 0.25 quantile is barely" in str(mt.results_table(idata))

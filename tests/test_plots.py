import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import mcmc_tailse as mt
from mcmc_tailse import plots
from tests.helpers import arma, autocovariances

X = arma(1, (4, 1000), [0.9])
NAME = r"$\broken{$"
DATA = {NAME: X}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def drawn(ax):
    """Render, which fails if a name is read as TeX, and return each line's points by label."""
    ax.figure.canvas.draw()
    return {line.get_label().partition(":")[0]: line.get_xydata() for line in ax.lines}


@pytest.mark.parametrize("width", [0.3, 0.02])
def test_history(width):
    monitor = mt.Monitor(mt.FixedWidth(rel_half_width=width))
    for block in np.split(X, 20, axis=1):
        monitor.update({NAME: block})
    report, given = monitor.report, plt.subplots()[1]
    assert plots.plot_history(report, ax=given) is given
    lines = drawn(given)
    assert_allclose(lines["checks"][:, 0], report.history["draws"])
    assert (lines["checks"][-1, 1] < 1) == ("stopped" in lines) == report.met
    if not report.met:
        assert_allclose(lines["projected"][-1], [report.projected_draws, 1], rtol=1e-3)


def test_running_mean():
    ax = plots.plot_running_mean(DATA)
    for length, mean in drawn(ax)["mean so far"]:
        assert mean == pytest.approx(X[:, : int(length)].mean())
    band = ax.collections[0].get_paths()[0].vertices
    assert np.ptp(band[band[:, 0] == 1000, 1]) == pytest.approx(2 * 1.959964 * mt.mcse(X))


def test_correlogram():
    lines = drawn(plots.plot_correlogram(DATA, estimator=mt.TailPostcolored(bandwidth=10), lags=30))
    gamma, k = autocovariances(X, 30), np.arange(30)
    assert_allclose(lines["sample"][:, 1], gamma / gamma[0])
    assert_allclose(lines["AR(1)"][:, 1], (gamma[1] / gamma[0]) ** k)
    assert_allclose(lines["window, bandwidth 10"][:, 1], np.maximum(1 - k / 10, 0))


def test_comparison():
    lines = drawn(plots.plot_comparison(DATA, method="mean"))
    assert_allclose(lines["ArviZ"][0, 0], az.ess(X, method="mean"))
    assert_allclose(lines["mcmc-tailse"][0, 0], mt.ess(X, method="mean"))
    wide = xr.DataArray(arma(2, (2, 100, 90)), dims=("chain", "draw", "k"))
    shown = drawn(plots.plot_comparison(wide, "mcse"))["mcmc-tailse"][:, 0]
    assert_allclose(np.sort(shown), np.sort(mt.mcse(wide))[-40:])


def test_what_cannot_be_plotted():
    with pytest.raises(ValueError, match="one parameter; pick it from a, b"):
        plots.plot_running_mean({"a": X, "b": X})
    with pytest.raises(ValueError, match="no coloring model"):
        plots.plot_correlogram(X, estimator="geyer")
    with pytest.raises(ValueError, match="no checks"):
        plots.plot_history(mt.Monitor(mt.FixedWidth(min_ess=1)).report)


def test_history_names_the_mistake_of_passing_the_draws():
    with pytest.raises(TypeError, match="needs a report, not a dict"):
        plots.plot_history({"x": np.zeros((4, 100))})


def test_history_marks_the_checks_that_a_guard_blocked():
    report = mt.FixedWidth(half_width=99, min_correlation_times=None, refuse_drift=False).check(
        X + np.arange(1000) / 50
    )
    ax = plots.plot_history(report)
    assert "blocked: R-hat" in [line.get_label() for line in ax.lines]


def test_ensembles_and_unknown_arguments():
    copies = np.repeat(X[:1], 4, axis=0)
    assert mt.spectral_density(copies, 0.3, ensemble=True) == pytest.approx(
        4 * mt.spectral_density(X[0], 0.3)
    )
    assert "walkers" in plots.plot_correlogram(X, ensemble=True).get_title()
    for function in (plots.plot_correlogram, plots.plot_comparison, mt.multi_ess):
        with pytest.raises(TypeError, match=rf"^{function.__name__}\(\) got .* 'typo'"):
            function(X, typo=1)


def test_long_names_leave_room_for_the_plot_and_its_title():
    name = "coefficient_of_the_interaction_between_schooling_and_experience_by_region"
    ax = mt.plots.plot_comparison({name: np.random.default_rng(1).normal(size=(4, 200, 50))})
    ax.figure.draw_without_rendering()
    assert ax.get_window_extent().width / ax.figure.dpi > 4.5
    assert ax.title.get_window_extent().x1 < ax.figure.bbox.x1
    assert len({label.get_text() for label in ax.get_yticklabels()}) == 40


def test_a_distant_projection_gets_a_log_axis():
    x = np.random.default_rng(1).normal(size=(4, 500))
    for width, scale in [(0.04, "linear"), (0.001, "log")]:
        report = mt.FixedWidth(rel_half_width=width).check(x)
        assert mt.plots.plot_history(report).get_xscale() == scale


def test_a_scalar_in_coords_stays_in_the_title():
    idata = az.load_arviz_data("centered_eight")
    for plot in (mt.plots.plot_running_mean, mt.plots.plot_correlogram):
        ax = plot(idata, var_names="theta", coords={"school": "Choate"})
        assert ax.get_title().startswith("theta[Choate]")


def test_the_running_mean_shows_the_cut():
    x = X + 50 * (np.arange(1000) < 30)
    ax = plots.plot_running_mean(x, burn_in=30)
    lengths, means = ax.lines[0].get_data()
    assert (lengths[-1], means[-1]) == (1000, pytest.approx(X[:, 30:].mean()))
    assert "burn-in: 30" in ax.get_legend_handles_labels()[1]

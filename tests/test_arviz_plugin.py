import subprocess
import sys

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import mcmc_tailse as mt

HAS_HOOK = not az.__version__.startswith("0.")
with_hook = pytest.mark.skipif(not HAS_HOOK, reason="needs ArviZ 1")
IDATA = az.load_arviz_data("centered_eight")


@with_hook
@pytest.mark.parametrize("estimator", ["auto", "paper"])
def test_arviz_gives_our_numbers_inside_and_its_own_outside(estimator):
    before, mu = az.summary(IDATA), IDATA.posterior["mu"]
    with mt.use_in_arviz(estimator=estimator):
        inside = az.summary(IDATA)
        assert_allclose(az.ess(mu.values), mt.ess(mu, estimator=estimator))
        assert_allclose(az.mcse(IDATA)["theta"], mt.mcse(IDATA, estimator=estimator)["theta"])
        by_chain = mt.ess(mu, sample_dims="draw", estimator=estimator)
        assert_allclose(az.ess(mu, sample_dims="draw"), by_chain)
    columns = ["ess_bulk", "mcse_mean", "mcse_sd", "r_hat"]
    assert_allclose(inside[columns], mt.summary(IDATA, estimator=estimator)[columns])
    assert not np.allclose(inside["ess_bulk"], before["ess_bulk"])
    assert az.summary(IDATA).equals(before)


@with_hook
@pytest.mark.parametrize("plot", ["plot_ess", "plot_mcse"])
def test_arviz_plots_draw_our_numbers(plot):
    def points():
        chart = getattr(az, plot)(IDATA, var_names=["mu"], backend="matplotlib", extra_methods=True)
        return chart.get_target("mu", {}).collections[0].get_offsets().data

    theirs = points()
    with mt.use_in_arviz("geyer"):
        assert_allclose(points(), theirs)
    with mt.use_in_arviz():
        assert not np.allclose(points(), theirs)
    plt.close("all")


@with_hook
def test_the_setting_comes_back_after_an_error():
    before = az.rcParams["stats.module"]
    with pytest.raises(ValueError, match="method"), mt.use_in_arviz():
        az.mcse(IDATA, method="mode")
    assert az.rcParams["stats.module"] == before


@pytest.mark.skipif(HAS_HOOK, reason="needs ArviZ 0.x")
def test_the_old_arviz_points_to_our_summary():
    with pytest.raises(RuntimeError, match=r"mt\.summary"):
        mt.use_in_arviz()


def test_the_accessor():
    posterior = xr.Dataset(dict(IDATA.posterior.data_vars))
    tree = xr.DataTree.from_dict({"posterior": posterior})
    for data in (tree, posterior, posterior["theta"]):
        for name in ("mcse", "ess", "rhat", "long_run_variance", "summary"):
            options = {"coords": {"chain": [0, 2]}}
            assert getattr(data.tailse, name)(**options).equals(getattr(mt, name)(data, **options))


def test_importing_us_registers_the_accessor_and_loads_nothing_heavy():
    code = (
        "import sys, mcmc_tailse, xarray; assert xarray.Dataset().tailse; "
        "heavy = {'arviz', 'arviz_stats', 'numba', 'pymc', 'emcee', 'matplotlib', 'scipy.stats'}; "
        "assert not heavy & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def with_variable(values):
    tree = IDATA.copy(deep=True)
    tree["posterior"]["extra"] = tree["posterior"]["mu"].copy(data=values)
    return tree


@with_hook
def test_a_constant_variable_breaks_none_of_arviz():
    tree = with_variable(np.ones((4, 500)))
    outside = az.loo(tree, pointwise=True).pareto_k
    with mt.use_in_arviz("geyer"):
        assert az.thin(tree).sizes["draw"] < 500
        az.plot_rank(tree, var_names=["mu", "extra"], thin=True, backend="matplotlib")
        assert_allclose(az.loo(tree, pointwise=True).pareto_k, outside)
    plt.close("all")


@with_hook
def test_infinite_draws_do_not_pass_for_want_of_an_ess():
    values = np.cumsum(np.random.default_rng(1).normal(size=(4, 500)), axis=1)
    values[0, 7] = np.inf
    with mt.use_in_arviz(), pytest.warns(mt.DrawsWarning, match="not finite"):
        _, found = az.diagnose(with_variable(values), var_names=["extra"], return_diagnostics=True)
    assert found["rhat"]["bad_params"] == ["extra"]
    with mt.use_in_arviz(), pytest.warns(mt.DrawsWarning, match="not finite"):
        assert az.ess(values) < 100


@with_hook
def test_an_ensembles_r_hat_many_short_chains_and_angles():
    x = np.random.default_rng(2).normal(size=(128, 20))
    data = xr.DataArray(x, dims=("chain", "draw"))
    with mt.use_in_arviz(ensemble=True):
        assert az.rhat(data) == mt.rhat(data, ensemble=True)
    with mt.use_in_arviz():
        assert az.ess(data, method="Bulk") == mt.ess(data, method="Bulk") == mt.ess(data)
        assert az.mcse(data, circular=True) == mt.mcse(data, circular=True)

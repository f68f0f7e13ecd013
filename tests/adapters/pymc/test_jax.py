import multiprocessing

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import mcmc_tailse as mt
from tests.adapters.helpers import NEVER, assert_describes, assert_survives_netcdf
from tests.helpers import SIGMAS

pytestmark = pytest.mark.jax
QUIET = {"tune": 300, "random_seed": 1, "progressbar": False}


@pytest.mark.parametrize(
    ("sampler", "method"),
    [("numpyro", "parallel"), ("blackjax", "parallel"), ("blackjax", "vectorized")],
)
def test_jax_samplers_are_stopped(model, tmp_path, sampler, method):
    rule = mt.FixedWidth(rel_half_width=0.05)
    options = {"nuts_sampler": sampler, "nuts": {"chain_method": method, "target_accept": 0.9}}
    idata, report = mt.sample_pymc(
        rule, model=model, checkpoint=tmp_path / "run", **options | QUIET
    )
    assert (report.met, report.chains) == (True, 4)
    assert np.all(abs(report.table["estimate"] - [2.5, 4.5, 7]) < SIGMAS * report.table["mcse"])
    assert_describes(report, rule, idata)
    assert_survives_netcdf(idata, tmp_path / "trace.nc")
    assert idata.posterior.attrs["inference_library"] == sampler
    assert idata.sample_stats["acceptance_rate"].mean() > 0.88
    assert_array_equal(mt.read_draws(tmp_path / "run")["rate"], idata.posterior["rate"])


def test_nothing_is_forked_once_jax_runs(model, monkeypatch):
    import jax

    jax.numpy.zeros(1)
    monkeypatch.setattr(multiprocessing.process.BaseProcess, "start", pytest.fail)
    with pytest.warns(UserWarning, match="JAX is running"):
        _, report = mt.sample_pymc(NEVER, model=model, cores=2, max_draws=5, **QUIET)
    assert report.draws == 5


@pytest.mark.parametrize("sampler", ["numpyro", "blackjax"])
def test_a_run_goes_on_and_takes_the_options_of_pm_sample(model, sampler, tmp_path):
    options = {
        "model": model,
        "progressbar": False,
        "nuts_sampler": sampler,
        "chains": 2,
        "tune": 100,
    }
    options |= {"keep_untransformed": True, "nuts": {"postprocessing_backend": "cpu"}}
    first, _ = mt.sample_pymc(NEVER, max_draws=100, checkpoint=tmp_path, **options)
    stored = {"resume": first} if sampler == "numpyro" else {"checkpoint": tmp_path}
    idata, report = mt.sample_pymc(NEVER, max_draws=600, **stored, **options)
    assert np.array_equal(idata.posterior["rate_log__"][:, :100], first.posterior["rate_log__"])
    assert not np.isin(idata.posterior["rate"][:, 101:], first.posterior["rate"]).any()
    assert "The run was continued once" in report.methods()
    assert np.all(abs(report.table["estimate"] - [2.5, 4.5, 7]) < SIGMAS * report.table["mcse"])

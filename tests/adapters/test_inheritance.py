"""What a resumed run keeps of the call before it, and what it says of the rest."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import mcmc_tailse as mt

QUIET = {"progressbar": False, "compute_convergence_checks": False, "cores": 1}
START = QUIET | {"tune": 150, "chains": 2, "random_seed": 1}
LOOSE, TIGHT = mt.FixedWidth(rel_half_width=0.2), mt.FixedWidth(half_width={"total": 0.08})
SCORED = {"idata_kwargs": {"log_likelihood": True}}


@pytest.fixture(scope="module")
def first(model):
    return mt.sample_pymc(LOOSE, model=model, **START)[0]


def assert_scored(idata):
    expected = stats.poisson.logpmf([3, 7], idata.posterior["rate"])
    assert_allclose(idata.log_likelihood["y"], expected)


@pytest.mark.slow
@pytest.mark.filterwarnings("error:The result that was resumed")
@pytest.mark.parametrize("stored_as", ["file", "checkpoint"])
def test_idata_kwargs_and_every_goal_are_inherited(model, stored_as, tmp_path):
    storage = {"checkpoint": tmp_path / "run"} if stored_as == "checkpoint" else {}
    idata, before = mt.sample_pymc(LOOSE, model=model, **START | SCORED | storage)
    idata.to_netcdf(str(tmp_path / "run.nc"))
    storage = storage or {"resume": az.from_netcdf(str(tmp_path / "run.nc"))}
    idata, report = mt.sample_pymc(TIGHT, model=model, **QUIET | storage)
    assert report.draws > before.draws
    assert_scored(idata)

    text = report.methods()
    assert f"No-U-Turn sampler of PyMC {pm.__version__} (target acceptance rate 0.8" in text
    assert "Our first goal was to estimate the posterior mean of each of 3 parameters" in text
    assert f"This goal was met after {before.draws:,} draws in each chain." in text
    assert "Our final goal was to estimate the posterior mean of total to within ±0.08" in text
    assert "not judge" not in text
    assert TIGHT.check(idata).methods() == text


def test_what_was_added_later_is_extended_or_kept_or_named(model, first):
    old = first.copy()
    pm.compute_log_likelihood(old, model=model, progressbar=False)
    # PyMC 5.28 leaves this model unfit to sample after a prediction, even by pm.sample.
    pm.sample_posterior_predictive(old, model.copy(), extend_inferencedata=True, progressbar=False)
    old["prior"] = xr.Dataset({"rate": (("chain", "draw"), np.ones((1, 5)))})
    old.posterior["by_hand"] = 2 * old.posterior["total"]
    old.attrs["study"] = old.posterior.attrs["note"] = old.posterior["rate"].attrs["units"] = (
        "pilot"
    )
    with pytest.warns(UserWarning, match="has by_hand, posterior_predictive, which could not"):
        idata, report = mt.sample_pymc(TIGHT, model=model, resume=old, **QUIET)
    assert "Compute posterior_predictive again" in report.notes[-1]
    assert_scored(idata)
    assert (idata.prior["rate"].size, idata.attrs["study"]) == (5, "pilot")
    assert idata.posterior.attrs["note"] == idata.posterior["rate"].attrs["units"] == "pilot"
    assert "by_hand" in old.posterior


def test_a_derived_value_that_is_not_passed_again_is_named(model, first):
    derived = {"double": lambda p: 2 * p["total"]}
    old, _ = mt.sample_pymc(LOOSE, model=model, resume=first, derived=derived, **QUIET)
    with pytest.warns(UserWarning, match="has double, .* pass it in derived at every call"):
        mt.sample_pymc(TIGHT, model=model, resume=old, **QUIET)

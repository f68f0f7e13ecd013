"""What the releases stored opens, and goes on. The runs are in ``tests/reference/``."""

import shutil

import arviz as az
import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_array_equal

import mcmc_tailse as mt
from tests.adapters.released import CALLS, NEVER, X, twice_tuned
from tests.helpers import REFERENCE

RUNS = sorted(REFERENCE.glob("release-*/*"))
LINE = f"pymc-{pm.__version__.partition('.')[0]}"


def label(run):
    return f"{run.parent.name}/{run.name}"


def sources():
    """Each library line goes on with its own runs, and with two of the other line's."""
    for run in RUNS:
        own = LINE in run.parent.name
        crosses = run.parent.name.startswith("release-3") and run.name in ("nutpie", "numpyro")
        if run.parent.name.startswith("release-1") or not (own or crosses):
            continue
        marks = [pytest.mark.jax if run.name.endswith(("pyro", "jax")) else pytest.mark.slow]
        yield pytest.param(run, "checkpoint", id=f"{label(run)}/checkpoint", marks=marks)
        had_no_state = run.name == "nutpie" and run.parent.name.startswith("release-2")
        if own and run.name != "emcee" and not had_no_state:
            yield pytest.param(run, "resume", id=f"{label(run)}/resume", marks=marks)


@pytest.mark.filterwarnings("ignore::mcmc_tailse.DrawsWarning")
@pytest.mark.parametrize("run", RUNS, ids=label)
def test_it_opens(run):
    result = mt.read_draws(run / "result.nc")
    assert result.sizes["draw"] == 20
    if (run / "checkpoint").exists():
        saved = mt.read_draws(run / "checkpoint").isel(draw=slice(20))
        name = {"bambi": "x", "emcee": "var_0"}.get(run.name, "beta")
        assert_array_equal(saved[name], result[name])


@pytest.mark.filterwarnings("ignore::mcmc_tailse.DrawsWarning")
@pytest.mark.parametrize(("run", "source"), list(sources()))
def test_it_goes_on_but_not_with_other_data(run, source, tmp_path):
    copied = shutil.copytree(run, tmp_path / "run")
    result = az.from_netcdf(str(run / "result.nc"))
    stored = {source: result if source == "resume" else str(copied / "checkpoint")}
    # The log density that the releases stored for that model overflowed, so shows no predictor.
    if run.name != "metropolis" and source == "checkpoint":
        with pytest.raises(ValueError, match="cannot go on"):
            CALLS[run.name](1.1 * X, max_draws=60, **stored)
    idata, report = CALLS[run.name](max_draws=60, **stored)
    assert report.draws == 60
    for name, old in result.posterior.data_vars.items():
        new = idata.posterior[name].values
        assert np.allclose(new[:, :20], old, rtol=1e-12, atol=0)
        assert not np.isin(new[:, 40:], old).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mcmc_tailse.DrawsWarning")
@pytest.mark.parametrize("source", ["resume", "checkpoint"])
def test_a_run_that_was_tuned_twice_goes_on_under_its_stricter_guards(source, tmp_path):
    (run,) = (REFERENCE / f"twice-tuned-{LINE}").iterdir()
    copied = shutil.copytree(run, tmp_path / "run")
    result = az.from_netcdf(str(run / "result.nc"))
    stored = {source: result if source == "resume" else copied / "checkpoint"}
    idata, report = twice_tuned(run.name, NEVER, max_draws=850, give_up=False, **stored)
    assert report.draws == 550  # The first attempt had 300, and the second 500.
    assert_array_equal(idata.posterior["tau"][:, :500], result.posterior["tau"])
    assert_array_equal(idata.first_attempt_posterior["tau"], result.first_attempt_posterior["tau"])
    for each in (report, NEVER.check(idata)):
        assert each.methods().count("A first attempt of 300 draws") == 1
        assert "second tuning" in each.reason


@pytest.mark.filterwarnings("ignore::mcmc_tailse.DrawsWarning")
@pytest.mark.parametrize("path", sorted(REFERENCE.glob("twice-tuned-*/*/*")), ids=lambda p: p.name)
def test_a_run_that_was_tuned_twice_is_still_refused(path):
    report = mt.FixedWidth(min_ess=1).check(path)
    assert "too short to show that the second tuning copes where tau is small" in report.reason
    assert "A first attempt of 300 draws" in report.methods()

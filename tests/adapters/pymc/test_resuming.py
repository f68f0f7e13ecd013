import warnings

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import mcmc_tailse as mt
from tests.adapters.helpers import NEVER, assert_describes, assert_same_draws

QUIET = {"progressbar": False, "compute_convergence_checks": False, "cores": 1}
START = QUIET | {"tune": 150, "chains": 2, "random_seed": 1}


def discrete_model():
    with pm.Model(model=None) as model:
        coin = pm.Bernoulli("coin", 0.3, shape=3)
        pm.Categorical("die", [0.2, 0.3, 0.5], shape=2)
        pm.Poisson("count", 4, shape=2)
        pm.Deterministic("noisy", pm.Normal("x", coin[0]) + pm.Normal.dist())
    return model


CASES = {
    "NUTS": lambda: {"target_accept": 0.9},
    "dense": lambda: {"init": "jitter+adapt_full", "discard_tuned_samples": False},
    "gradients": lambda: {"init": "jitter+adapt_diag_grad"},
    "DEMetropolisZ": lambda: {"step": pm.DEMetropolisZ()},
    "Slice": lambda: {"step": pm.Slice()},
    "compound": lambda: {"model": discrete_model()},
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_a_resumed_run_is_an_unbroken_one(model, case, tmp_path):
    with model:
        options = CASES[case]()
        whole, _ = mt.sample_pymc(NEVER, max_draws=300, **START | options)
        mt.sample_pymc(NEVER, max_draws=90, **START | options)[0].to_netcdf(str(tmp_path / "a.nc"))
        again = QUIET | {name: options[name] for name in options.keys() & {"step", "model"}}
        part = az.from_netcdf(str(tmp_path / "a.nc"))
        for length, cores in ((200, 2), (300, 1)):
            part, report = mt.sample_pymc(
                NEVER, resume=part, max_draws=length, **again | {"cores": cores}
            )
    assert_same_draws(part, whole)
    assert_describes(report, NEVER, part)


@pytest.mark.slow
def test_a_tighter_rule_stops_where_it_would_have_from_the_start(model):
    loose, tight = (mt.FixedWidth(rel_half_width=width) for width in (0.1, 0.04))
    with model:
        whole, expected = mt.sample_pymc(tight, **START)
        idata, report = mt.sample_pymc(tight, resume=mt.sample_pymc(loose, **START)[0], **QUIET)
        kept, loose_report = mt.sample_pymc(loose, resume=idata, **QUIET)
    assert_same_draws(idata, whole)
    pd.testing.assert_frame_equal(report.history, expected.history)
    assert (loose_report.met, loose_report.draws) == (True, report.draws)
    assert_same_draws(kept, whole)


@pytest.mark.slow
@pytest.mark.parametrize("call", [130, 305, 411])
def test_a_run_that_was_interrupted_inside_a_step_goes_on(model, monkeypatch, call):
    calls, step_once = iter(range(10**6)), pm.DEMetropolisZ.astep

    def interrupted(self, point):
        result = step_once(self, point)
        if next(calls) == call:
            raise KeyboardInterrupt
        return result

    with model:
        options = START | {"step": pm.DEMetropolisZ(), "max_draws": 200, "surplus": False}
        monkeypatch.setattr(pm.DEMetropolisZ, "astep", interrupted)
        part, report = mt.sample_pymc(NEVER, **options)
        assert "interrupted" in report.reason
        assert not hasattr(part, "surplus_posterior")
        resumed, _ = mt.sample_pymc(NEVER, resume=part, **options)
        assert_same_draws(resumed, mt.sample_pymc(NEVER, **options)[0])


def regression(scale=1.0, x=(1.0, 2.0), y=(0.5, 1.5), name="slope"):
    with pm.Model() as model:
        pm.Normal("y", pm.Normal(name, 0, scale) * np.array(x), observed=np.array(y))
    return model


@pytest.fixture(scope="module")
def stored():
    with regression():
        return mt.sample_pymc(NEVER, step=pm.Metropolis(), max_draws=20, **START)[0]


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"name": "b"}, {}, "another model: the variables slope, b"),
        ({"scale": 1.1}, {}, "slope changed"),
        ({"x": (2.0, 1.0)}, {}, "y changed"),
        ({"y": (0.5, 1.6)}, {}, "other data in y"),
        ({}, {"chains": 4}, "chains=2, and this call has 4"),
        ({}, {"tune": 1000}, "tune=150"),
        ({}, {"random_seed": 2}, "another random_seed"),
        ({}, {"step": pm.Slice}, r"step=\['Metropolis\(slope\)'\]"),
        ({}, {"step": lambda: pm.Metropolis(tune_interval=7)}, "tune_interval=100"),
        ({}, {"nuts_sampler": "nutpie"}, "nuts_sampler='pymc', and this call has 'nutpie'"),
    ],
)
def test_another_run_is_refused_by_name(stored, changes, options, message):
    with regression(**changes):
        step = options.pop("step", pm.Metropolis)()
        with pytest.raises(ValueError, match=message):
            mt.sample_pymc(NEVER, resume=stored, step=step, **QUIET | options)


def test_a_pymc_whose_state_has_changed_is_refused(stored):
    with regression():
        step = pm.Metropolis()
        step.momentum = 0.5
        with pytest.raises(ValueError, match=r"state does not fit.*momentum"):
            mt.sample_pymc(NEVER, resume=stored, step=step, **QUIET)


def test_changed_draws_and_results_without_a_state_are_refused(stored):
    thinned = stored.isel(draw=slice(10, None))
    thinned.attrs.update(stored.attrs)
    with regression():
        with pytest.raises(ValueError, match="selected or changed"):
            mt.sample_pymc(NEVER, resume=thinned)
        del thinned.attrs["tailse_state"]
        with pytest.raises(ValueError, match="holds no state"):
            mt.sample_pymc(NEVER, resume=thinned)


def test_results_can_still_be_joined(stored):
    with warnings.catch_warnings(action="ignore"):
        if az.__version__.startswith("0."):
            joined = az.concat(stored, stored, dim="chain")
        else:
            joined = xr.concat([stored, stored], dim="chain")
    assert_array_equal(joined.posterior["slope"][2:], stored.posterior["slope"])

"""A rescaled run with PyMC's own steps, which the quick suite has."""

import pymc as pm
import pytest

import mcmc_tailse as mt
from tests.adapters.pymc.test_faults import exact_mean_of_tau, schools
from tests.helpers import SIGMAS


def test_the_centred_schools_give_the_exact_answer():
    rule, model = mt.FixedWidth(rel_half_width=0.1, var_names="tau"), schools(True)
    options = {"nuts_sampler": "pymc", "chains": 2, "tune": 300, "cores": 1, "quiet": True}
    idata, report = mt.sample(rule, model=model, random_seed=1, **options)
    assert report.met
    assert "rescaled form of theta" in report.methods()
    row = report.table.loc["tau"]
    assert abs(row["estimate"] - exact_mean_of_tau()) < SIGMAS * row["mcse"]
    assert set(idata.posterior.data_vars) == {"mu", "tau", "theta"}


@pytest.mark.slow
@pytest.mark.parametrize("own", [lambda: {"step": pm.Metropolis()}, lambda: {"rescale": False}])
def test_there_is_none_for_a_step_of_the_users_or_when_it_is_turned_off(own):
    with schools(True):
        _, report = mt.sample(
            nuts_sampler="pymc", chains=1, tune=9, max_draws=20, quiet=True, **own()
        )
    assert report.draws == 20
    assert "rescale" not in report.methods()

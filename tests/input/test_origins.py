"""The marks are those that each library's source writes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mcmc_tailse as mt
from tests.helpers import result

RULE = mt.FixedWidth(rel_half_width=0.1)
X = np.random.default_rng(1).normal(size=(4, 500))
POSTERIOR = result({"mu": X})["posterior"].to_dataset()


def with_groups(*names):
    return xr.DataTree.from_dict({"posterior": POSTERIOR} | dict.fromkeys(names, xr.Dataset()))


def table(*names):
    return pd.DataFrame(dict.fromkeys(names, X[1]) | {"mu": X[0]})


MARKED = {
    "Pathfinder": (with_groups("pathfinder", "lbfgs"), "approximation"),
    "Laplace": (with_groups("fit", "optimizer_result"), "approximation"),
    "Stan's Pathfinder": (table("lp_approx__", "lp__"), "approximation"),
    "Stan's ADVI": (table("lp__", "log_p__", "log_g__"), "approximation"),
    "Stan's Laplace, in capitals": (table("LOG_P__", "LOG_Q__"), "approximation"),
    "Stan's, through ArviZ": (result({"mu": X}, lp_approx=X), "approximation"),
    "nutpie's MCLMC": (result({"mu": X}, energy_change=X, average_step_size=X), "unadjusted"),
    "BlackJAX's MCLMC": ({"mu": X, "energy_change": X, "kinetic_change": X}, "unadjusted"),
    "Turing's SGLD": (table("SGLD_stepsize"), "unadjusted"),
    "BlackJAX's SMC": (POSTERIOR.assign_attrs(lambda_evolution=[0, 1]), "particles"),
    "bilby": (POSTERIOR.assign_attrs(inference_library="bilby: dynesty"), "nested sampling"),
}


@pytest.mark.filterwarnings("ignore::mcmc_tailse.DrawsWarning")
@pytest.mark.parametrize("name", MARKED)
def test_draws_that_are_no_markov_chain_on_the_posterior_are_doubted(name, tmp_path):
    data, cause = MARKED[name]
    forms = [data, mt.read_draws(data)]
    if isinstance(data, pd.DataFrame):
        data.to_csv(path := tmp_path / "run.csv", index=False)
        forms.append(path)
    if isinstance(data, xr.DataTree):
        data.to_netcdf(path := tmp_path / "run.nc", engine="h5netcdf")
        forms.append(path)
    for form in forms:
        report = RULE.check(form)
        assert (cause in report.reason, report.hopeless) == (True, True)
    assert mt.FixedWidth(min_ess=50, min_draws=None, refuse_doubtful=False).check(data).met


def test_mcmc_that_only_resembles_those_is_not():
    begun_by_pathfinder = result({"mu": X}, lp=-(X**2))
    begun_by_pathfinder["pathfinder"] = xr.Dataset()
    by_bilby = POSTERIOR.assign_attrs(inference_library="bilby: bilby_mcmc")
    for data in (begun_by_pathfinder, by_bilby, {"log_g": X, "beta": X, "energy_change": X}):
        assert RULE.check(data).met

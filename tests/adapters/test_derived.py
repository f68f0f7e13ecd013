"""Functions of the draws, with the real samplers. The rates are Gamma(5, 2) and Gamma(9, 2)."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mcmc_tailse as mt
from mcmc_tailse._adapters.derived import Derivation
from mcmc_tailse._input.draws import labelled
from mcmc_tailse.tobit import TobitQuantileGibbs, load_mroz
from tests.adapters.helpers import NEVER, assert_describes
from tests.helpers import SIGMAS

QUIET = {"progressbar": False, "compute_convergence_checks": False, "cores": 1}
START = QUIET | {"tune": 150, "chains": 2, "random_seed": 1}
DERIVED = {
    "gap": lambda p: p["rate"][..., 1] - p["rate"][..., 0],
    "wins": lambda p: p["rate"].sel(site="north") > p["rate"].sel(site="south"),
    "share": lambda p: p["rate"] / p["total"],
    "step": lambda p: p["rate"][..., 1:] - p["rate"][..., :-1],
}
# The north's share is Beta(5, 9).
TRUTH = {"gap": 2, "wins": stats.beta.sf(0.5, 5, 9), "share[north]": 5 / 14, "step[0]": 2}


@pytest.fixture(scope="module")
def first(model):
    return mt.sample_pymc(mt.FixedWidth(rel_half_width=0.2), model=model, **START)[0]


def assert_right(report, names):
    rows = report.table.loc[names]
    assert report.met
    assert np.all(abs(rows["estimate"] - [TRUTH[name] for name in names]) < SIGMAS * rows["mcse"])


def test_a_run_stops_on_them_and_its_result_has_them_with_their_labels(model):
    rule = mt.FixedWidth(rel_half_width=0.1)
    idata, report = mt.sample_pymc(rule, model=model, derived=DERIVED, **START)
    assert_right(report, list(TRUTH))
    assert_describes(report, rule, idata)
    assert idata.posterior["share"].dims == ("chain", "draw", "site")
    assert idata.posterior["wins"].dtype == bool
    # xarray would have aligned the two slices by their labels.
    assert_array_equal(idata.posterior["step"][..., 0], idata.posterior["gap"])


def test_a_stored_run_takes_a_new_one_and_its_old_draws_count(model, first, tmp_path):
    first.to_netcdf(str(tmp_path / "run.nc"))
    stored, length = az.from_netcdf(str(tmp_path / "run.nc")), first.posterior.sizes["draw"]
    options = QUIET | {"model": model, "resume": stored, "derived": DERIVED}
    _, at_once = mt.sample_pymc(mt.FixedWidth(half_width={"gap": 1}), **options)
    assert (at_once.met, at_once.draws) == (True, length)
    idata, report = mt.sample_pymc(mt.FixedWidth(half_width={"gap": 0.07}), **options)
    assert_right(report, ["gap"])
    assert report.draws > length
    assert_array_equal(idata.posterior["gap"][:, :length], DERIVED["gap"](first.posterior))
    assert "gap" not in stored.posterior


@pytest.mark.parametrize("resumed", [False, True])
@pytest.mark.parametrize(
    ("derived", "error", "message"),
    [
        ({"d": lambda p: p["rat"]}, KeyError, r"derived\['d'\] failed its trial.*rate, total"),
        ({"d": lambda p: p["rate"][0] - p["rate"][1]}, ValueError, r"write x\[\.\.\., 0\]"),
        ({"d": lambda p: p["total"].mean()}, ValueError, "must keep the first two axes"),
        ({"d": lambda p: p["total"] - p["total"].mean()}, ValueError, "depend on other draws"),
        ({"d": lambda p: p["rate"].sel(site="east")}, KeyError, "site"),
        # Arrays cannot do this, and xarray would pair the slices by their labels.
        ({"d": lambda p: DERIVED["step"](p) / p["total"]}, ValueError, r"s\[\.\.\., None\]"),
        ({"total": lambda p: p["total"]}, ValueError, "share a name"),
        ([lambda p: p["total"]], TypeError, "must be a dict"),
    ],
)
def test_a_mistake_is_named_before_any_draw(model, first, resumed, derived, error, message):
    options = QUIET | {"resume": first} if resumed else START
    with pytest.raises(error, match=message) as caught:
        mt.sample_pymc(NEVER, model=model, derived=derived, **options)
    assert not hasattr(caught.value, "idata")


def test_one_that_fails_later_costs_no_draws(model):
    def fragile(p):
        if p["total"].shape[1] > 100:
            raise ArithmeticError("too long")
        return p["total"]

    with pytest.raises(ArithmeticError, match="failed on the run's draws") as caught:
        mt.sample_pymc(NEVER, model=model, derived={"d": fragile}, **START)
    kept = caught.value.idata
    assert kept.posterior.sizes["draw"] > 100
    assert np.isnan(kept.posterior["d"]).all()
    mended = {"d": lambda p: p["total"]}
    idata, report = mt.sample_pymc(
        mt.FixedWidth(min_ess=100), model=model, resume=kept, derived=mended, **QUIET
    )
    assert report.met
    assert_array_equal(idata.posterior["d"], idata.posterior["total"])


def test_an_event_that_is_false_at_every_trial_point_is_still_taken_as_written(model):
    derived = {"far": lambda p: (p["rate"][..., 1:] > p["rate"][..., :-1] + 2).all(axis=-1)}
    idata, _ = mt.sample_pymc(NEVER, model=model, derived=derived, max_draws=100, **START)
    assert_array_equal(idata.posterior["far"], DERIVED["gap"](idata.posterior) > 2)
    derived = {"high": lambda p: p["total"] > p["total"].mean() + 1}
    with pytest.raises(ValueError, match="depend on other draws") as caught:
        mt.sample_pymc(NEVER, model=model, derived=derived, max_draws=1000, **START)
    assert caught.value.idata.posterior.sizes["draw"] >= 100


def test_the_values_of_a_random_one_are_those_that_were_judged(model):
    rng, rule = np.random.default_rng(1), mt.FixedWidth(rel_half_width=0.2)
    derived = {"next": lambda p: rng.poisson(p["total"])}
    idata, report = mt.sample_pymc(rule, model=model, derived=derived, **START)
    assert_describes(report, rule, idata)


def test_the_two_other_ways_to_add_a_quantity_point_to_it(model, first):
    by_hand = first.copy()
    by_hand.posterior["gap"] = DERIVED["gap"](by_hand.posterior)
    with pytest.raises(KeyError, match="pass it in derived"):
        mt.sample_pymc(mt.FixedWidth(half_width={"gap": 1}), model=model, resume=by_hand, **QUIET)
    with model.copy() as longer:
        pm.Deterministic("gap", longer["rate"][1] - longer["rate"][0])
        with pytest.raises(ValueError, match="pass that function in derived"):
            mt.sample_pymc(resume=first, **QUIET)


def test_the_tobit_sampler_takes_them():
    gibbs = TobitQuantileGibbs(*load_mroz(), seed=1)
    derived = {"twice": lambda p: 2 * p["sigma"]}
    idata, report = gibbs.sample_until(
        mt.FixedWidth(half_width={"twice": 10}), derived=derived, progressbar=False
    )
    assert report.met
    assert_allclose(idata.posterior["twice"], 2 * idata.posterior["sigma"])


def test_other_draws_of_the_same_length_get_their_own_values():
    # A second attempt may reach the very length at which the first was set aside.
    derivation = Derivation({"square": lambda p: p["x"] ** 2})
    for x in np.random.default_rng(1).normal(size=(2, 4, 50)):
        added = derivation.added_to(labelled({"x": x}, {}, {}))
        assert_array_equal(added.to_dataset()["square"], x**2)

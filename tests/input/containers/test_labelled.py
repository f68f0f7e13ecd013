import arviz as az
import numpy as np
import pytest
import xarray as xr

import mcmc_tailse as mt
from tests.input.helpers import NAMED, assert_read_as

DATASET = xr.Dataset(
    {name: (("chain", "draw"), x) for name, x in NAMED.items()},
    {"chain": range(4), "draw": range(200)},
)
STACKED = DATASET.stack(sample=("chain", "draw"))
MIXED = np.random.default_rng(1).permutation(800)


def test_a_stacked_dimension_is_unstacked_and_ordered():
    assert_read_as(STACKED.isel(sample=MIXED))
    assert_read_as(STACKED.isel(sample=MIXED), sample_dims="sample")
    assert_read_as(STACKED.isel(sample=MIXED).reset_index("sample"))
    idata = az.load_arviz_data("non_centered_eight")
    assert mt.summary(az.extract(idata)).equals(mt.summary(idata))
    assert mt.ess(az.extract(idata, var_names="mu")) == mt.ess(idata)["mu"]


def test_a_random_subset_is_refused():
    for subset in (STACKED.isel(sample=MIXED[:400]), STACKED.isel(sample=MIXED[MIXED < 200][:99])):
        with pytest.raises(ValueError, match="subset of the draws"):
            mt.summary(subset)


def test_dimensions_by_other_names_and_in_any_order():
    assert_read_as(DATASET.isel(draw=MIXED[MIXED < 200]).rename(chain="Chain", draw="Iteration"))
    assert_read_as(DATASET.rename(chain="walker", draw="step"), ensemble=True)
    assert list(mt.ess(DATASET.expand_dims(state=2))["a"].dims) == ["state"]


def test_runs_joined_end_to_end_keep_their_order():
    halves = [
        DATASET.isel(draw=part).assign_coords(draw=range(100))
        for part in np.split(np.arange(200), 2)
    ]
    assert_read_as(xr.concat(halves, "draw"))


def test_var_names_with_a_data_array():
    assert mt.mcse(DATASET["a"], var_names="a") == mt.mcse(DATASET["a"])
    with pytest.raises(KeyError, match="typo"):
        mt.FixedWidth(rel_half_width=9, var_names="typo").check(DATASET["a"])


@pytest.mark.parametrize(
    ("attrs", "ensemble"),
    [({"tailse_rule": "..."}, True), ({"tailse_rule": "...", "tuning_steps": 9}, False)],
)
def test_results_of_the_first_release_are_told_apart(attrs, ensemble):
    assert_read_as(DATASET.assign_attrs(attrs), ensemble=ensemble)


def test_sample_dims_given_in_the_wrong_order():
    assert_read_as(DATASET, sample_dims=["draw", "chain"])

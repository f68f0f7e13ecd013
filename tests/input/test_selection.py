import numpy as np
import pytest
import xarray as xr

import mcmc_tailse as mt
from tests.helpers import arma

X = arma(1, (4, 300, 3))
DIMS = ("chain", "draw", "county")
DATA = xr.Dataset(
    {"z": (DIMS, X), "mu": (DIMS[:2], -X[..., 0])}, {"county": ["AITKIN", "ANOKA", "a, b"]}
)


@pytest.mark.parametrize(
    ("var_names", "rows"),
    [
        ("z[ANOKA]", ["z[ANOKA]"]),
        (["mu", "z[a,b]"], ["mu", "z[a, b]"]),
        (["z[ANOKA]", "z"], ["z[ANOKA]", "z[AITKIN]", "z[a, b]"]),
        ("~z[ANOKA]", ["z[AITKIN]", "z[a, b]", "mu"]),
    ],
)
def test_a_label_from_a_report_names_that_element(var_names, rows):
    assert mt.summary(DATA, var_names).equals(mt.summary(DATA).loc[rows])
    rule = mt.FixedWidth(rel_half_width=0.1, var_names=var_names)
    monitor = mt.Monitor(rule)
    monitor.update(DATA)
    assert list(rule.check(DATA).table.index) == list(monitor.report.table.index) == rows


def test_an_unknown_element():
    with pytest.raises(KeyError, match=r"from z\[AITKIN\] to z\[a, b\]"):
        mt.mcse(DATA, var_names="z[BECKER]")


def test_elements_that_share_a_label():
    twins = DATA.assign_coords(county=["a", "a", "c"])
    assert list(mt.FixedWidth(half_width={"z[a]": 0.1}).check(twins).table.index) == ["z[a]"] * 2
    with pytest.raises(ValueError, match="share a label"):
        mt.mcse(twins, var_names="z[a]")


def test_a_monitor_keeps_nothing_of_a_refused_first_block():
    monitor = mt.Monitor(mt.FixedWidth(min_ess=1, var_names="mu"))
    with pytest.raises(KeyError, match="mu"):
        monitor.update({"nu": X[..., 0]})
    monitor.update({"mu": X[..., 0]})
    assert monitor.report.draws == 300


@pytest.mark.parametrize(
    ("chosen", "places"), [([2, 0], [2, 0]), (slice(1, 3), [1, 2]), ([-1], [3])]
)
def test_elements_without_labels_keep_their_places_when_selected(chosen, places):
    draws = np.random.default_rng(1).normal(size=(2, 100, 4))
    table = mt.summary({"x": draws}, coords={"x_dim_0": chosen})
    assert list(table.index) == [f"x[{place}]" for place in places]
    np.testing.assert_allclose(table["mean"], draws.mean(axis=(0, 1))[places])

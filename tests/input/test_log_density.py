import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mcmc_tailse as mt
from tests.helpers import replay, result, unit_ar1

RULE = mt.FixedWidth(rel_half_width=0.1)
WALKERS = {"inference_library": "emcee"}
X = unit_ar1(1, (4, 2000, 3), 0.5)
LP = -0.5 * (X**2).sum(axis=2)


def two_modes(chains, low, gap, width=1.0, size=3):
    """The ``low`` chains are in a normal mode whose mass is exp(-gap) width^size times the rest."""
    x = unit_ar1(2, (chains, 1000, size), 0.5)
    lp = -0.5 * (x**2).sum(axis=2)
    x[low], lp[low] = width * (x[low] + 30), lp[low] - gap
    return x, lp


@pytest.mark.parametrize(
    ("chains", "low", "attrs", "named"),
    [(32, [3, 17], WALKERS, "walkers 3, 17"), (4, [0, 1, 3], None, "chains 0, 1, 3")],
)
def test_strays_are_named_with_their_log_density(chains, low, attrs, named):
    x, lp = two_modes(chains, low, 40)
    report = RULE.check(result({"x": x}, attrs, lp=lp))
    assert str(report).splitlines()[0].endswith(f"in log density ({named}).")
    assert f"log density of {np.median(lp[low, 500:], axis=1).max():.1f}" in report.notes[0]
    assert report.projected_draws is None
    assert not any(word in str(report) + str(report.notes) for word in ("modes", "tune", "heavy"))


def test_summary_names_strays_and_nothing_that_they_only_resemble():
    x, lp = two_modes(32, [3, 17], 40)
    with pytest.warns(mt.DrawsWarning, match="Walkers 3, 17 are strays") as caught:
        mt.summary(result({"x": x}, WALKERS, lp=lp))
    assert len(caught) == 1
    with pytest.warns(mt.DrawsWarning, match="never meet walkers 3, 17") as caught:
        mt.summary(x, ensemble=True)
    assert len(caught) == 1


@pytest.mark.parametrize("attrs", [None, WALKERS])
@pytest.mark.parametrize("names", [None, "first"])
def test_a_low_mode_that_is_wide_enough_to_hold_mass_is_no_stray(attrs, names):
    x, lp = two_modes(32, [3, 17], 40, width=np.exp(4), size=10)  # Its mass equals the other's.
    data = result({"first": x[..., 0], "rest": x[..., 1:]}, attrs, lp=lp)
    report = mt.FixedWidth(rel_half_width=0.1, var_names=names).check(data)
    assert not report.met
    assert "stray" not in report.reason
    mt.mcse(data, var_names=names)  # A warning would be an error.


def test_a_mode_is_wide_beside_a_ridge_although_no_parameter_shows_it():
    x, lp = two_modes(4, [1], 40, size=6)
    x[[0, 2, 3], :, 1:] = x[[0, 2, 3], :, :1] + np.exp(-8) * x[[0, 2, 3], :, 1:]
    assert "stray" not in RULE.check(result({"x": x}, lp=lp)).reason


@given(st.floats(-1e6, 1e6), st.floats(-30, 30))
def test_strays_depend_on_no_constant_in_the_log_density_and_on_no_unit(constant, log_unit):
    x, lp = two_modes(4, [2], 40)
    report = RULE.check(result({"x": x * np.exp(log_unit)}, lp=lp + constant))
    assert "a stray chain, far below the others in log density (chain 2)" in report.reason


def test_a_chain_that_is_still_climbing_is_no_stray():
    x, lp = X.copy(), LP.copy()
    x[1] += np.linspace(30, 9, 2000)[:, None]
    lp[1] = -0.5 * (x[1] ** 2).sum(axis=1)
    report = RULE.check(result({"x": x}, lp=lp))
    assert (report.met, "stray" in report.reason) == (False, False)


def test_a_chain_that_ends_on_higher_ground_has_not_reached_equilibrium():
    x, lp = X.copy(), LP.copy()
    x[1, -20:] += 12
    lp[1, -20:] += 50
    rule = mt.FixedWidth.publication()
    assert rule.check({"x": x}).met
    report = rule.check(result({"x": x}, lp=lp))
    assert "chain 1 ends at a much higher log density" in report.reason
    assert (report.hopeless, report.projected_draws) == (False, None)


def test_a_stray_gets_an_early_warning_and_is_given_up_only_late():
    x = unit_ar1(3, (8, 12_000), 0.5)
    lp = -0.5 * x**2
    x[5], lp[5] = 1e3, -np.inf
    with warnings.catch_warnings(record=True, action="always") as caught:
        rule = mt.FixedWidth(rel_half_width=0.1, var_names="x")
        report = replay(rule, {"x": x, "lp": lp}, give_up=True, ensemble=True)
    (warning,) = (str(each.message) for each in caught)
    assert warning.startswith("The rule is blocked after 600 draws")
    assert "Walker 5 is a stray, at a log density of minus infinity" in warning
    assert report.hopeless
    assert 5000 <= report.draws <= 10_000


def test_a_low_chain_is_no_stray_where_it_may_be_wide_in_what_was_not_recorded():
    x, lp = two_modes(4, [0], 30 * np.log(10), width=10, size=30)
    assert RULE.check(result({"mu": X[:, :1000, 0]}, lp=lp)).met
    assert "stray" not in RULE.check(result({"x": x}, lp=lp)).reason


def test_a_chain_on_its_way_in_does_not_make_home_look_wide():
    x, lp = two_modes(8, [0], 40, width=np.exp(4), size=10)  # Its mass equals the other's.
    x[1, :600] *= 1e6
    lp[1] = -0.5 * (x[1] ** 2).sum(axis=1)
    assert "stray" not in RULE.check(result({"x": x}, lp=lp)).reason

import numpy as np
import pytest

import mcmc_tailse as mt
from tests.helpers import replay, unit_ar1

NAMED = mt.FixedWidth(rel_half_width=0.1, var_names="x")
DEFAULT = mt.FixedWidth(rel_half_width=0.1)


@pytest.mark.parametrize("phi", [0, 0.95])
@pytest.mark.parametrize("ensemble", [False, True])
def test_separate_modes_are_given_up_and_never_projected(phi, ensemble):
    x = unit_ar1(6, (8, 12_000), phi)
    x[[2, 5]] += 7
    report = replay(DEFAULT, {"x": x}, give_up=True, ensemble=ensemble)
    assert report.hopeless
    assert 5000 <= report.draws <= 10_000
    assert report.projected_draws is None
    assert "s 2, 5 near " in report.notes[0]
    assert not DEFAULT.check(x[:, :2000]).hopeless


@pytest.mark.slow
@pytest.mark.parametrize("phi", [0.999, 0.9999])
def test_a_run_that_is_merely_slow_is_not_hopeless(phi):
    x = unit_ar1(7, (4, 6000, 200), phi)
    assert not DEFAULT.check(x).hopeless
    assert not DEFAULT.check(x + unit_ar1(8, x.shape, 0) / 2).hopeless


def test_chains_that_have_changed_mode_once_are_not_hopeless():
    x = unit_ar1(9, (4, 6000), 0.5) + np.array([[0], [0], [9], [9]])
    assert DEFAULT.check(x).hopeless
    x[0, 4000:] += 9
    assert not DEFAULT.check(x).hopeless


@pytest.mark.parametrize(("moves_every", "hopeless"), [(10_000, False), (1500, False), (20, True)])
def test_a_chain_that_has_stalled_is_not_in_another_mode(moves_every, hopeless):
    x = unit_ar1(8, (4, 8000), 0.5)
    x[1] = 3 + 0.1 * x[1, np.arange(8000) // moves_every]
    report = NAMED.check({"x": x})
    assert (report.met, report.hopeless) == (False, hopeless)
    assert "chain 1" in " ".join(report.notes)
    assert ("different modes" in report.reason) == hopeless

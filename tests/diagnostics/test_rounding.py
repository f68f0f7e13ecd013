import numpy as np
import pytest

import mcmc_tailse as mt
from tests.helpers import arma

X = arma(1, (4, 500))


def saved(x, digits=6):
    return np.char.mod(f"%.{digits}g", x).astype(float)


@pytest.mark.parametrize(
    "x",
    [
        saved(1e6 + X),
        saved(0.25 + 4e-7 * X),
        saved(-2459000.5 + 0.05 * X, 8),
        np.float32(1e7 + X / 2),
    ],
)
def test_rounding_that_rivals_the_spread(x):
    rule = mt.FixedWidth(rel_half_width=0.1)
    for use in (mt.summary, mt.multi_ess, rule.check, mt.Monitor(rule).update):
        with pytest.warns(mt.DrawsWarning, match="of x seem to be rounded"):
            use(x)


# In the tests a DrawsWarning is an error.
@pytest.mark.parametrize(
    "x",
    [
        np.round(2020 + X / 2),
        np.round(150_000 + X / 2).astype(int),
        np.round(1e6 + 1000 * X),
        saved(1e3 + X),
        1e6 + X / 1000,
    ],
)
def test_years_counts_and_ample_digits_are_not_rounded(x):
    assert mt.mcse(x) > 0


@pytest.mark.filterwarnings("ignore::mcmc_tailse.DrawsWarning")
def test_rounding_blocks_a_rule_only_where_it_could_matter():
    coarse, finer = saved(1e5 + X / 2 + 0.3), saved(1e5 + 2 * X + 0.3)  # Both in steps of 1.
    for goal in ({"rel_half_width": 0.1}, {"min_ess": 100}):
        assert "too few digits" in mt.FixedWidth(**goal).check(coarse).reason
    loose = mt.FixedWidth(half_width=5).check(coarse)
    assert loose.met
    assert "rounded to steps of up to 1," in loose.notes[0]
    assert mt.FixedWidth(half_width=0.3).check(finer).met
    assert "too few digits" in mt.FixedWidth(half_width=0.3, quantiles=[0.5]).check(finer).reason

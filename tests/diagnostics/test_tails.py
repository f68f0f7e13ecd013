import numpy as np
import pytest
from scipy import stats

import mcmc_tailse as mt
from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._diagnostics.tails import heavier_tail
from mcmc_tailse._variance.auto import Auto
from tests.helpers import assert_mean


@pytest.mark.parametrize("shape", [0.4, 0.7, 1.2])
@pytest.mark.parametrize("side", [1, -1])
def test_the_shape_of_a_generalised_pareto_law(shape, side):
    x = side * stats.genpareto(shape).rvs((200, 4, 1000), random_state=1)
    fitted = heavier_tail(ScreenedDraws(x, Auto(), False)).fitted
    # The estimator's bias is of the order of one over the 190 draws in the tail.
    assert_mean(fitted[np.isfinite(fitted)], shape, bias=2 / 190)


def test_summary_warns_of_means_without_an_error_bar():
    rng = np.random.default_rng(2)
    data = {"ratio": rng.standard_cauchy((4, 1000)), "fine": rng.normal(size=(4, 1000))}
    with pytest.warns(mt.DrawsWarning, match="tails of ratio are too heavy.*quantiles"):
        mt.summary(data)


# In the tests a DrawsWarning is an error.
@pytest.mark.parametrize(
    "law",
    [stats.t(5), stats.lognorm(1), stats.gamma(0.4), stats.bernoulli(0.05), stats.poisson(0.1)],
)
def test_summary_is_silent_about_skewed_and_discrete_draws(law):
    x = law.rvs((4, 1000, 100), random_state=3)
    assert mt.summary(x)["mcse_mean"].notna().all()


def test_a_small_distant_mode_stops_looking_heavy_once_it_is_well_sampled():
    rng = np.random.default_rng(4)
    x = rng.normal(size=(4, 2500)) + 100 * (rng.random((4, 2500)) < 0.02)
    assert mt.FixedWidth(rel_half_width=0.1, var_names="x").check({"x": x}).met

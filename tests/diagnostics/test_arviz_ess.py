import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mcmc_tailse._diagnostics.arviz_ess import _tail_ess, least_arviz_ess
from mcmc_tailse._diagnostics.estimands import ESS, of_quantile
from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._variance.auto import Auto
from mcmc_tailse._variance.geyer import Geyer
from tests.helpers import unit_ar1

PROBS = (0.05, 0.11, 0.89, 0.95)


def kinds_of_parameter(seed, chains, draws):
    """Quick, alternating and slow ones, counts, a rare event, chains apart, and a constant."""
    x = [unit_ar1(seed + i, (chains, draws), phi) for i, phi in enumerate((0, -0.6, 0.7, 0.995))]
    places = np.arange(chains)[:, None]
    return np.array([*x, x[2].round(), x[0] > 2, x[0] + 9 * places, 0 * x[0] + places, 0 * x[0]])


@given(st.integers(0, 10**6), st.integers(1, 5), st.sampled_from([8, 9, 40, 65, 301, 1200]))
def test_counting_pairs_gives_the_ess_of_the_series_itself(seed, chains, draws):
    """``test_functions.py`` holds that one to ArviZ's own."""
    values = kinds_of_parameter(seed, chains, draws)
    with np.errstate(all="ignore"):
        dense = ScreenedDraws(values.copy(), Geyer(), False)
        counted = ScreenedDraws(values.copy(), Auto(), chains > 3)
        tails = [of_quantile(dense, prob).ess for prob in PROBS]
        assert_allclose([_tail_ess(counted, prob) for prob in PROBS], tails, rtol=1e-9)
        least = np.fmin.reduce([ESS["bulk"](dense, None), *tails], initial=np.inf)
        assert_allclose(least_arviz_ess(counted), least, rtol=1e-9)

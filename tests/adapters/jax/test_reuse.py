import copy
import pickle
import sys

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from numpyro import infer

import mcmc_tailse as mt
from tests.adapters.released import X, Y, by_numpyro, numpyro_mcmc
from tests.helpers import REFERENCE

pytestmark = pytest.mark.jax


@pytest.fixture(autouse=True)
def _single_precision():
    with jax.enable_x64(False):
        yield


def assert_has_both_uses(mcmc):
    """With its own key and data it goes on, and otherwise it warms up afresh."""
    steps = mcmc.post_warmup_state.i
    mcmc.run(mcmc.post_warmup_state.rng_key, X, Y)
    assert np.all(mcmc.last_state.i == steps + mcmc.num_samples)
    mcmc.run(jax.random.PRNGKey(2), X, Y + 50)
    assert np.all(mcmc.last_state.i == mcmc.num_warmup + mcmc.num_samples)
    exact_intercept = (Y + 50).sum() / (X.size + 1)
    assert_allclose(mcmc.get_samples()["beta"][:, 0].mean(), exact_intercept, atol=0.1)
    assert type(mcmc) is infer.MCMC


def test_each_copy_is_its_own():
    idata, _ = by_numpyro(mcmc=(mcmc := numpyro_mcmc()), max_draws=20)
    unpickled, plain = pickle.loads(pickle.dumps(mcmc)), copy.copy(mcmc)
    assert_has_both_uses(copy.copy(mcmc))
    assert mt.read_draws(mcmc)["beta"].equals(mt.read_draws(idata)["beta"])
    assert_has_both_uses(mcmc)
    assert_has_both_uses(unpickled)

    plain.post_warmup_state = None  # The manual's way to a pickle that does not need this package.
    assert b"tailse" not in (pickled := pickle.dumps(plain))
    assert pickle.loads(pickled).get_samples()["beta"].shape == (40, 2)


def test_a_pickle_from_an_earlier_release_keeps_both_uses():
    # JAX's own pickles hold only for the version that made them.
    line = "pymc-5" if sys.version_info < (3, 12) else "pymc-6"
    pickled = (REFERENCE / f"release-3-{line}" / "numpyro" / "mcmc.pickle").read_bytes()
    assert b"GoingOn" in pickled
    mcmc = pickle.loads(pickled)
    assert_has_both_uses(copy.copy(mcmc))
    assert mcmc.get_samples()["beta"].shape == (40, 2)

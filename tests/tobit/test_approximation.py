import numpy as np
import pytest
from numpy.testing import assert_allclose

from mcmc_tailse.tobit import TobitQuantileGibbs
from mcmc_tailse.tobit._approximation import approximate
from tests.tobit.designs import line

X, LATENT = line(1)
Y, LIMITS = np.clip(LATENT, -0.5, 1.5), {"censor_at": -0.5, "censor_above": 1.5}


@pytest.mark.parametrize("prior", [{}, {"prior_mean": [1, 0], "prior_cov": 0.01}])
@pytest.mark.parametrize("p", [0.25, 0.8])
def test_it_is_close_to_the_sampled_posterior(p, prior):
    gibbs = TobitQuantileGibbs(X, Y, p, "normal", seed=1, **LIMITS, **prior)
    fit, draws = approximate(gibbs._model), gibbs.sample(10_500)
    beta = draws["beta"][500:]
    assert np.all(np.abs(fit.mean - beta.mean(axis=0)) < 0.15 * beta.std(axis=0))
    assert_allclose(np.linalg.norm(fit.root, axis=1), beta.std(axis=0), rtol=0.12)
    assert fit.sigma == pytest.approx(draws["sigma"][500:].mean(), rel=0.02)

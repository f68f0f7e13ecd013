import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from mcmc_tailse.tobit import TobitQuantileGibbs
from mcmc_tailse.tobit._approximation import approximate
from tests.tobit.designs import line, log_likelihood

LOW, HIGH = -0.5, 1.5
X, LATENT = line(1)
Y = np.clip(LATENT, LOW, HIGH)


def exact_posterior(p, prior):
    """The means and sds of the intercept, the slope and sigma, by quadrature."""
    centre = stats.norm.ppf(p)
    axes = centre + np.linspace(-0.8, 0.8, 65), np.linspace(0, 1.6, 65), np.geomspace(0.15, 0.7, 45)
    b0, b1, sigma = grid = np.meshgrid(*axes, indexing="ij", sparse=True)
    # The prior 1 / sigma is flat on a geometric grid.
    log_density = np.zeros([axis.size for axis in axes])
    if prior:
        for b, mean in zip((b0, b1), prior["prior_mean"], strict=True):
            log_density -= (b - mean) ** 2 / (2 * prior["prior_cov"])
    for x, y in zip(X[:, 1], Y, strict=True):
        log_density += log_likelihood(y, b0 + b1 * x, sigma, p, LOW, HIGH)
    weights = np.exp(log_density - log_density.max())
    weights /= weights.sum()
    assert weights[1:-1, 1:-1, 1:-1].sum() > 1 - 1e-6, "the grid cuts the posterior off"
    means, squares = (np.array([np.sum(weights * g**k) for g in grid]) for k in (1, 2))
    return means, np.sqrt(squares - means**2)


@pytest.mark.parametrize("prior", [{}, {"prior_mean": [1, 0], "prior_cov": 0.01}])
@pytest.mark.parametrize("p", [0.25, 0.8])
def test_it_is_close_to_the_exact_posterior(p, prior):
    gibbs = TobitQuantileGibbs(X, Y, p, "normal", censor_at=LOW, censor_above=HIGH, **prior)
    fit = approximate(gibbs._model)
    means, sds = exact_posterior(p, prior)
    assert np.all(np.abs(fit.mean - means[:2]) < 0.05 * sds[:2])
    # A variational fit is too narrow: here by up to 9%, at the quantile that is most censored.
    assert_allclose(np.linalg.norm(fit.root, axis=1), sds[:2], rtol=0.1)
    assert fit.sigma == pytest.approx(means[2], rel=0.01)

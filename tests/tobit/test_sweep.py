import numpy as np
import pytest
from scipy import stats

from mcmc_tailse.tobit._sweep import normal_excess, reciprocal_inverse_gaussian

LEVEL = 1e-4


def sample(function, *arguments):
    rng = np.random.default_rng(1)
    return np.array([function(rng, *arguments) for _ in range(4000)])


@pytest.mark.parametrize("bound", [-40.0, -1.0, 0.29, 0.31, 3.0, 40.0, 1000.0])
def test_truncated_normal(bound):
    def cdf(excess):
        return -np.expm1(stats.norm.logsf(bound + excess) - stats.norm.logsf(bound))

    assert stats.kstest(sample(normal_excess, bound), cdf).pvalue > LEVEL


@pytest.mark.parametrize("bound", [1e9, 1e200])
def test_the_far_tail_is_exponential(bound):
    assert stats.kstest(bound * sample(normal_excess, bound), "expon").pvalue > LEVEL


@pytest.mark.parametrize(("centre", "spread"), [(1, 1), (1e-3, 50), (300, 0.5), (1e-100, 1e-101)])
def test_inverse_gaussian(centre, spread):
    draws = sample(reciprocal_inverse_gaussian, float(centre), float(spread))
    assert stats.kstest(2 * spread / draws, stats.invgauss(2 * spread / centre).cdf).pvalue > LEVEL


@pytest.mark.parametrize("centre", [0.0, 1e-300])
def test_a_zero_residual_gives_the_gamma_limit(centre):
    draws = sample(reciprocal_inverse_gaussian, centre, 3.0)
    assert stats.kstest(draws, stats.gamma(0.5, scale=12).cdf).pvalue > LEVEL


def test_a_huge_residual_gives_the_normal_limit():
    draws = sample(reciprocal_inverse_gaussian, 1e14, 1.0)
    assert stats.kstest((draws - 1e14) / np.sqrt(2e14), "norm").pvalue > LEVEL

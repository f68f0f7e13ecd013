"""Measure the long-run covariance and FixedVolume on vector chains whose matrix is exact.

None of these chains was used to tune the default matrix.
"""

import argparse
from dataclasses import dataclass
from functools import partial

import numba
import numpy as np
import pandas as pd
from scipy import linalg, stats

import mcmc_tailse as mt
from benchmarks.common import coverage, in_parallel, markdown

CHAINS, DRAWS, LAGS, EPSILON = 4, 1000, 5000, 0.1
ESTIMATORS = ("auto", "batch_means")


@dataclass(frozen=True)
class VectorChain:
    """A stationary Gaussian VAR(1), seen through a linear map and perhaps squared."""

    transition: np.ndarray
    covariance: np.ndarray
    view: np.ndarray
    squared: bool = False

    def truth(self):
        """Return the covariance and the long-run covariance."""
        lagged, terms = self.covariance, []
        for _ in range(LAGS):
            seen = self.view @ lagged @ self.view.T
            terms.append(2 * seen**2 if self.squared else seen)
            lagged = self.transition @ lagged
        tail = sum(terms[1:])
        return terms[0], terms[0] + tail + tail.T

    def blocks(self, rng):
        """Yield endless (chain, draw, parameter) blocks whose true mean is zero."""
        size = len(self.transition)
        noise = self.covariance - self.transition @ self.covariance @ self.transition.T
        state = rng.multivariate_normal(np.zeros(size), self.covariance, CHAINS)
        variances = np.diag(self.view @ self.covariance @ self.view.T)
        while True:
            shocks = rng.multivariate_normal(np.zeros(size), noise, (CHAINS, DRAWS // 4))
            seen = advance(self.transition, state, shocks) @ self.view.T
            yield seen**2 - variances if self.squared else seen


@numba.njit
def advance(transition, state, shocks):
    """Turn the shocks into draws, and move the state on, both in place."""
    for chain in range(len(shocks)):
        for draw in shocks[chain]:
            draw += transition @ state[chain]
            state[chain] = draw
    return shocks


def gibbs(covariance, squared=False):
    """A fixed-scan Gibbs sampler of a Gaussian is a VAR(1)."""
    precision = np.linalg.inv(covariance)
    transition = -np.linalg.solve(np.tril(precision), np.triu(precision, 1))
    return VectorChain(transition, covariance, np.eye(len(covariance)), squared)


def turning(angles):
    turns = [[[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]] for angle in angles]
    size = 2 * len(angles)
    return VectorChain(0.9 * linalg.block_diag(*turns), np.eye(size), np.tri(size))


def two_scales(size):
    """Each parameter sums its predecessors' fast parts, and all share two slow ones."""
    slow = np.column_stack([np.ones(size), np.linspace(-1, 1, size)])
    transition = np.diag([0.2] * size + [0.95, 0.9])
    return VectorChain(transition, np.eye(size + 2), np.hstack([np.tri(size), slow]))


CASES = {
    "Gibbs, 5 at correlation 0.8": gibbs(0.8 + 0.2 * np.eye(5)),
    "Gibbs, 20 in a row at 0.9": gibbs(linalg.toeplitz(0.9 ** np.arange(20))),
    "Gibbs, 50 in a row at 0.7": gibbs(linalg.toeplitz(0.7 ** np.arange(50))),
    "Squares of 8 in a row at 0.8": gibbs(linalg.toeplitz(0.8 ** np.arange(8)), squared=True),
    "6 turning in pairs": turning([0.1, 0.7, 2.0]),
    "12 sharing two slow parts": two_scales(12),
}


def region_covers(draws, estimator):
    mean = draws.mean(axis=(0, 1))
    matrix = mt.long_run_covariance(draws, estimator) / draws[..., 0].size
    return mean @ np.linalg.solve(matrix, mean) < stats.chi2.ppf(0.95, mean.size)


def stopped_draws(blocks):
    monitor, seen = mt.Monitor(mt.FixedVolume(epsilon=EPSILON)), [next(blocks)]
    while not monitor.update(seen[-1]):
        seen.append(next(blocks))
    return np.concatenate(seen, axis=1)


def study(seed, replications, index):
    chain, rng = list(CASES.values())[index], np.random.default_rng([seed, index])
    covariance, long_run = chain.truth()
    ess_per_draw = CHAINS * np.exp(np.log(linalg.eigvalsh(covariance, long_run)).mean())
    ratios, covered = np.empty((2, len(ESTIMATORS), replications))
    stopped, lengths = np.empty((2, replications))
    for i in range(replications):
        blocks = chain.blocks(rng)
        draws = np.concatenate([next(blocks) for _ in range(4)], axis=1)
        for j, estimator in enumerate(ESTIMATORS):
            ratios[j, i] = mt.multi_ess(draws, estimator) / (DRAWS * ess_per_draw)
            covered[j, i] = region_covers(draws, estimator)
        draws = stopped_draws(chain.blocks(rng))
        stopped[i], lengths[i] = region_covers(draws, "auto"), draws.shape[1]
    surplus = lengths * ess_per_draw / mt.min_ess(len(covariance), epsilon=EPSILON)
    return {
        **{f"ESS ratio, {name}": f"{ratios[j].mean():.2f}" for j, name in enumerate(ESTIMATORS)},
        **{f"{name}, %": f"{coverage(covered[j])[0]:.1f}" for j, name in enumerate(ESTIMATORS)},
        "Stopped %": "{:.1f} ± {:.1f}".format(*coverage(stopped)),
        "True ESS at the stop": f"{surplus.mean():.2f}",
        "Lowest": f"{surplus.min():.2f}",
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--replications", type=int, default=500)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    work = partial(study, arguments.seed, arguments.replications)
    rows = in_parallel(work, range(len(CASES)), arguments.workers, "matrices")
    print(markdown(pd.DataFrame(rows, index=pd.Index(CASES, name="Chain"))))


if __name__ == "__main__":
    main()

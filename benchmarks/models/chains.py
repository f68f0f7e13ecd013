"""The calibration chains: each is one long stationary run with a known truth.

The default estimator was tuned on the ``DEVELOPMENT`` chains only.
"""

import itertools
import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft, signal, special, stats

from benchmarks.common import CACHE
from benchmarks.models import samplers

LENGTH = 8_000_000
LAGS = 5000


@dataclass(frozen=True)
class Truth:
    mean: float
    sd: float
    variance: float  # the long-run variance
    quantiles: tuple[float, float] | None  # at 5% and 50%; None for discrete chains


@dataclass(frozen=True)
class Chain:
    name: str
    simulate: Callable[[np.random.Generator], np.ndarray]
    exact: Truth | None = None
    renewable: bool = True  # whether another long run is cheap

    def load(self, seed):
        """Return the long run and its truth."""
        run = self.run(seed, 0)
        return run, self.exact or measure(run)

    def run(self, seed, index):
        return self.simulate(np.random.default_rng([seed, zlib.crc32(self.name.encode()), index]))


def measure(run):
    """Read the truth off a long run, with a flat-top window 60 correlation times wide."""
    centred = run - run.mean()
    size = fft.next_fast_len(run.size + 8 * LAGS)
    gamma = fft.irfft(np.abs(fft.rfft(centred, size)) ** 2, size)[: 8 * LAGS] / run.size
    variance = gamma[0]
    for _ in range(8):
        window = np.clip(2 - np.arange(gamma.size) / max(30 * variance / gamma[0], 30), 0, 1)
        variance = 2 * window @ gamma - gamma[0]
    return Truth(run.mean(), run.std(), variance, tuple(np.quantile(run, [0.05, 0.5])))


def unit_arma(ar=(), ma=()):
    """Return a simulator of a unit-variance Gaussian ARMA, and its long-run variance."""
    above, below = np.r_[1, ma], np.r_[1, -np.array(ar)]
    response = signal.lfilter(above, below, signal.unit_impulse(LAGS))
    above = above / np.linalg.norm(response)

    def simulate(rng):
        return signal.lfilter(above, below, rng.standard_normal(LENGTH + LAGS))[LAGS:]

    return simulate, (above.sum() / below.sum()) ** 2


def gaussian(name, simulate, variance):
    return Chain(name, simulate, Truth(0, 1, variance, (stats.norm.ppf(0.05), 0)))


def arma(name, ar=(), ma=()):
    return gaussian(name, *unit_arma(ar, ma))


def mixture(name, shares):
    """A sum of independent AR(1) series; ``shares`` maps phi to its part of the variance."""
    parts = [(share, *unit_arma([phi])) for phi, share in shares.items()]
    return gaussian(
        name,
        lambda rng: sum(share**0.5 * simulate(rng) for share, simulate, _ in parts),
        sum(share * variance for share, _, variance in parts),
    )


def square(name, phi):
    simulate, _ = unit_arma([phi])
    truth = Truth(1, 2**0.5, 2 * (1 + phi**2) / (1 - phi**2), tuple(stats.chi2.ppf([0.05, 0.5], 1)))
    return Chain(name, lambda rng: simulate(rng) ** 2, truth)


def indicator(name, phi, p):
    """Whether an AR(1) lies below its p-quantile; Owen's T gives the autocovariances."""
    simulate, cut = unit_arma([phi])[0], stats.norm.ppf(p)
    rho = phi ** np.arange(1, LAGS)
    gamma = p - 2 * special.owens_t(cut, np.sqrt((1 - rho) / (1 + rho))) - p**2
    truth = Truth(p, (p * (1 - p)) ** 0.5, p * (1 - p) + 2 * gamma.sum(), None)
    return Chain(name, lambda rng: 1.0 * (simulate(rng) < cut), truth)


def markov(name, transitions, values):
    """A function of a finite chain; its fundamental matrix gives the long-run variance."""
    transitions, values = np.array(transitions), np.array(values, float)
    stationary = np.linalg.matrix_power(transitions, 2**16)[0]
    centred = values - stationary @ values
    fundamental = np.linalg.inv(np.eye(len(values)) - transitions + stationary)
    variance = (stationary * centred) @ (2 * fundamental @ centred - centred)
    truth = Truth(stationary @ values, (stationary @ centred**2) ** 0.5, variance, None)
    return Chain(name, lambda rng: values[samplers.finite_state(rng, transitions, LENGTH)], truth)


def random_walk(name, log_density, step, size=1):
    return Chain(name, lambda rng: samplers.metropolis(rng, log_density, size, step, LENGTH)[:, -1])


def stored(name, sampler, column, draws):
    """A column of a slow sampler's run, which has a fixed seed and is kept on disk."""

    def simulate(rng):
        path = CACHE / f"{sampler.__name__}.npy"
        if not path.exists():
            CACHE.mkdir(exist_ok=True)
            np.save(path, sampler(np.random.default_rng(1), draws))
        return np.load(path)[:, column]

    return Chain(name, simulate, renewable=False)


def schools(name, column):
    return Chain(name, lambda rng: samplers.centred_schools(rng, LENGTH)[:, column])


DEVELOPMENT = [
    arma("Independent"),
    arma("AR(1) -0.3", [-0.3]),
    arma("AR(1) 0.5", [0.5]),
    arma("AR(1) 0.99", [0.99]),
    arma("AR(2) 1.2, -0.7", [1.2, -0.7]),
    arma("MA(1) 0.8", ma=[0.8]),
    arma("Mean of 4 noises", ma=[1, 1, 1]),
    arma("ARMA 0.8, -0.6", [0.8], [-0.6]),
    mixture("Half noise, half AR 0.9", {0: 0.5, 0.9: 0.5}),
    mixture("90% AR 0.3, 10% AR 0.98", {0.3: 0.9, 0.98: 0.1}),
    indicator("Sign of AR 0.95", 0.95, 0.5),
    indicator("2% event of AR 0.7", 0.7, 0.02),
    square("Square of AR 0.9", 0.9),
    random_walk("Metropolis, gamma", samplers.gamma_2, 2.5),
    random_walk("Metropolis, curved", samplers.banana, 1.0, size=2),
    schools("Schools Gibbs, theta 1", 0),
    stored("Schools NUTS, tau", samplers.nuts_schools, 1, 6_400_000),
    stored("Mroz, kidsge6", samplers.mroz, 0, 6_400_000),
]
CONFIRMATION = [
    arma("AR(1) -0.5", [-0.5]),
    arma("AR(1) 0.9", [0.9]),
    arma("AR(2) 1.7, -0.8", [1.7, -0.8]),
    arma("MA(1) -0.4", ma=[-0.4]),
    arma("MA(2) 0.9, 0.6", ma=[0.9, 0.6]),
    arma("MA(5) sparse", ma=[0.6, 0, 0, 0.3, -0.3]),
    arma("ARMA 0.7, 0.6", [0.7], [0.6]),
    mixture("Three time scales", {0.2: 0.4, 0.8: 0.35, 0.96: 0.25}),
    mixture("98% noise, 2% AR 0.99", {0: 0.98, 0.99: 0.02}),
    indicator("1% event, independent", 0.0, 0.01),
    square("Square of AR -0.7", -0.7),
    markov(
        "Three states, one sticky", [[0.5, 0.48, 0.02], [0.5, 0.5, 0], [0.08, 0, 0.92]], [0, 1, 2]
    ),
    random_walk("Metropolis, lognormal", samplers.lognormal, 1.0),
    random_walk("Metropolis, Student 7", samplers.student_7, 2.5),
    random_walk("Metropolis, two modes", samplers.two_modes, 1.5),
    schools("Schools Gibbs, mu", 1),
    stored("Schools NUTS, theta 1", samplers.nuts_schools, 0, 6_400_000),
    stored("Mroz, sigma", samplers.mroz, 1, 6_400_000),
]
CHAINS = DEVELOPMENT + CONFIRMATION


def replications(run, chains, draws, count):
    """Cut a run into (chain, draw, replication); a replication's chains lie far apart."""
    segments = run[: run.size - run.size % chains].reshape(chains, -1)
    count = min(count, segments.shape[1] // draws)
    starts = np.arange(count) * (segments.shape[1] // count)
    return segments[:, np.arange(draws)[:, None] + starts]


class Exhausted(Exception):
    """The long run ended before this stretch of it did."""


def stretches(chain, first_run, seed, chains):
    """Yield, again and again, a function that takes the next draws of the long run."""
    for index in itertools.count() if chain.renewable else [0]:
        segments = (chain.run(seed, index) if index else first_run).reshape(chains, -1)
        used = 0

        def take(count, segments=segments):
            nonlocal used
            used += count
            if used > segments.shape[1]:
                raise Exhausted
            return segments[:, used - count : used]

        while used < segments.shape[1]:
            yield take

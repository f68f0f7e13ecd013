"""How often an end of a highest-density interval lies within 1.96 of its MCSEs of the truth.

The smoothing was tuned on the laws marked "development", with other seeds. The rest, and the real
posteriors, played no part in that.

Run: python -m benchmarks hdi
"""

import argparse
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy import stats

import mcmc_tailse as mt
from benchmarks.common import RESULTS, ar1, in_parallel, markdown
from benchmarks.models.exact import EXACT, reference_draws
from benchmarks.models.posteriors import POSTERIORS, long_run
from benchmarks.studies.accuracy.laws import quickly, two_modes

DEVELOPMENT = {
    "Normal": stats.norm(),
    "Exponential": stats.expon(),
    "Half-normal": stats.halfnorm(),
    "Gamma(0.5)": stats.gamma(0.5),
    "Log-normal(1)": stats.lognorm(1),
    "Beta(2, 5)": stats.beta(2, 5),
}
CONFIRMATION = {
    "Student(5)": stats.t(5),
    "Gumbel": stats.gumbel_r(),
    "Skew-normal(5)": stats.skewnorm(5),
    "Gamma(2)": stats.gamma(2),
    "Inverse gamma(4)": stats.invgamma(4),
    "Weibull(1.3)": stats.weibull_min(1.3),
    "Half-Cauchy": stats.halfcauchy(),
    "Normal, cut at -1": stats.truncnorm(-1, np.inf),
    "Beta(12, 1.5)": stats.beta(12, 1.5),
    "Beta(2, 2)": stats.beta(2, 2),
}
# An end of the 95% interval lies just inside the far mode, and in many runs falls short of it.
TWO_MODES = SimpleNamespace(ppf=lambda u: two_modes(0.054, 8)(np.asarray(u)))
LAWS = DEVELOPMENT | CONFIRMATION | {"A far mode of 5.4%": TWO_MODES}


def metropolis(rng, chains, draws, runs):
    """A random walk on the standard normal law, which accepts 44% of its proposals."""
    x, now = np.empty((chains, draws, runs)), rng.normal(size=(chains, runs))
    for i in range(draws):
        proposal = now + 2.4 * rng.normal(size=now.shape)
        accepted = np.log(rng.random(now.shape)) < (now**2 - proposal**2) / 2
        x[:, i] = now = np.where(accepted, proposal, now)
    return x


# Each gives normal draws as (chain, draw, run), and has the probability of its interval.
CHAINS = {
    "quick, 95%": (lambda rng, runs: ar1(rng, 0.3, 4, 1000, runs), 0.95),
    "quick, 68%": (lambda rng, runs: ar1(rng, 0.3, 4, 1000, runs), 0.68),
    "slow, 95%": (lambda rng, runs: ar1(rng, 0.9, 4, 5000, runs), 0.95),
    "Metropolis, 95%": (lambda rng, runs: metropolis(rng, 4, 2500, runs), 0.95),
}


def hdi_of_law(ppf, prob):
    starts = (1 - prob) * np.sin(np.linspace(0, np.pi / 2, 20_001)) ** 2
    start = starts[np.argmin(ppf(np.minimum(starts + prob, 1)) - ppf(starts))]
    return ppf([start, min(start + prob, 1)])


def hdi_of_draws(draws, prob):
    """Give (end, ...) from (draw, ...)."""
    ordered, inside = np.sort(draws, axis=0), int(prob * len(draws))
    start = np.argmin(ordered[inside:] - ordered[:-inside], axis=0)
    return np.take_along_axis(ordered, np.array([start, start + inside]), axis=0)


def hits(x, truth, prob):
    """Say whether each end is covered, as (..., end), from (chain, draw, ...)."""
    ends = np.moveaxis(hdi_of_draws(x.reshape(-1, *x.shape[2:]), prob), 0, -1)
    errors = mt.mcse(x, method="hdi", prob=prob, chain_axis=0, draw_axis=1)
    return np.abs(ends - truth) <= 1.96 * errors


def study_law(runs, name):
    law, row = LAWS[name], {"used for": "confirmation" if name in CONFIRMATION else "development"}
    ppf = law.ppf if law is TWO_MODES else quickly(law)
    rng = np.random.default_rng([2026, list(LAWS).index(name)])
    for kind, (chains, prob) in CHAINS.items():
        covered = hits(ppf(stats.norm.cdf(chains(rng, runs))), hdi_of_law(law.ppf, prob), prob)
        row[f"{kind}, lower"], row[f"{kind}, upper"] = 100 * covered.mean(axis=0)
    return row


def study_posterior(name):
    """Cut a long run of NUTS into runs of 4 x 1,000 draws."""
    run = {key: each.values for key, each in long_run(name).items() if key != "lp"}
    reference, covered = reference_draws(name), []
    for key, x in run.items():
        truth = hdi_of_draws(reference[key], 0.95).T
        covered.append(hits(x.reshape(4, -1, 1000, len(truth)).swapaxes(1, 2), truth, 0.95))
    covered = 100 * np.concatenate(covered, axis=1)  # (run, parameter, end)
    return {
        "truth": "exact" if name in EXACT else "long run",
        "runs": len(covered),
        "parameters": covered.shape[1],
        "lower": covered[..., 0].mean(),
        "upper": covered[..., 1].mean(),
        "error": stats.sem(covered.mean(axis=1)).max(),
        "least of any end": covered.mean(axis=0).min(),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    for kind, study, names in (
        ("law", partial(study_law, arguments.replications), list(LAWS)),
        ("posterior", study_posterior, list(POSTERIORS)),
    ):
        rows = in_parallel(study, names, arguments.workers, f"{kind}s")
        table = pd.DataFrame(rows, pd.Index(names, name=kind)).round(1)
        table.to_csv(RESULTS / f"hdi_{kind}s.csv")
        print(markdown(table), end="\n\n")


if __name__ == "__main__":
    main()

"""How often doubts block healthy runs of real samplers, and how often they catch a shared seed.

Run: python -m benchmarks doubts
"""

import argparse
import warnings

import emcee
import numpy as np
import pandas as pd

import mcmc_tailse as mt
from benchmarks.common import RESULTS, markdown
from benchmarks.models import samplers
from benchmarks.models.posteriors import FUNNEL, POSTERIORS, build, schools, tuned_run
from mcmc_tailse.tobit import TobitQuantileGibbs, load_mroz

RULE = mt.FixedWidth(rel_half_width=0.1, diagnose=False)
CAUSES = ("may be", "not independent", "counted twice", "too few digits")


def four_chains(sample, seeds):
    return np.array([sample(np.random.default_rng(seed)) for seed in seeds])


def walk(rng):
    return samplers.metropolis(rng, samplers.banana, 2, 1.0, 3000)


def ensemble(seed):
    sampler = emcee.EnsembleSampler(16, 3, lambda x: -0.5 * (x**2).sum(axis=1), vectorize=True)
    sampler.random_state = np.random.RandomState(seed).get_state()
    sampler.run_mcmc(np.random.default_rng(seed).normal(size=(16, 3)), 500)
    return sampler.get_chain().swapaxes(0, 1)


def healthy():
    """Yield each kind of run, labelled or bare, since a bare array is examined most."""
    for name in FUNNEL | POSTERIORS:
        for seed in range(1, 101):
            run = tuned_run(name, seed)
            yield "NUTS, 4 chains", run
            columns = np.column_stack([x.values[seed % 4] for x in run.values()])
            yield "NUTS, 1 bare chain", pd.DataFrame(columns)
    X, y = load_mroz()
    for seed in range(200):
        seeds = range(4 * seed, 4 * seed + 4)
        run = four_chains(walk, seeds)
        yield "Metropolis, 4 bare chains", run
        yield (
            "Metropolis, 1 chain of 6 digits",
            pd.DataFrame(np.char.mod("%.6g", run[0]).astype(float)),
        )
        yield (
            "Gibbs, 4 bare chains",
            four_chains(lambda r: samplers.centred_schools(r, 1000), seeds),
        )
        yield "emcee, bare and not marked", ensemble(seed)
        beta = TobitQuantileGibbs(X, y, seed=seed).sample(2500)["beta"][500:]
        yield "Mroz, 1 table", pd.DataFrame(beta)


def one_seed():
    """Yield runs whose chains share their random numbers, from different starts."""
    import pymc as pm

    model = build(schools, False)
    quiet = {"progressbar": False, "compute_convergence_checks": False, "nuts_sampler": "pymc"}
    for kind in ("NUTS", "Metropolis", "Slice"):
        for seed in range(5):
            chains = []
            for start in (-2.0, 2.0):
                with model:
                    options = {"step": getattr(pm, kind)(), "initvals": {"mu": start}, **quiet}
                    chains.append(pm.sample(1000, chains=1, random_seed=seed, **options).posterior)
            yield (
                f"One seed: PyMC's {kind}",
                {k: np.vstack([c[k] for c in chains]) for k in ("mu", "z")},
            )


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    warnings.simplefilter("ignore")
    reasons = [
        (kind, RULE.check(data).reason) for runs in (healthy(), one_seed()) for kind, data in runs
    ]
    rows = [{"run": kind, "doubted": any(map(why.__contains__, CAUSES))} for kind, why in reasons]
    table = pd.DataFrame(rows).groupby("run", sort=False)["doubted"].agg(runs="size", doubted="sum")
    table.to_csv(RESULTS / "doubts.csv")
    print(markdown(table))


if __name__ == "__main__":
    main()

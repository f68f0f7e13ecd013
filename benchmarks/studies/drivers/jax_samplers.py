"""Time ``sample_numpyro`` beside one ``mcmc.run``, and measure its stopped intervals' coverage."""

import argparse
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

import jax
import numpy as np
import numpyro
from numpyro import distributions as dist
from numpyro.infer import MCMC, NUTS

import mcmc_tailse as mt
from benchmarks.common import coverage, machine

COUNTS = np.arange(20)


def conjugate():
    """Independent gamma posteriors, with means (2 + count) / 2."""
    rate = numpyro.sample("rate", dist.Gamma(2, 1).expand([COUNTS.size]))
    numpyro.sample("y", dist.Poisson(rate), obs=COUNTS)


def logistic(X, y):
    beta = numpyro.sample("beta", dist.Normal().expand([X.shape[1]]))
    numpyro.sample("y", dist.Bernoulli(logits=X @ beta), obs=y)


def sampler(model, draws=1, method="sequential"):
    options = {"num_chains": 4, "chain_method": method, "progress_bar": False}
    return MCMC(NUTS(model), num_warmup=1000, num_samples=draws, **options)


def timed(seed, method, draws):
    """Sample by the rule, or else a given number of draws by ``run``. Compiling counts."""
    rng, key = np.random.default_rng(1), jax.random.key(seed)
    args = rng.normal(size=(1000, 20)) + rng.normal(size=(1000, 1)), rng.random(1000) < 0.5
    began, mcmc = time.perf_counter(), sampler(logistic, draws or 1, method)
    if draws:
        mcmc.run(key, *args)
        jax.block_until_ready(mcmc.get_samples())
    else:
        rule = mt.FixedWidth(rel_half_width=0.004)
        draws = mt.sample_numpyro(mcmc, key, rule, args=args, progressbar=False)[1].draws
    return time.perf_counter() - began, draws


def timings(seed):
    def afresh(*arguments):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            return pool.submit(timed, *arguments).result()

    for method in ("sequential", "vectorized"):
        ours, draws = afresh(seed, method, None)
        theirs, _ = afresh(seed, method, draws)
        print(f"{method}, 4 x {draws:,}: {ours:.1f} s against {theirs:.1f} s, {ours / theirs:.2f}")


def coverages(seed):
    hits, rule = [], mt.FixedWidth(rel_half_width=0.1)
    for key in jax.random.split(jax.random.key(seed), 30):
        _, report = mt.sample_numpyro(sampler(conjugate), key, rule, progressbar=False)
        assert report.met, report.reason
        hits += list(
            (report.table["estimate"] - 1 - COUNTS / 2).abs() <= report.table["half_width"]
        )
    print("covered {:.1f}% ± {:.1f} of {}".format(*coverage(np.array(hits)), len(hits)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", choices=["time", "coverage"])
    arguments = parser.parse_args()
    print(machine("numpyro", "jax"))
    if arguments.only != "coverage":
        timings(arguments.seed)
    if arguments.only != "time":
        coverages(arguments.seed)

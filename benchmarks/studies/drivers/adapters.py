"""Time the sampler adapters, and measure the coverage of their stopped intervals."""

import argparse
import logging
import time
import warnings
from contextlib import contextmanager
from functools import partial

import emcee
import numpy as np
import pymc as pm

import mcmc_tailse as mt
from benchmarks.common import coverage, in_parallel, machine, timing
from mcmc_tailse._adapters.chain_run import ChainRun
from mcmc_tailse._adapters.emcee.run import EmceeRun
from mcmc_tailse._adapters.pymc.nutpie import NutpieSampler
from mcmc_tailse._stopping.run.checker import Checker

RULE = mt.FixedWidth(rel_half_width=0.1)
COUNTS = np.array([0, 1, 2, 3, 5, 8, 13, 21])
PLAIN = {"progressbar": False, "compute_convergence_checks": False, "nuts_sampler": "pymc"}


def gaussian(x):
    return -0.5 * np.sum(x**2, axis=-1)


def curved(x):
    return -(x[..., 0] ** 2) / 2 - 2 * (x[..., 1] - 0.5 * x[..., 0] ** 2) ** 2


TARGETS = {"Gaussian": (gaussian, np.zeros(5)), "curved": (curved, np.array([0, 0.5]))}


def ensemble(target, seed, **options):
    log_prob, truth = TARGETS[target]
    sampler = emcee.EnsembleSampler(32, truth.size, log_prob, **options)
    sampler.random_state = np.random.RandomState(seed).get_state()
    return sampler, np.random.default_rng(seed).normal(size=(32, truth.size))


def conjugate_model():
    """Independent gamma posteriors, with means (2 + count) / 2."""
    with pm.Model() as model:
        pm.Poisson("y", pm.Gamma("rate", 2, 1, shape=COUNTS.size), observed=COUNTS)
    return model


def regression_model():
    rng = np.random.default_rng(1)
    X = rng.normal(size=(1000, 20)) + rng.normal(size=(1000, 1))
    with pm.Model() as model:
        beta = pm.Normal("beta", shape=20)
        pm.Bernoulli("y", logit_p=X @ beta, observed=rng.random(1000) < 0.5)
    return model


def hits(report, truth):
    assert report.met, report.reason
    return ((report.table["estimate"] - truth).abs() <= report.table["half_width"]).to_numpy()


def emcee_hits(target, seed):
    sampler, start = ensemble(target, seed, vectorize=True)
    _, report = mt.sample_emcee(sampler, start, RULE, progressbar=False)
    return hits(report, TARGETS[target][1])


def pymc_hits(seed):
    options = {"cores": 1, "tune": 300, "random_seed": seed, "progressbar": False}
    return hits(mt.sample_pymc(RULE, model=conjugate_model(), **options)[1], 1 + COUNTS / 2)


def one_core_callback_met(seed):
    """One parameter is the hard case: with more, the worst of them adds to the margin."""
    callback = mt.PyMCCallback(mt.FixedWidth(rel_half_width=0.08), chains=4)
    with pm.Model():
        pm.Poisson("y", pm.Gamma("rate", 2, 1), observed=3)
        pm.sample(10**4, tune=300, chains=4, cores=1, callback=callback, random_seed=seed, **PLAIN)
    return [callback.report.met]


def coverages(seed, workers):
    for name, study, runs in [
        ("emcee, Gaussian: covered", partial(emcee_hits, "Gaussian"), 90),
        ("emcee, curved: covered", partial(emcee_hits, "curved"), 210),
        ("PyMC, conjugate: covered", pymc_hits, 52),
        ("PyMCCallback, one core: rule met", one_core_callback_met, 30),
    ]:
        found = np.concatenate(in_parallel(study, range(seed, seed + runs), workers, name))
        print("{} {:.1f}% ± {:.1f} of {}".format(name, *coverage(found), found.size))


@contextmanager
def share_of_time(name, *methods):
    """Print the share of the enclosed wall time that the given (class, method) pairs took."""
    began = time.perf_counter()
    with timing(*methods) as spent:
        yield
    whole = time.perf_counter() - began
    print(f"{name}: {spent[0] / whole:.1%} of {whole:.1f} s")


def time_pymc(seed):
    model, rule = regression_model(), mt.FixedWidth(rel_half_width=0.007)
    shared = {"model": model, "chains": 4, "cores": 2, "random_seed": seed}
    # Fill the compilers' caches for both sides.
    mt.sample_pymc(RULE, tune=100, progressbar=False, **shared)
    pm.sample(100, tune=100, **shared, **PLAIN)

    judging = [(Checker, "check"), (Checker, "report")]
    began = time.perf_counter()
    with share_of_time("sample_pymc", *judging, (ChainRun, "draws")):
        _, report = mt.sample_pymc(rule, progressbar=False, **shared)
    ours, began = time.perf_counter() - began, time.perf_counter()
    pm.sample(report.draws, tune=1000, **shared, **PLAIN)
    theirs = time.perf_counter() - began
    print(
        f"4 x {report.draws} draws: {ours:.1f} s against {theirs:.1f} s, {ours / theirs:.2f} times"
    )

    looks = [(ChainRun, "draws"), (NutpieSampler, "_snapshot")]
    with share_of_time("sample_pymc with nutpie", *judging, *looks):
        mt.sample_pymc(rule, nuts_sampler="nutpie", progressbar=False, **shared)
    for cores in (4, 1):
        with share_of_time(f"PyMCCallback, cores={cores}", (mt.PyMCCallback, "__call__")):
            callback = mt.PyMCCallback(mt.FixedWidth(rel_half_width=0.02))
            pm.sample(10**5, tune=1000, callback=callback, **shared | {"cores": cores}, **PLAIN)


def time_emcee(seed):
    rule, judging = mt.FixedWidth(rel_half_width=0.03), [(Checker, "check"), (Checker, "report")]
    mt.sample_emcee(*ensemble("Gaussian", seed), RULE, progressbar=False)  # Load the estimator.
    seeds = range(seed, seed + 8)  # The number of checks varies from run to run.
    with share_of_time("sample_emcee", *judging, (EmceeRun, "draws")):
        for each in seeds:
            mt.sample_emcee(*ensemble("Gaussian", each), rule, progressbar=False)
    with share_of_time("EmceeCallback", (mt.EmceeCallback, "__call__")):
        for sampler, start in (ensemble("Gaussian", each) for each in seeds):
            callback = mt.EmceeCallback(rule, discard="auto")
            any(map(callback, sampler.sample(start, iterations=50_000)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--only", choices=["time", "coverage"])
    arguments = parser.parse_args()
    logging.getLogger("pymc").setLevel(logging.ERROR)
    warnings.simplefilter("ignore")
    print(machine("pymc", "nutpie", "emcee"))
    if arguments.only != "coverage":
        time_pymc(arguments.seed)
        time_emcee(arguments.seed)
    if arguments.only != "time":
        coverages(arguments.seed, arguments.workers)


if __name__ == "__main__":
    main()

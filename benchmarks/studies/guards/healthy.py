"""How often the checks on the log density and on movement fire on healthy runs of real samplers.

Run: python -m benchmarks healthy
"""

import argparse
import logging
import warnings
from dataclasses import replace
from functools import partial

import emcee
import numpy as np
import pandas as pd

import mcmc_tailse as mt
from benchmarks.common import RESULTS, in_parallel, markdown
from benchmarks.models.posteriors import POSTERIORS, build, tuned_run
from benchmarks.studies.guards import burn_in
from mcmc_tailse._input.draws import Draws, unlabelled
from mcmc_tailse._stopping.run.checker import Checker

CAUSES = ("stray", "much higher log density", "cut away a mode", "never moves", "subspace")
TIMES = np.linspace(0, 10, 60)
DECAY = 3 * np.exp(-0.4 * TIMES) + 0.5 + np.random.default_rng(0).normal(0, 0.2, TIMES.size)


def as_draws(values, lp, ensemble=False):
    draws = Draws(tuple(unlabelled(*item) for item in values.items()), ensemble=ensemble)
    return (draws if lp is None else draws.with_stats({"lp": lp})).all_free()


def nuts(name, seed):
    run = tuned_run(name, seed)
    return as_draws({k: v.values for k, v in run.items()}, run["lp"].values), 0


def from_burn_in_study(case, seed):
    x, lp = burn_in.CASES[case][0](seed)
    return as_draws({"x": x}, lp, ensemble=case.startswith("emcee")), "auto"


def decay(x):
    curve = x[:, :1] * np.exp(-np.abs(x[:, 1:2]) * TIMES) + x[:, 2:]
    allowed = (x[:, 1] > 0) & (np.abs(x) < 20).all(axis=1)
    return np.where(allowed, -0.5 * (((curve - DECAY) / 0.2) ** 2).sum(axis=1), -np.inf)


def many_scales(x):
    return -0.5 * ((x / np.logspace(-1, 1, x.shape[1])) ** 2).sum(axis=1)


def student(x):
    return -4 * np.log1p((x**2).sum(axis=1) / 5)


def ensemble(log_density, shape, seed):
    sampler = emcee.EnsembleSampler(*shape, log_density, vectorize=True)
    sampler.random_state = np.random.RandomState(seed).get_state()
    sampler.run_mcmc(np.random.default_rng(seed).uniform(0, 5, shape), 4000)
    values = {"x": sampler.get_chain().swapaxes(0, 1)}
    return as_draws(values, sampler.get_log_prob().T, ensemble=True), "auto"


def change_point(pm):
    """Counts whose rate drops at an unknown time, for NUTS and Metropolis together."""
    counts = np.random.default_rng(1).poisson(np.repeat([3.0, 1.0], [40, 70]))
    early = np.arange(counts.size) < pm.DiscreteUniform("time", 0, counts.size)
    rates = pm.Exponential("rate", 1, shape=2)
    pm.Poisson("y", pm.math.switch(early, rates[0], rates[1]), observed=counts)


def compound_steps(seed):
    logging.getLogger("pymc").disabled = True
    endless = mt.FixedWidth(rel_half_width=1e-6)
    options = {"max_draws": 1000, "cores": 1, "quiet": True, "give_up": False}
    idata, _ = mt.sample_pymc(endless, model=build(change_point), random_seed=seed, **options)
    values = {name: idata.posterior[name].values for name in ("time", "rate")}
    draws = as_draws(values, idata.sample_stats["lp"].values)
    return replace(draws, free={"time": False, "rate": True}), 0


# Each kind of run, and its share of the replications.
RUNS = {
    **{f"NUTS: {k}": (partial(nuts, k), 1) for k in POSTERIORS},
    **{k: (partial(from_burn_in_study, k), 1) for k in burn_in.CASES if k.startswith("emcee")},
    "emcee, decay curve": (partial(ensemble, decay, (32, 3)), 1),
    "emcee, 20 parameters": (partial(ensemble, many_scales, (48, 20)), 0.5),
    "emcee, Student t": (partial(ensemble, student, (16, 3)), 1),
    "Metropolis": (partial(from_burn_in_study, "Metropolis"), 1),
    "Mroz, poor start": (partial(from_burn_in_study, "Mroz, poor start"), 0.25),
    "NUTS and Metropolis": (compound_steps, 0.25),
}


def fires(report):
    noted = any("stayed in another mode" in note for note in report.notes)
    return noted or any(cause in report.reason for cause in CAUSES)


def judge(task):
    """Stop a run as a driver would, and then judge all its draws as a stored run."""
    kind, seed = task
    with warnings.catch_warnings(action="ignore"):
        draws, discard = RUNS[kind][0](seed)
        checker, reports = Checker(mt.FixedWidth(rel_half_width=0.1), True, discard), []
        while not checker.done and checker.checked < draws.length:
            checker.check(head := draws.head(min(checker.due(draws.chains), draws.length)))
            reports.append(checker.report(head))
        reports.append(checker.report(draws))
    # A poor start can leave a walker in a local mode for good, and such a run is not healthy.
    last = draws.stats[0].values[:, -1] if draws.ensemble else np.zeros(1)
    if np.median(last) - last.min() > 50:
        return {
            "run": kind,
            "with a real stray": 1,
            "that was named": "stray" in reports[-1].reason,
        }
    lengths = np.array([report.burn_in + report.draws for report in reports if fires(report)])
    arrived = reports[-1].burn_in
    return {
        "run": kind,
        "healthy": 1,
        "fired in the burn-in": (lengths <= arrived).any(),
        "fired later": (lengths > arrived).any(),
        "fired at the end": fires(reports[-2]) or fires(reports[-1]),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=100)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    tasks = [
        (kind, seed)
        for kind, (_, share) in RUNS.items()
        for seed in range(101, 101 + int(share * arguments.replications))
    ]
    runs = pd.DataFrame(in_parallel(judge, tasks, arguments.workers, "runs"))
    table = runs.set_index("run").astype(float).groupby("run", sort=False).sum().astype(int)
    table.to_csv(RESULTS / "healthy.csv")
    print(markdown(table))


if __name__ == "__main__":
    main()

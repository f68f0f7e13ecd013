"""What burn_in="auto" costs and gives on real samplers, beside fixed burn-ins and two peers.

Run: python -m benchmarks burn_in [--only stopping peers tuned]
The MrBayes rows need its program, mb, and the primates.nex that comes with it.
"""

import argparse
import functools
import logging
import shutil
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import emcee
import numpy as np
import pandas as pd

import mcmc_tailse as mt
from benchmarks.common import CACHE, RESULTS, ar1, in_parallel, markdown, stop
from benchmarks.models.posteriors import FUNNEL, POSTERIORS, WIDE, tuned_run
from mcmc_tailse.tobit import TobitQuantileGibbs, load_mroz

RULE = mt.FixedWidth(rel_half_width=0.1, var_names="x")
FIXED = (0, 10, 25, 50, 100, 150, 200, 300, 400, 600, 800)
COMPARED = 40  # the runs on which those are tried too
PRIMATES = Path("/usr/share/doc/mrbayes/examples/primates.nex")

# A straight line with known noise and a flat prior, whose posterior is normal.
DESIGN = np.column_stack([np.ones(50), np.linspace(0, 10, 50)])
RESPONSE = DESIGN @ [4.0, -1.0] + 0.5 * np.random.default_rng(0).normal(size=50)
COVARIANCE = 0.25 * np.linalg.inv(DESIGN.T @ DESIGN)
CENTRE, SDS = np.linalg.lstsq(DESIGN, RESPONSE)[0], np.sqrt(COVARIANCE.diagonal())


def line(x):
    return -2 * ((x @ DESIGN.T - RESPONSE) ** 2).sum(axis=-1)


def walkers(start, seed):
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=(32, 2))
    starts = {
        "ball": CENTRE + 1e-4 * noise,
        "randn": noise,
        "far": CENTRE + 100 + 1e-2 * noise,
        "rest": CENTRE + noise @ np.linalg.cholesky(COVARIANCE).T,
    }
    sampler = emcee.EnsembleSampler(32, 2, line, vectorize=True)
    sampler.random_state = np.random.RandomState(seed).get_state()
    sampler.run_mcmc(starts[start], 3200)
    return sampler.get_chain().swapaxes(0, 1), sampler.get_log_prob().T


def metropolis(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(4, 2))
    height, steps = line(x), 1.2 * SDS * rng.normal(size=(9000, 4, 2))
    run = np.empty((4, len(steps), 2))
    for t, step in enumerate(steps):
        proposed = line(x + step)
        taken = height - proposed < rng.exponential(size=4)
        x[taken], height[taken] = (x + step)[taken], proposed[taken]
        run[:, t] = x
    return run, line(run)


def mroz(seed):
    """Start every coefficient at 10,000, and the scale at a million."""
    chains = []
    for rng in np.random.default_rng(seed).spawn(4):
        gibbs = TobitQuantileGibbs(*load_mroz(), seed=rng)
        gibbs._state.beta[:], gibbs._state.scalars[0] = 1e4, 1e6
        run = gibbs.sample(3500)
        chains.append(np.column_stack([run["beta"], run["sigma"]]))
    return np.array(chains), None


def mrbayes(seed):
    """Two runs from random trees, under the HKY model."""
    commands = (
        f"set autoclose=yes seed={seed} swapseed={seed}; execute primates.nex; lset nst=2;"
        "mcmc ngen=250000 samplefreq=50 nchains=1 printfreq=250000 mcmcdiagn=no; quit"
    )
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(PRIMATES, folder)
        text = commands.replace(";", "\n") + "\n"
        subprocess.run(["mb"], input=text, cwd=folder, text=True, capture_output=True, check=True)
        tables = [pd.read_csv(p, sep="\t", skiprows=1) for p in sorted(Path(folder).glob("*.p"))]
    values = np.array(tables)
    return values[..., 3:], values[..., 1]


# Each case's sampler, and the share of the replications that it gets.
CASES = {
    "emcee, tiny ball": (functools.partial(walkers, "ball"), 1),
    "emcee, standard normal start": (functools.partial(walkers, "randn"), 1),
    "emcee, far away": (functools.partial(walkers, "far"), 1),
    "emcee, at rest": (functools.partial(walkers, "rest"), 1),
    "Metropolis": (metropolis, 1),
    "Mroz, poor start": (mroz, 0.25),
    "MrBayes": (mrbayes, 0.15),
}


def run_of(case, seed):
    if not (path := CACHE / f"{case}, seed {seed}.npz").exists():
        x, lp = CASES[case][0](seed)
        CACHE.mkdir(exist_ok=True)
        np.savez(path, x=x, **({} if lp is None else {"lp": lp}))
    return dict(np.load(path))


def truth_of(case, seeds):
    """The line's is exact. The others come from the later halves of all the replications."""
    if CASES[case][0] not in (mroz, mrbayes):
        return CENTRE, SDS
    late = np.concatenate([np.array_split(run_of(case, s)["x"], 2, axis=1)[1] for s in seeds])
    return late.mean(axis=(0, 1)), late.std(axis=(0, 1))


def stopped(case, seed):
    run, ensemble = run_of(case, seed), case.startswith("emcee")
    tried = ("auto", *FIXED) if seed <= COMPARED else ("auto",)
    reports = [stop(RULE, run, ensemble=ensemble, burn_in=each) for each in tried]
    steps = [r.draws + r.burn_in if r.met else np.inf for r in reports]
    return steps, reports[0].burn_in, reports[0].table[["estimate", "sd", "half_width"]].values.T


def stopping(case, seeds, workers):
    found = in_parallel(functools.partial(stopped, case), seeds, workers, case)
    steps, cuts, tables = zip(*found, strict=True)
    met = np.isfinite([each[0] for each in steps])  # The others outlasted their stored run.
    steps, tables = np.array(steps[:COMPARED]), np.array(tables)[met]
    mean, sd = truth_of(case, seeds)
    hits = np.abs(tables[:, 0] - mean) <= tables[:, 2]
    ratios, typical = (tables[:, 1] / sd).mean(axis=0), np.median(steps, axis=0)
    return {
        "runs": len(seeds),
        "met %": 100 * met.mean(),
        "burn-in": np.median(cuts),
        "steps": typical[0],
        "over best fixed": typical[0] / typical[1:].min(),
        "coverage %": 100 * hits.mean(),
        "coverage error": 100 * hits.mean(axis=1).std() / len(seeds) ** 0.5,
        "worst sd ratio": ratios[np.abs(ratios - 1).argmax()],
    }


@functools.cache
def peers():
    """Each takes the mean over chains of one parameter. pymbar tries a hundred cuts."""
    logging.disable(logging.WARNING)
    import red
    from pymbar import timeseries

    return {
        "pymbar": lambda x: timeseries.detect_equilibration(x, nskip=len(x) // 100)[0],
        "red": lambda x: red.detect_equilibration_window(x, method="min_sse")[0],
    }


def estimates(case, seed):
    run = {name: values[:, :2000] for name, values in run_of(case, seed).items()}
    kept = mt.read_draws(run, burn_in="auto", var_names="x", chain_axis=0)["x"].values
    series = run["x"].mean(axis=0).T
    others = [[x[cut(x) :].mean() for x in series] for cut in peers().values()]
    return [kept.mean(axis=(0, 1)), *others]


def errors(case, seeds, workers):
    found = np.array(in_parallel(functools.partial(estimates, case), seeds, workers, case))
    mean, sd = truth_of(case, seeds)
    ours, *others = np.sqrt((((found - mean) / sd) ** 2).mean(axis=(0, 2)))
    return {
        f"error over {name}'s": ours / other for name, other in zip(peers(), others, strict=True)
    }


def time_peers():
    x = ar1(np.random.default_rng(1), 0.9, 4, 2000, 100) + 20 * 0.97 ** np.arange(2000)[:, None]
    series = np.ascontiguousarray(x.mean(axis=0).T)
    works = {name: lambda cut=cut: list(map(cut, series)) for name, cut in peers().items()}
    for name, work in ({"ours": lambda: mt.read_draws(x, burn_in="auto")} | works).items():
        work()
        began = time.perf_counter()
        work()
        print(f"{name}: {1000 * (time.perf_counter() - began):.0f} ms on 4 x 2,000 x 100")


def tuned(name):
    rule, runs = mt.FixedWidth(rel_half_width=0.1), 20 if name in WIDE else 100
    found = [
        tuned_run(name, seed) for seed in range(101, runs + 101)
    ]  # The first 100 set the constants.
    return {
        "runs": runs,
        "cut": sum(rule.check(run, burn_in="auto").burn_in > 0 for run in found),
        "blocked": sum("drift" in rule.check(run).reason for run in found),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--only", nargs="+", default=["stopping", "peers", "tuned"])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    cases = {
        case: range(1, int(share * arguments.replications) + 1)
        for case, (sampler, share) in CASES.items()
        if sampler is not mrbayes or shutil.which("mb")
    }
    studies = {
        "stopping": lambda: {
            k: stopping(k, seeds, arguments.workers) for k, seeds in cases.items()
        },
        "peers": lambda: {k: errors(k, seeds, arguments.workers) for k, seeds in cases.items()},
        "tuned": lambda: {name: tuned(name) for name in FUNNEL | POSTERIORS | WIDE},
    }
    for name in arguments.only:
        table = pd.DataFrame(studies[name]()).T.round(3).rename_axis("run")
        table.to_csv(RESULTS / f"burn_in_{name}.csv")
        print(markdown(table), flush=True)
    if "peers" in arguments.only:
        time_peers()


if __name__ == "__main__":
    main()

"""Runs that go on by tuning again: their coverage, random kills, and a very wide model.

Run: python -m benchmarks resuming [--only nutpie numpyro kills wide]
"""

import argparse
import contextlib
import logging
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import mcmc_tailse as mt
from benchmarks import ROOT
from benchmarks.common import coverage

COUNTS = np.tile([0, 1, 2, 3, 5, 8, 13, 21], 4)
TRUTH = 1 + COUNTS / 2
RULES = [mt.FixedWidth(rel_half_width=width) for width in (0.1, 0.07, 0.05, 0.035)]
NUTPIE = {"nuts_sampler": "nutpie", "progressbar": False, "quiet": True}


def rates():
    import pymc as pm

    with pm.Model() as model:
        pm.Poisson("y", pm.Gamma("rate", 2, 1, shape=COUNTS.size), observed=COUNTS)
    return model


def by_nutpie(rule, seed, **stored):
    return mt.sample_pymc(rule, model=rates(), random_seed=seed, **NUTPIE, **stored)


def by_numpyro(rule, seed, **stored):
    import jax
    import numpyro
    from numpyro import distributions, infer

    def model():
        rate = numpyro.sample("rate", distributions.Gamma(2, 1).expand(COUNTS.shape))
        numpyro.sample("y", distributions.Poisson(rate), obs=COUNTS)

    layout = {"num_chains": 4, "chain_method": "vectorized", "progress_bar": False}
    mcmc = infer.MCMC(infer.NUTS(model), num_warmup=300, num_samples=1, **layout)
    return mt.sample_numpyro(mcmc, jax.random.key(seed), rule, progressbar=False, **stored)


def hits(report):
    assert report.met, report.reason
    return (abs(report.table["estimate"] - TRUTH) <= report.table["half_width"]).to_numpy()


def resumed(sample, runs):
    found = []
    for seed in range(runs):
        idata = None
        for rule in RULES:
            idata, report = sample(rule, seed, resume=idata)
        found.append(hits(report))
    print(
        "{}, resumed 3 times: {:.1f}% ± {:.1f} of {}".format(
            sample.__name__, *coverage(np.array(found)), np.size(found)
        )
    )


def kills():
    """Kill another process at random moments, and finish its run in this one."""
    rng = np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as folder:
        stored = {"checkpoint": folder, "checkpoint_seconds": 0.1, "max_draws": 10**6}
        call = f"by_nutpie(mt.FixedWidth(half_width=1e-9), 1, **{stored})"
        held = np.empty((4, 0, COUNTS.size))
        for _ in range(5):
            records = len(list(Path(folder).glob("*.zip")))
            script = [
                sys.executable,
                "-W",
                "ignore",
                "-c",
                f"from {__spec__.name} import *; {call}",
            ]
            with subprocess.Popen(script, cwd=ROOT) as process:
                while len(list(Path(folder).glob("*.zip"))) < records + 2:
                    assert process.poll() is None
                    time.sleep(0.01)
                time.sleep(rng.uniform(0, 1))
                process.kill()
            before = held
            with contextlib.suppress(ValueError):  # It was killed during its first tuning.
                held = mt.read_draws(folder)["rate"].values
            assert np.array_equal(held[:, : before.shape[1]], before)
        _, report = by_nutpie(mt.FixedWidth(min_ess=8 * held.shape[1]), 1, **stored)
    print(
        f"After 5 kills: {held.shape[1]:,} draws, then {report.draws:,}; "
        f"{hits(report).sum()} of 32 cover"
    )


def wide():
    import pymc as pm

    with pm.Model():
        line = pm.Normal("a") + pm.Normal("b") * np.linspace(0, 1, 100_000)
        pm.Deterministic("line", line)
        began = time.perf_counter()
        _, report = mt.sample_pymc(RULES[0], random_seed=1, **NUTPIE)
    print(f"Wide: {report.reason}, {report.draws} draws, {time.perf_counter() - began:.0f} s")


def main():
    studies = {
        "nutpie": lambda: resumed(by_nutpie, 20),
        "numpyro": lambda: resumed(by_numpyro, 12),
        "kills": kills,
        "wide": wide,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=studies, default=list(studies))
    logging.getLogger("pymc").setLevel(logging.ERROR)
    warnings.simplefilter("ignore")
    for name in parser.parse_args().only:
        studies[name]()


if __name__ == "__main__":
    main()

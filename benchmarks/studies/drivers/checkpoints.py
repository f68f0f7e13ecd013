"""Kill checkpointed runs at random moments, and time ``sample_pymc``. Needs Linux."""

import argparse
import logging
import multiprocessing
import os
import signal
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pymc as pm

import mcmc_tailse as mt
from benchmarks.common import machine
from benchmarks.studies.drivers.adapters import (
    PLAIN,
    conjugate_model,
    regression_model,
    share_of_time,
)
from mcmc_tailse._adapters.store import ChainStore
from mcmc_tailse._checkpoint import folder as checkpoints

NEVER = mt.FixedWidth(rel_half_width=1e-6)


def kills(seed, count):
    """Kill one run ``count`` times at random, and half as often just as it begins a save."""
    rng, folder = np.random.default_rng(seed), Path(tempfile.mkdtemp())
    with conjugate_model() as model:
        options = {"step": pm.NUTS(), "chains": 2, "cores": 2, "random_seed": seed, "model": model}
    options |= PLAIN | {"tune": 3000}
    saving = options | {"checkpoint": folder, "checkpoint_seconds": 0.01}
    mt.sample_pymc(NEVER, max_draws=4, **options | {"tune": 1})  # Compile once, before forking.
    damaged = half_written = 0
    for aimed in [False] * count + [True] * (count // 2):
        before = checkpoints.count_records(folder)
        run = multiprocessing.get_context("fork").Process(
            target=mt.sample_pymc, args=(NEVER,), kwargs=saving | {"max_draws": 10**7}
        )
        run.start()
        while checkpoints.count_records(folder) == before:
            assert run.is_alive()
            time.sleep(0.002)
        time.sleep(rng.uniform(0, 0.4))
        while aimed and not (folder / "unfinished").exists():
            assert run.is_alive()
        os.kill(run.pid, signal.SIGKILL)
        run.join()
        half_written += (folder / "unfinished").exists()
        try:
            chains = checkpoints.load(folder).chains
        except ValueError:
            damaged += 1
    length = max(chain.rows for chain in chains) + 10
    resumed, whole = (mt.sample_pymc(NEVER, max_draws=length, **o)[0] for o in (saving, options))
    same = resumed.posterior["rate"].equals(whole.posterior["rate"])
    print(
        f"{count} + {count // 2} kills, {half_written} during a save: {damaged} damaged; "
        f"the {length:,} draws equal an unbroken run's: {same}"
    )


def timings(seed):
    model = regression_model()
    for name, step, draws in [("NUTS", pm.NUTS, 4000), ("DEMetropolisZ", pm.DEMetropolisZ, 60_000)]:
        with model, tempfile.TemporaryDirectory() as folder:
            options = PLAIN | {"chains": 4, "cores": 2, "random_seed": seed, "tune": 1000}
            pm.sample(10, step=step(), **options | {"tune": 10})  # Fill the compilers' caches.
            saving = {"checkpoint": folder, "checkpoint_seconds": 5}
            began = time.perf_counter()
            with share_of_time(f"{name}, saving every 5 s", (ChainStore, "save")):
                mt.sample_pymc(NEVER, step=step(), max_draws=draws, **options | saving)
            ours, began = time.perf_counter() - began, time.perf_counter()
            pm.sample(draws, step=step(), **options)
            theirs = time.perf_counter() - began
        print(f"{name}, 4 x {draws:,}: {ours:.1f} s against {theirs:.1f} s, {ours / theirs:.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--only", choices=["kills", "time"])
    arguments = parser.parse_args()
    logging.getLogger("pymc").setLevel(logging.ERROR)
    warnings.simplefilter("ignore")
    print(machine("pymc"))
    if arguments.only != "time":
        kills(arguments.seed, arguments.kills)
    if arguments.only != "kills":
        timings(arguments.seed)


if __name__ == "__main__":
    main()

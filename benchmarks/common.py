"""What the benchmarks share."""

import os
import platform
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from pathlib import Path
from unittest.mock import patch

import numpy as np
from rich.progress import track
from scipy import signal
from threadpoolctl import threadpool_limits

import mcmc_tailse as mt
from benchmarks import ROOT

RESULTS = ROOT / "benchmarks" / "results"
CACHE = ROOT / "benchmarks" / ".cache"
# The rule without its guards on tails and on slow variables, as a yardstick for their cost.
PLAIN = {"max_tail_shape": None, "use_all_variables": False}


def ar1(rng, phi, *shape):
    """Stationary draws with variance 1, as (chain, draw, ...)."""
    noise = rng.standard_normal(shape)
    noise[:, 1:] *= np.sqrt(1 - phi**2)
    return signal.lfilter([1], [1, -phi], noise, axis=1)


def in_parallel(function, tasks, workers, description):
    """Map over processes, each limited to one thread, with a progress bar."""
    os.environ["MCMC_TAILSE_THREADS"] = "1"
    # Workers whose BLAS threads compete for the cores are ten times slower on matrices.
    with ProcessPoolExecutor(workers, initializer=threadpool_limits, initargs=(1,)) as pool:
        return list(track(pool.map(function, tasks), description, total=len(tasks)))


@contextmanager
def timing(*methods):
    """Add up the seconds that some (class, method) pairs take, in a list of one number."""
    spent = [0.0]

    def timed(function):
        def wrapper(*args, **kwargs):
            began = time.perf_counter()
            try:
                return function(*args, **kwargs)
            finally:
                spent[0] += time.perf_counter() - began

        return wrapper

    with ExitStack() as patches:
        for owner, name in methods:
            patches.enter_context(patch.object(owner, name, timed(getattr(owner, name))))
        yield spent


def machine(*packages):
    """Describe the hardware and the versions that a timing depends on."""
    processor = platform.processor() or platform.machine()
    info = Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else []:
        if line.startswith("model name"):
            processor = line.partition(":")[2].strip()
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", *packages))
    return f"{processor}, {os.cpu_count()} cores; Python {platform.python_version()}, {versions}"


def markdown(frame):
    """Format a table of strings, with its index, for the docs."""
    frame = frame.reset_index()
    rows = [frame.columns, ["---"] * frame.shape[1], *frame.to_numpy()]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)


def coverage(hits):
    """Return a percentage and its Monte Carlo error."""
    share = hits.mean()
    return 100 * share, 100 * (share * (1 - share) / hits.size) ** 0.5


def stop(rule, run, start=0, ensemble=False, burn_in=0):
    """Replay a dict of (chain, draw, ...) arrays until the rule ends it, and return the report."""
    monitor = mt.Monitor(rule, ensemble=ensemble, give_up=True, burn_in=burn_in)
    used, end = start, next(iter(run.values())).shape[1]
    with warnings.catch_warnings(action="ignore", category=mt.StoppingWarning):
        while used < end:
            block = slice(used, used := used + max(25, (used - start) // 50))
            if monitor.update({name: values[:, block] for name, values in run.items()}):
                break
    return monitor.report

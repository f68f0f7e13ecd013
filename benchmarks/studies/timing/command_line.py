"""Time ``tailse`` on Stan's CSV files, beside ArviZ's reader and summary.

Needs Linux and ArviZ 0.23, since ArviZ 1 has no reader of these files.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import machine

TAILSE = [sys.executable, "-m", "mcmc_tailse"]
ARVIZ = "import sys, arviz as az; az.summary(az.from_cmdstan(sys.argv[1:]))"
SAMPLER = "lp__,accept_stat__,stepsize__,treedepth__,n_leapfrog__,divergent__,energy__"


def stan_files(folder, rows, parameters):
    """Four chains, with the eight digits that CmdStan writes."""
    rng, paths = np.random.default_rng(1), []
    header = ",".join([SAMPLER, *(f"theta.{i + 1}" for i in range(parameters))])
    for chain in range(4):
        values = rng.normal(size=(rows, 7 + parameters))
        values[:, 1:6] = 0.9, 0.3, 3, 7, 0
        paths.append(Path(folder) / f"{rows}x{parameters}_{chain}.csv")
        np.savetxt(paths[-1], values, "%.8g", ",", header=header, comments="")
    return paths


def measure(*command, rounds=3):
    """Return a whole process's best time in seconds, and its peak memory in MB."""
    times = []
    for _ in range(rounds):
        began = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        times.append(time.perf_counter() - began)
    return min(times), usage.ru_maxrss * 1024 / 1e6


def main():
    print(machine("arviz"))
    with tempfile.TemporaryDirectory() as folder:
        print(f"--help: {measure(*TAILSE, '--help')[0]:.2f} s")
        seconds, imports = measure(*TAILSE, "summary", *stan_files(folder, 1000, 10))
        print(f"4 x 1,000 x 10: {seconds:.2f} s, {imports:.0f} MB")

        wide = stan_files(folder, 1000, 5000)
        ours, peak = measure(*TAILSE, "summary", *wide)
        theirs, their_peak = measure(sys.executable, "-W", "ignore", "-c", ARVIZ, *wide, rounds=1)
        print(
            f"4 x 1,000 x 5,000: {ours:.1f} s against ArviZ's {theirs:.1f} s, {theirs / ours:.1f} "
            f"times as fast; {peak:.0f} MB against {their_peak:.0f} MB, which is "
            f"{(peak - imports) / 160:.1f} times the draws' 160 MB beyond the imports"
        )
        short, long = (
            measure(*TAILSE, "summary", *stan_files(folder, rows, 200), rounds=2)[0]
            for rows in (5000, 50_000)
        )
        print(f"4 x 5,000 x 200: {short:.1f} s; ten times the rows: {long / short:.1f} times that")


if __name__ == "__main__":
    main()

"""Time the diagnostics beside ArviZ and other peers, and measure how they scale. Needs Linux."""

import argparse
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import arviz as az
import emcee
import numpy as np
import pandas as pd
import psutil
import xarray as xr
from scipy import signal

# Run by its path, this file would not find the package that it is in.
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import mcmc_tailse as mt
from benchmarks.common import machine, markdown
from benchmarks.studies.timing.large_trace import summarise_large_trace

FIRST_SUMMARY = """
import numpy as np, xarray as xr, {0}
x = np.random.default_rng(1).normal(size=(4, 1000, 10))
coords = {{"chain": range(4), "draw": range(1000)}}
{0}.summary(xr.Dataset({{"x": (("chain", "draw", "k"), x)}}, coords))
"""


def trace(draws, phis):
    """Four chains of AR(1) parameters, in the memory order that samplers give."""
    rng, x = np.random.default_rng(1), np.empty((4, draws, len(phis)))
    for i, phi in enumerate(phis):
        x[..., i] = signal.lfilter([1], [1, -phi], rng.standard_normal((4, draws + 200)))[:, 200:]
    return xr.Dataset({"x": (("chain", "draw", "k"), x)}, {"chain": range(4), "draw": range(draws)})


def spread(parameters):
    return np.resize(np.linspace(0, 0.9, 10), parameters)


def measure(function, data):
    """Return the best time in seconds and the extra peak memory in MB, from a forked process."""

    def work(pipe):
        function(data.isel(k=[0, 1], draw=slice(500)).copy(deep=True))
        data["x"].values.sum()
        before, times = psutil.Process().memory_info().rss, []
        while len(times) < 50 and (not times or sum(times) < 3):
            began = time.perf_counter()
            function(data)
            times.append(time.perf_counter() - began)
        peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        pipe.send((min(times), max(peak - before, 0) / 1e6))

    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("fork").Process(target=work, args=(theirs,))
    process.start()
    theirs.close()
    result = ours.recv()
    process.join()
    return result


def measure_in_turns(jobs, rounds=3):
    """Measure (function, data) pairs in turns, so that a busy spell does not fall on one alone."""
    found = np.array([[measure(*job) for job in jobs] for _ in range(rounds)])
    return list(zip(found[..., 0].min(axis=0), found[..., 1].max(axis=0), strict=True))


def numpyro_ess(data):
    from numpyro.diagnostics import effective_sample_size

    return effective_sample_size(data["x"].values)


PEERS = {
    "np.var": lambda data: np.var(data["x"].values, axis=(0, 1)),
    "NumPyro effective_sample_size": numpyro_ess,
    "emcee integrated_time": lambda data: emcee.autocorr.integrated_time(
        data["x"].values.swapaxes(0, 1), tol=0
    ),
}


def on_one_thread(function):
    def limited(data):
        os.environ["MCMC_TAILSE_THREADS"] = "1"
        return function(data)

    return limited


def cell(seconds, megabytes):
    return f"{seconds:.3g} s, {megabytes:.0f} MB"


def compare():
    cases = {
        "wide": (trace(1000, spread(5000)), ["mcse", "ess", "summary"]),
        "long": (trace(250_000, [0.95] * 4), ["mcse", "ess", "summary"]),
        "small": (trace(1000, spread(10)), ["summary"]),
    }
    rows = {}
    for case, (data, names) in cases.items():
        for name in names:
            functions = getattr(mt, name), on_one_thread(getattr(mt, name)), getattr(az, name)
            ours, alone, theirs = measure_in_turns([(function, data) for function in functions])
            gains = f"{theirs[0] / ours[0]:.1f}", f"{theirs[0] / alone[0]:.1f}"
            rows[f"`{name}`, {case}"] = [cell(*ours), cell(*theirs), *gains]
    columns = ["mcmc-tailse", "ArviZ", "Times faster", "On one thread"]
    print(markdown(pd.DataFrame(rows, columns).T.rename_axis("Work")), end="\n\n")
    peers = {
        case: {name: cell(*measure(peer, cases[case][0])) for name, peer in PEERS.items()}
        for case in ("wide", "long")
    }
    print(markdown(pd.DataFrame(peers).rename_axis("Peer")), end="\n\n")


def ratios():
    """Each pair is timed in turns."""
    wide, long = trace(1000, spread(2000)), trace(250_000, [0.95] * 4)
    rule = mt.FixedWidth(rel_half_width=0.1, quantiles=[0.025, 0.975])
    for name, one, other, data in [
        ("A check with two quantiles over summary", rule.check, mt.summary, wide),
        ("mcse over np.var", mt.mcse, PEERS["np.var"], wide),
        ("ArviZ's mcse over ours, on long chains", az.mcse, mt.mcse, long),
    ]:
        (first, _), (second, _) = measure_in_turns([(one, data), (other, data)], 2)
        print(f"{name}: {first / second:.2f} ({first:.3g} s, {second:.3g} s)")


def scaling():
    rows = {}
    for shapes in [[(1000, 2000), (1000, 20_000)], [(25_000, 40), (250_000, 40)]]:
        traces = [trace(draws, spread(parameters)) for draws, parameters in shapes]
        sizes = " to ".join(f"4 x {draws:,} x {parameters:,}" for draws, parameters in shapes)
        for name in ("mcse", "summary"):
            small, large = measure_in_turns([(getattr(mt, name), data) for data in traces], 5)
            rows[f"`{name}`, {sizes}"] = [cell(*small), cell(*large), f"{large[0] / small[0]:.1f}"]
    columns = ["Smaller", "Larger", "Ratio"]
    print(markdown(pd.DataFrame(rows, columns).T.rename_axis("Work")), end="\n\n")

    x = trace(1_000_000, [0.5])["x"].values[0, :, 0]
    mt.FixedWidth(min_ess=1).check(x[:1000])
    for draws in (100_000, 1_000_000):
        monitor, began = mt.Monitor(mt.FixedWidth(half_width=1e-6)), time.perf_counter()
        for start in range(0, draws, 10):
            monitor.update(x[start : start + 10])
        print(f"A monitor fed {draws:,} draws, 10 at a time: {time.perf_counter() - began:.2f} s")


def first_impression():
    def fresh(module, cache):
        began = time.perf_counter()
        command = [sys.executable, "-W", "ignore", "-c", FIRST_SUMMARY.format(module)]
        subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)
        return time.perf_counter() - began

    for module in ("mcmc_tailse", "arviz"):
        with tempfile.TemporaryDirectory() as cache:
            first, *later = (fresh(module, cache) for _ in range(4))
        print(f"Import and first summary, {module}: {min(later):.2f} s; first ever {first:.2f} s")


def gibbs():
    sampler = mt.tobit.TobitQuantileGibbs(*mt.tobit.load_mroz(), seed=1)
    sampler.sample(1000)
    began = time.perf_counter()
    sampler.sample(50_000)
    print(f"One Gibbs sweep on Mroz: {(time.perf_counter() - began) / 50_000 * 1e6:.0f} µs")


PARTS = {
    "compare": compare,
    "ratios": ratios,
    "scaling": scaling,
    "start": first_impression,
    "gibbs": gibbs,
    "large": summarise_large_trace,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    warnings.simplefilter("ignore")
    print(machine("arviz"), end="\n\n")
    for part in parser.parse_args().only:
        PARTS[part]()

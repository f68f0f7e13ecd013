"""What the reproductions share. The paper's figures are from Liu and Chan's tables."""

import argparse
import os
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from rich.console import Console
from rich.progress import track
from scipy import signal

import mcmc_tailse as mt

PAPER_REPLICATIONS = 5000


def parse_arguments(description, replications):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--replications", type=int, default=replications)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    if arguments.replications < 2:
        parser.error("--replications must be at least 2")
    return arguments


def _run_share(task):
    study, seed, count = task
    # Estimates that fail are NaN, and the tables count them.
    with warnings.catch_warnings(action="ignore", category=mt.DrawsWarning):
        return study(np.random.default_rng(seed), count)


def replicate(study, arguments, share=250):
    """Call ``study(rng, count)`` in parallel, and join its results along their last axis."""
    os.environ["MCMC_TAILSE_THREADS"] = "1"
    total = arguments.replications
    counts = [min(share, total - start) for start in range(0, total, share)]
    seeds = np.random.SeedSequence(arguments.seed).spawn(len(counts))
    tasks = [(study, seed, count) for seed, count in zip(seeds, counts, strict=True)]
    with ProcessPoolExecutor(arguments.workers) as pool:
        results = pool.map(_run_share, tasks)
        parts = track(results, "Simulating", len(tasks), console=Console(stderr=True))
        return np.concatenate(list(parts), axis=-1)


def mean_and_error(samples):
    count = np.isfinite(samples).sum(axis=-1)
    return np.nanmean(samples, axis=-1), np.nanstd(samples, axis=-1, ddof=1) / np.sqrt(count)


def print_table(
    title, rows, columns, samples, paper=None, digits=2, paper_count=PAPER_REPLICATIONS
):
    """Print "ours ± error (paper's)" for samples with axes (row, column, replication).

    A star marks a gap of more than three standard errors, the paper's own included.
    """
    means, errors = mean_and_error(samples)
    printed = np.full(means.shape, np.nan)
    if paper is not None:
        printed[:, : np.shape(paper)[1]] = paper
    allowed = 3 * errors * np.sqrt(1 + samples.shape[-1] / paper_count) + 0.5 * 10**-digits
    print(f"\n| {title} | " + " | ".join(columns) + " |\n" + "| --- " * (len(columns) + 1) + "|")
    for i, row in enumerate(rows):
        cells = [
            f"{mean:.{digits}f} ± {error:.{digits}f}"
            + (f" ({value:.{digits}f})" if np.isfinite(value) else "")
            + (" *" if abs(mean - value) > limit else "")
            for mean, error, value, limit in zip(
                means[i], errors[i], printed[i], allowed[i], strict=True
            )
        ]
        print(f"| {row} | " + " | ".join(cells) + " |")
    if failed := np.isnan(samples).sum():
        print(f"\n{failed} of {samples.size} estimates failed, and are left out.")


def numbers(text):
    return np.array([line.split() for line in text.strip().splitlines()], dtype=float)


def arma(rng, count, n, ar=(), ma=()):
    """Stationary series with unit innovations, (replication, time)."""
    noise = rng.standard_normal((count, n + 1000))
    return signal.lfilter([1, *ma], [1, *-np.array(ar)], noise)[:, 1000:]


def varma(rng, count, n, phi, theta, covariance):
    """Stationary bivariate VARMA(1,1) series, (replication, time, component)."""
    noise = rng.multivariate_normal([0, 0], covariance, (count, n + 301))
    x = noise[:, 1:] + noise[:, :-1] @ np.transpose(theta)
    for t in range(1, x.shape[1]):
        x[:, t] += x[:, t - 1] @ np.transpose(phi)
    return x[:, 300:]


def variances(x, estimator, **options):
    """Estimate the long-run variance of each row."""
    return mt.long_run_variance(x, estimator, chain_axis=None, draw_axis=1, **options)

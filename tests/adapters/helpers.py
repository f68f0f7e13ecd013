import subprocess
import sys
import textwrap
import time

import arviz as az
import pandas as pd
import psutil
import xarray as xr

import mcmc_tailse as mt

NEVER = mt.FixedWidth(rel_half_width=1e-6)


def assert_describes(report, rule, idata, ensemble=False):
    """The report is about exactly the draws that came back."""
    sizes = idata.posterior.sizes
    assert (report.chains, report.draws) == (sizes["chain"], sizes["draw"])
    assert report.history["draws"].iloc[-1] == report.draws
    expected = rule.check(idata, ensemble=ensemble).table
    pd.testing.assert_frame_equal(report.table, expected, check_like=True)


def assert_same_draws(first, second):
    """Bit for bit, statistics included, but for those that are times."""
    for group in ("posterior", "sample_stats", "warmup_posterior"):
        for name in second[group].data_vars if hasattr(second, group) else ():
            if "perf_counter" not in name and "time" not in name:
                xr.testing.assert_equal(first[group][name], second[group][name])


def assert_survives_netcdf(idata, path):
    idata.to_netcdf(str(path))
    loaded = az.from_netcdf(str(path))
    for group in ("posterior", "sample_stats"):
        xr.testing.assert_equal(loaded[group], idata[group])
    for attrs in (loaded.attrs, loaded.posterior.attrs):
        assert attrs["tailse_reason"] == idata.attrs["tailse_reason"]


def start_script(folder, source):
    """Run a script in a process group of its own, and wait until it creates ``ready``."""
    (folder / "ready").unlink(missing_ok=True)
    (folder / "script.py").write_text(textwrap.dedent(source))
    process = psutil.Popen(
        [sys.executable, "script.py"],
        cwd=folder,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    deadline = time.monotonic() + 300
    while not (folder / "ready").exists():
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return process


def assert_all_end(processes):
    def alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 30
    while any(map(alive, processes)):
        assert time.monotonic() < deadline
        time.sleep(0.05)


# Source for a rule that is never met, and signals from its first check that draws exist.
SIGNALLING_RULE = """
import pathlib
import mcmc_tailse as mt

def signal_ready(t):
    if t.size > 1:
        pathlib.Path("ready").touch()
    return 1 - t

kernel = mt.Kernel(signal_ready, 1, -1, 1 / 3)
rule = mt.FixedWidth(half_width=1e-9, min_draws=200, estimator=mt.TailPostcolored("ar1", kernel, 5))
"""

"""Summarise a Zarr trace that is four times a worker's memory. ``speed.py`` runs this."""

import tempfile
import time

import dask.array as da
import xarray as xr
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

import mcmc_tailse as mt

SHAPE = (4, 4000, 32_000)  # 4.1 GB
LAYOUTS = {"parameters": (4, 4000, 250), "chains, draws and parameters": (1, 1000, 2000)}


def peak_megabytes():
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1e3


def summarise_large_trace():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    for layout, chunks in LAYOUTS.items():
        with (
            tempfile.TemporaryDirectory() as folder,
            LocalCluster(host="127.0.0.1", memory_limit="1GB", **options) as cluster,
            Client(cluster) as client,
        ):
            draws = da.random.default_rng(1).standard_normal(SHAPE, chunks=chunks)
            written = xr.Dataset({"x": (("chain", "draw", "k"), draws)})
            written.to_zarr(folder, consolidated=False, encoding={"x": {"compressors": None}})
            trace, workers = xr.open_zarr(folder, consolidated=False), set(client.nthreads())

            began = time.perf_counter()
            table = mt.summary(trace)
            seconds = time.perf_counter() - began
            peaks = client.run(peak_megabytes)
            assert set(peaks) == workers, "A worker was restarted."
            assert_allclose(table[-20:], mt.summary(trace.isel(k=slice(-20, None)).load()))
            print(
                f"{trace.nbytes / 1e9:.1f} GB chunked along {layout}: {seconds:.0f} s; "
                f"the fuller worker peaked at {max(peaks.values()):.0f} MB"
            )

import json
import os
import resource
import signal
import subprocess
import sys

import arviz as az
import emcee
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mcmc_tailse as mt
from mcmc_tailse._cli.main import main
from tests.helpers import REFERENCE, unit_ar1

X = np.random.default_rng(1).normal(size=(2, 1500))
CHECK = ["check", "*.csv", "--rel-half-width", "0.1", "--format", "json"]


@pytest.fixture(autouse=True)
def stan_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scattered = 1 * (np.arange(X.shape[1]) % 500 == 200)
    for chain, x in enumerate(X):
        table = {"lp__": -(x**2), "divergent__": scattered, "b.1": x, "b.2": x[::-1], "a/c": -x}
        pd.DataFrame(table).to_csv(f"{chain}.csv", index=False)


@pytest.mark.parametrize("command", ["check", "watch"])
def test_the_saved_draws_are_those_that_were_judged(capsys, command):
    assert main([command, *CHECK[1:], "--burn-in", "100", "--save", "run.nc"]) == 0
    report, idata = json.loads(capsys.readouterr().out), az.from_netcdf("run.nc")
    assert_allclose(idata.posterior["b"].sel(b_dim_0=1), X[:, 100:])
    assert_allclose(idata.warmup_posterior["a_c"], -X[:, :100])
    assert idata.sample_stats["diverging"].sum() == report["divergences"] > 0
    again = mt.FixedWidth(rel_half_width=0.1).check("run.nc")
    assert_allclose(again.table["mcse"], [row["mcse"] for row in report["table"]])


@pytest.mark.parametrize("path", ["0.csv", "./later.csv", "notes.txt", "nowhere/run.nc", "link.nc"])
def test_nothing_else_is_overwritten(tmp_path, capsys, path):
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "link.nc").symlink_to("1.csv")
    before = {each: each.read_bytes() for each in tmp_path.iterdir()}
    assert main([*CHECK, "--save", path]) == 2
    assert "--save" in capsys.readouterr().err
    assert {each: each.read_bytes() for each in tmp_path.iterdir()} == before


def another_runs_backend(path):
    sampler = emcee.EnsembleSampler(4, 1, lambda x: -x @ x, backend=emcee.backends.HDFBackend(path))
    sampler.run_mcmc(X[0, :4, None], 3)


def a_drivers_result(path):
    sampler = emcee.EnsembleSampler(4, 1, lambda x: -x @ x)
    mt.sample_emcee(sampler, X[0, :4, None], max_draws=20, progressbar=False)[0].to_netcdf(path)


def ours_with_an_added_group(path):
    main([*CHECK, "--save", path])
    xr.Dataset({"y": 1}).to_netcdf(path, "a", group="log_likelihood", engine="h5netcdf")


@pytest.mark.parametrize(
    "write",
    [
        another_runs_backend,
        a_drivers_result,
        ours_with_an_added_group,
        lambda path: mt.read_draws(X).to_netcdf(path, group="posterior", engine="h5netcdf"),
        lambda path: os.symlink(next(REFERENCE.glob("release-3-*/**/*.nc")), path),
        os.mkfifo,
    ],
)
def test_only_a_file_that_save_wrote_is_replaced(capsys, write):
    write("old.h5")
    before = os.stat("old.h5")
    assert main([*CHECK, "--save", "old.h5"]) == 2
    assert "a file that --save did not write" in capsys.readouterr().err
    assert os.stat("old.h5").st_mtime_ns == before.st_mtime_ns


@pytest.mark.parametrize("marked", [True, False], ids=["this release", "an earlier one"])
def test_its_own_file_is_replaced(marked):
    assert main([*CHECK, "--save", "run.nc"]) == 0
    if not marked:
        with h5py.File("run.nc", "a") as file:
            del file.attrs["tailse_saved"]
    assert main([*CHECK, "--burn-in", "100", "--save", "run.nc"]) == 0
    assert mt.read_draws("run.nc").sizes["draw"] == 1400


@pytest.mark.slow
def test_a_failed_write_names_its_cause_and_leaves_the_old_file(tmp_path):
    def limit_the_size_of_files():  # A write then fails as it does on a full disk.
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    assert main([*CHECK, "--save", "run.nc"]) == 0
    before = {each: each.read_bytes() for each in tmp_path.iterdir()}
    command = [sys.executable, "-m", "mcmc_tailse", *CHECK, "--burn-in", "5", "--save", "run.nc"]
    done = subprocess.run(
        command, preexec_fn=limit_the_size_of_files, capture_output=True, text=True
    )
    assert done.returncode == 2
    assert (
        "--save run.nc failed: File too large. The file that was there is unchanged." in done.stderr
    )
    assert json.loads(done.stdout)["met"]
    assert {each: each.read_bytes() for each in tmp_path.iterdir()} == before


AWKWARD = [
    "Ka/Ks",
    "Ka_Ks",
    "Ka_Ks (2)",
    "/",
    ".",
    "..",
    "_",
    "draw",
    "var_0",
    "_nc4_non_coord_a",
    "é" * 200,
]
NAMES = st.sampled_from(AWKWARD) | st.text(min_size=1, max_size=8)


def plain(x):
    return {"chain": np.repeat(range(4), 400)}, x.reshape(1600, -1), []


def drifting(x):
    return plain(x + 20 * np.exp(-np.arange(400) / 10)[:, None])


def never_settling(x):
    return plain(x + np.arange(400)[:, None] / 20)


def walkers(x):
    return {"walker": np.tile(range(4), 400)}, x.swapaxes(0, 1).reshape(1600, -1), []


def interleaved(x):
    slow = unit_ar1(int(abs(x.flat[0]) * 1e6), (16, 100, x.shape[2]), 0.95)
    return {}, slow.swapaxes(0, 1).reshape(1600, -1), []


def interleaved_and_said_so(x):
    return *interleaved(x)[:2], ["--chains", "16", "--ensemble"]


def same_seed(x):
    return plain(x[[0, 1, 2, 2]])


def importance_weights(x):
    keys, rows, _ = plain(x)
    return keys | {"weight": np.exp(rows[:, 0]) / np.exp(rows[:, 0]).sum()}, rows, []


def beast_with_a_late_peak(x):
    height = -(x.ravel()[:1600] ** 2) + 60 * (np.arange(1600) > 1590)
    columns = {"state": 10 * np.arange(1600), "posterior": height, "likelihood": x.ravel()[-1600:]}
    return columns, x.reshape(1600, -1), []


def stan_with_gathered_divergences(x):
    rows = x.reshape(1600, -1)
    return {"lp__": -(rows[:, 0] ** 2), "divergent__": 1 * (rows[:, 0] < -2.2)}, rows, []


@pytest.mark.slow
@pytest.mark.parametrize(
    "layout",
    [
        *(plain, drifting, never_settling, walkers, interleaved, interleaved_and_said_so),
        *(same_seed, importance_weights, beast_with_a_late_peak, stan_with_gathered_divergences),
    ],
)
@pytest.mark.filterwarnings("ignore::mcmc_tailse.DrawsWarning")
@settings(max_examples=3, suppress_health_check=list(HealthCheck))
@given(
    st.lists(NAMES, min_size=1, max_size=4, unique=True),
    st.sampled_from(["0", "30", "auto"]),
    st.integers(0, 99),
)
def test_saving_changes_no_value_and_no_verdict(capsys, layout, names, burn_in, seed):
    keys, rows, flags = layout(unit_ar1(seed, (4, 400, len(names)), 0.3))
    table = pd.DataFrame(keys | dict(zip(names, rows.T, strict=True)))
    # Only a text file can be a log, and only Parquet can have any name.
    if {"state", "lp__"} & keys.keys():
        table.columns = [*keys, *(f"p/{i}" for i in range(len(names)))]
        table.to_csv(source := "draws.log", sep="\t", index=False)
    else:
        table.to_parquet(source := "draws.parquet")

    def check(*words):
        code = main(["check", *words, "--rel-half-width", "0.2", "--format", "json"])
        report = json.loads(capsys.readouterr().out)
        return code, report["hopeless"], report["divergences"], pd.DataFrame(report["table"])

    *first, before = check(source, *flags, "--burn-in", burn_in, "--save", "run.nc")
    *second, after = check("run.nc")
    assert first == second
    pd.testing.assert_frame_equal(before.iloc[:, 1:], after.iloc[:, 1:])
    options = {"chains": 16, "ensemble": True} if flags else {}
    original = mt.read_draws(source, **options)
    with xr.open_datatree("run.nc", engine="h5netcdf") as saved:
        groups = [
            saved[name].to_dataset() for name in ("warmup_posterior", "posterior") if name in saved
        ]
        whole = xr.concat(groups, "draw").load()
    for read, stored in zip(original.values(), whole.values(), strict=True):
        assert_array_equal(read, stored)


def test_every_awkward_name_is_kept(capsys):
    x = np.random.default_rng(1).normal(size=(len(AWKWARD), 1200))
    pd.DataFrame(x.T, columns=AWKWARD).to_csv("names.txt", index=False)
    assert main(["check", "names.txt", "--min-ess", "10", "--save", "run.nc"]) == 0
    assert "'Ka/Ks' as 'Ka_Ks (3)'" in capsys.readouterr().err
    posterior = az.from_netcdf("run.nc").posterior
    assert_allclose([posterior[name][0] for name in posterior.data_vars], x)
    assert_allclose(posterior["Ka_Ks"][0], x[1])


def test_a_vector_keeps_its_labels_under_a_new_name():
    names = ["lp__", "a/b.1", "a/b.2", "a_b.1", "a_b.2", "a_b.3"]
    x = np.random.default_rng(1).normal(size=(1200, 6))
    pd.DataFrame(x, columns=names).to_csv("vectors.txt", index=False)
    assert main(["check", "vectors.txt", "--min-ess", "10", "--save", "run.nc"]) == 0
    saved = mt.read_draws("run.nc")
    assert_allclose(saved["a_b (2)"].sel({"a_b_dim_0 (2)": 2})[0], x[:, 2])
    assert_allclose(saved["a_b"][0], x[:, 3:])


@pytest.mark.parametrize("lazy", [False, True])
def test_a_labelled_run_is_saved_with_its_labels(lazy):
    labels = {"day": pd.date_range("2020-01-01", periods=2), "site": ["north"]}
    run = xr.Dataset(
        {"f": (("chain", "draw", "day", "site"), np.dstack([X, X[::-1, ::-1]])[..., None])}, labels
    )
    if lazy:
        run.to_zarr("in.zarr", consolidated=False)
    else:
        run.to_netcdf("in.nc", engine="h5netcdf")
    assert (
        main(["check", "in.zarr" if lazy else "in.nc", "--min-ess", "10", "--save", "run.nc"]) == 0
    )
    xr.testing.assert_equal(mt.read_draws("run.nc").drop_vars(["chain", "draw"]), run)


def test_the_remedy_for_a_saved_doubt_works_on_the_saved_file():
    pd.DataFrame(interleaved(X[..., None])[1], columns=["a"]).to_csv("flat.txt", index=False)
    rule = ["--min-ess", "1", "--min-correlation-times", "none", "--max-r-hat", "none"]
    assert main(["check", "flat.txt", *rule, "--save", "run.nc"]) == 1
    assert main(["check", "run.nc", *rule]) == 1
    assert main(["check", "run.nc", *rule, "--chains", "16", "--ensemble"]) == 0


def test_it_says_how_the_files_were_read(capsys):
    main([*CHECK, "--burn-in", "100"])
    out, err = capsys.readouterr()
    assert err == (
        "tailse: read as Stan CSV: 2 chains of 1,400 draws, after a burn-in of 100; "
        "left out: lp__, divergent__\n"
    )
    assert json.loads(out)["read"].items() >= {"format": "Stan CSV", "draws": 1400}.items()


def test_a_fault_of_ours_is_not_called_bad_input(monkeypatch, capsys):
    monkeypatch.setattr("mcmc_tailse._cli.commands.check_run", lambda *_: int("x"))
    assert main(CHECK) == 2
    assert capsys.readouterr().err.startswith("tailse: internal error, ValueError")
    assert main([*CHECK, "--traceback"]) == 2
    assert "Traceback (most recent call last)" in capsys.readouterr().err

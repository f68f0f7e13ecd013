import json

import arviz as az
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mcmc_tailse as mt
from mcmc_tailse._cli.main import main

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

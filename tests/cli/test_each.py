import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mcmc_tailse as mt
from mcmc_tailse._cli.main import main
from tests.helpers import normal_mean_fit

Y = np.random.default_rng(1).normal(size=20)
FITS = {f"sim{i}.nc": normal_mean_fit(i, Y + 3 * i, shape=(4, 1000))[0] for i in range(3)}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, fit in FITS.items():
        fit.to_netcdf(name)
    FITS["sim0.nc"].isel(draw=slice(100)).to_netcdf("short.nc")


def test_pooled_fits_are_refused_with_advice_that_works(capsys):
    assert main(["check", "sim*.nc"]) == 1
    assert "add --each" in capsys.readouterr().out
    assert main(["check", "sim*.nc", "--each"]) == 0
    lines = [f"{name}: Precision reached. 4 chains of 1,000 draws." for name in FITS]
    assert capsys.readouterr().out.splitlines() == [*lines, "3 of 3 runs met the rule."]


def test_files_of_different_models_get_that_advice_too(capsys):
    pd.DataFrame({"nu": Y}).to_csv("other.csv", index=False)
    assert main(["summary", "sim0.nc", "other.csv"]) == 2
    assert "add --each" in capsys.readouterr().err


def test_the_exit_code_is_the_worst_files_and_every_file_is_judged(capsys):
    assert main(["check", "--each", "sim0.nc", "short.nc", "sim1.nc"]) == 1
    assert "short.nc: Precision not reached" in capsys.readouterr().out
    assert main(["check", "--each", "missing.nc", "sim0.nc"]) == 2
    assert "sim0.nc: Precision reached" in capsys.readouterr().out
    Path("broken.nc").write_bytes(Path("sim0.nc").read_bytes()[:500])
    assert main(["check", "--each", "broken.nc", "short.nc", "sim1.nc", "--format", "json"]) == 2
    broken, short, whole = json.loads(capsys.readouterr().out)
    assert [each["met"] for each in (broken, short, whole)] == [False, False, True]
    assert "broken.nc" in broken["error"]
    main(["check", "sim1.nc", "--format", "json"])
    assert whole == {"file": "sim1.nc"} | json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    ("command", "column"), [("check", "estimate"), ("summary", "mean"), ("table", "mean")]
)
def test_csv_has_a_column_for_the_file(capsys, command, column):
    assert main([command, "--each", "sim*.nc", "--format", "csv"]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out), index_col=["file", "parameter"])
    expected = [float(fit["posterior"]["mu"].mean()) for fit in FITS.values()]
    assert [table.loc[(name, "mu"), column] for name in FITS] == pytest.approx(expected)


def test_the_table_sets_them_side_by_side(capsys):
    normal_mean_fit(9, Y, 0.1)[0].to_netcdf("shrunk.nc")
    names, flags = ["sim0.nc", "shrunk.nc"], ["--elpd", "--diagnostics", "--max-digits", "2"]
    assert main(["table", "--each", *flags[:1], *names, *flags[1:]]) == 0
    table = mt.results_table(
        {name: name for name in names}, elpd=True, diagnostics=True, max_digits=2
    )
    assert capsys.readouterr().out == f"{table}\n"


def test_one_file_cannot_save_them_all(capsys):
    assert main(["check", "--each", "sim*.nc", "--save", "all.nc"]) == 2
    assert "cannot go with --each" in capsys.readouterr().err


@pytest.mark.parametrize("flags", [[], ["--each"], ["--format", "csv"], ["--format", "json"]])
def test_methods_prints_the_paragraph(capsys, flags):
    assert main(["check", "sim0.nc", "--methods", *flags]) == 0
    out, err = capsys.readouterr()
    text = json.loads(out)["methods"] if "json" in flags else err if "csv" in flags else out
    assert mt.FixedWidth.publication().check("sim0.nc").methods() in text


def test_an_index_and_its_chains_are_one_run(capsys):
    Path("CODAindex.txt").write_text("mu 1 20\n")
    for chain, values in enumerate([Y, -Y], 1):
        np.savetxt(f"CODAchain{chain}.txt", np.c_[np.arange(1, 21), values], ["%d", "%f"])
    main(["check", "--each", "CODAindex.txt", "--format", "json"])
    (report,) = json.loads(capsys.readouterr().out)
    assert (report["file"], report["chains"]) == ("CODAindex.txt", 2)

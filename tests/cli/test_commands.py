import csv
import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import mcmc_tailse as mt
from mcmc_tailse._cli.main import main
from tests.helpers import unit_ar1

X = np.random.default_rng(1).normal(size=(2, 1000, 2))
DRAWS = {"a": X[..., 0], "b": X[..., 1]}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for index, chain in enumerate(X):
        pd.DataFrame(chain, columns=["a", "b"]).to_csv(f"c{index}.csv", index=False)


def test_csv_and_json_have_full_precision(capsys):
    expected = pd.DataFrame(mt.summary({name: x[:, 100:] for name, x in DRAWS.items()}))
    for form, read in [
        ("csv", lambda text: pd.read_csv(io.StringIO(text))),
        ("json", lambda text: pd.DataFrame(json.loads(text))),
    ]:
        assert main(["summary", "c*.csv", "--burn-in", "100", "--format", form]) == 0
        found = read(capsys.readouterr().out).set_index("parameter").rename_axis(None)
        pd.testing.assert_frame_equal(found, expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("flags", "rule"),
    [
        ("--rel-half-width 0.1", mt.FixedWidth(rel_half_width=0.1)),
        ("--half-width a=0.01 --max-r-hat none", mt.FixedWidth(half_width={"a": 0.01})),
        ("--min-ess 400 --quantiles 0.1", mt.FixedWidth(min_ess=400, quantiles=[0.1])),
        ("--epsilon 0.01", mt.FixedVolume(epsilon=0.01)),
    ],
)
def test_check_gives_the_rules_report_and_its_verdict(capsys, flags, rule):
    report = rule.check(DRAWS)
    assert main(["check", "c0.csv", "c1.csv", *flags.split()]) == (not report.met)
    assert capsys.readouterr().out == f"{report}\n"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "required"),
        ("table c0.csv --caption Results", "needs --format latex"),
        ("table c0.csv --labels a", "NAME=LATEX"),
        ("table c0.csv --distances --show-mcse", "--show-mcse cannot go with --distances"),
        ("summary nothing.csv", "no file nothing.csv"),
        ("summary .", "is a folder"),
        ("summary c0.csv --burn-in 5000", "leaves no draws"),
        ("summary c0.csv --var-names z", "'z'"),
        ("check c0.csv --rel-half-width wide", "not a number"),
        ("check c0.csv --rel-half-width -1", "not valid"),
        ("check c0.csv --epsilon 0.1 --min-ess 5", "cannot go with"),
        ("watch new.csv --min-ess 5 -- ./nothing", "cannot be started"),
    ],
)
def test_bad_input_gets_one_line(capsys, words, message):
    assert main(words.split()) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


def test_names_stay_text(capsys):
    names = ["=1+1", "[red]\x1b[2Jx"]
    pd.DataFrame(X[0], columns=names).to_csv("odd.csv", index=False)
    main(["summary", "odd.csv", "--format", "csv"])
    _, *rows = csv.reader(io.StringIO(capsys.readouterr().out))
    assert [row[0] for row in rows] == ["'=1+1", r"[red]\x1b[2Jx"]
    for words in (["summary"], ["check", "--min-ess", "1e9"]):
        main([*words, "odd.csv"])
        printed = "".join(capsys.readouterr())
        assert r"[red]\x1b[2Jx" in printed
        assert "\x1b" not in printed


def test_notices_keep_out_of_the_results(capsys):
    pd.read_csv("c1.csv").head(900).to_csv("c1.csv", index=False)
    assert main(["check", "c*.csv", "--min-ess", "400", "--format", "json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["draws"] == 900
    assert "900" in err


def test_help_has_examples_and_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "mcmc_tailse", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "tailse summary output_*.csv" in done.stdout
    assert "numpy" not in done.stderr


def test_a_doubt_is_explained_and_settled_in_flags(capsys):
    pd.DataFrame({"x": unit_ar1(1, (32, 500), 0.99).T.ravel()}).to_csv("flat.csv", index=False)
    words = ["check", "flat.csv", "--rel-half-width", "0.1", "--format", "json"]
    assert main(words) == 1
    assert "with --chains 32 --ensemble." in json.loads(capsys.readouterr().out)["notes"][0]
    assert main([*words, "--chains", "32", "--ensemble"]) == 1
    report = json.loads(capsys.readouterr().out)
    assert (report["chains"], report["draws"]) == (32, 500)
    assert main([*words, "--chains", "1"]) == 0


def test_csv_mentions_what_was_left_out_as_constant(capsys):
    pd.read_csv("c0.csv").assign(stuck=1.5).to_csv("c0.csv", index=False)
    main(["check", "c0.csv", "--min-ess", "100", "--format", "csv"])
    assert "Left out as constant: stuck." in capsys.readouterr().err


def test_without_a_goal_the_rule_is_the_one_for_publication(tmp_path, capsys):
    np.save(tmp_path / "run.npy", x := np.random.default_rng(1).normal(size=(4, 1500)))
    assert main(["check", str(tmp_path / "run.npy")]) == 0
    assert capsys.readouterr().out == f"{mt.FixedWidth.publication().check(x)}\n"


@pytest.mark.parametrize("command", ["summary", "check"])
def test_a_narrow_terminal_splits_no_number(tmp_path, capsys, monkeypatch, command):
    np.savez(
        tmp_path / "run.npz",
        **{"a_long_name" * 2: np.random.default_rng(1).normal(size=(4, 90, 3))},
    )
    main([command, str(tmp_path / "run.npz")])
    whole = capsys.readouterr().out
    monkeypatch.setenv("COLUMNS", "60")
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    main([command, str(tmp_path / "run.npz")])
    narrow = capsys.readouterr().out
    assert max(map(len, narrow.splitlines())) <= 60 < max(map(len, whole.splitlines()))
    assert set(narrow.split()) == set(whole.split())


def test_markdown_reads_the_same_in_a_stream_that_lacks_its_characters(monkeypatch):
    minus, label = "\N{MINUS SIGN}", "\N{GREEK SMALL LETTER BETA}"
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr("sys.stdout", stream)
    assert main(["table", "c*.csv", "--labels", f"a={label}", "--format", "markdown"]) == 0
    expected = mt.results_table(DRAWS, labels={"a": label}).to_markdown()
    assert minus in expected
    printed = stream.buffer.getvalue().decode("cp1252")
    assert printed == expected.replace(minus, "-").replace(label, "&#946;")


@pytest.mark.parametrize("form", ["table", "latex", "markdown", "html"])
def test_table_prints_what_the_function_gives(capsys, form):
    table = mt.results_table(DRAWS, ci_kind="hdi", direction=True, labels={"a": "$x=1$"})
    flags = ["--ci-kind", "hdi", "--direction", "--labels", "a=$x=1$", "--format", form]
    assert main(["table", "c*.csv", *flags]) == 0
    expected = f"{table}\n" if form == "table" else getattr(table, f"to_{form}")()
    assert capsys.readouterr().out == expected


def test_a_table_with_a_caution_says_so_in_its_exit_code_and_its_data(capsys):
    assert main(["table", "c*.csv", "--burn-in", "900", "--format", "json"]) == 1
    printed = capsys.readouterr()
    row = json.loads(printed.out)[0]
    assert row["mean"] == pytest.approx(X[:, 900:, 0].mean())
    assert "too few" in row["note"]
    assert "Sample for longer" in printed.err


def test_the_json_has_every_field_of_the_report(capsys):
    timed = mt.read_draws(DRAWS).assign_attrs(tailse_version="0.3.0", tailse_seconds_per_draw=2)
    timed.to_netcdf("timed.nc", group="posterior", engine="h5netcdf")
    assert main(["check", "timed.nc", "--half-width", "0.01", "--format", "json"]) == 1
    printed = json.loads(capsys.readouterr().out)
    assert printed["projected_seconds"] == 2 * (printed["projected_draws"] - 1000)
    assert printed.keys() == {
        *("met", "reason", "hopeless", "chains", "draws", "burn_in", "burn_in_state", "notes"),
        *("projected_draws", "projected_seconds", "divergences", "constants", "read", "table"),
    }

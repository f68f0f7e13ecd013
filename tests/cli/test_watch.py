import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from numpy.testing import assert_allclose

from mcmc_tailse._cli import program
from mcmc_tailse._cli.main import main
from tests.adapters.helpers import assert_all_end
from tests.programs import cobaya_command, stan_command

WRITER = """
import os, pathlib, random, signal, subprocess, sys, time
random.seed(1)
pathlib.Path("pid").write_text(str(os.getpid()))
{before}
with open("log.csv", "w", buffering=1) as log:
    print("x", file=log)
    for row in range({rows}):
        print({draw}, file=log)
        if row % 100 == 0:
            time.sleep(0.01)
{after}
"""


def writer(rows=10**6, draw="random.gauss(5, 1)", before="", after=""):
    return [sys.executable, "-c", WRITER.format(rows=rows, draw=draw, before=before, after=after)]


@pytest.fixture
def watch(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(words, command=()):
        ours = set(psutil.Process().children(recursive=True))
        ending = ["--format", "json", "--no-progressbar", *(["--", *command] if command else [])]
        status = main(["watch", *words.split(), *ending])
        assert_all_end(set(psutil.Process().children(recursive=True)) - ours)
        return status, json.loads(capsys.readouterr().out)

    return run


def estimates(report):
    return [row["estimate"] for row in report["table"]]


@pytest.mark.slow
def test_it_stops_cmdstan_and_reports_on_the_draws_judged(watch, tmp_path):
    command = stan_command(tmp_path, "num_samples=10000000")
    words = "out_*.csv --chains 2 --rel-half-width 0.15 --var-names k sigma_obs --max-seconds 200"
    # Prophet's build has no threads, so each chain needs a process.
    script = "import subprocess, sys\nfor i in '12':\n    subprocess.Popen([*sys.argv[1:-1], "
    script += "f'file=out_{i}.csv', f'id={i}'])"
    command = [sys.executable, "-c", script, *(w for w in command if w != "num_chains=2")]
    status, report = watch(words, command)
    assert (status, report["met"], report["chains"]) == (0, True, 2)
    tables = [pd.read_csv(f"out_{i}.csv", comment="#", nrows=report["draws"]) for i in (1, 2)]
    assert_allclose(estimates(report), pd.concat(tables)[["k", "sigma_obs"]].mean(), rtol=1e-10)


@pytest.mark.slow
def test_it_stops_cobaya(watch, tmp_path):
    words = "run.*.txt --rel-half-width 0.2 --burn-in 100 --max-seconds 200"
    status, report = watch(words, cobaya_command(tmp_path, 10**8))
    assert status == 0
    for row, truth in zip(report["table"], (1, -2), strict=True):
        assert abs(row["estimate"] - truth) < 4 * row["mcse"]


def leave_old_file():
    old = np.random.default_rng(1).normal(-100, size=5000)
    pd.DataFrame({"x": old}).to_csv("log.csv", index=False)


@pytest.mark.slow
def test_an_earlier_runs_file_is_not_judged(watch):
    leave_old_file()
    status, report = watch("log.csv --rel-half-width 0.1", writer(before="time.sleep(2)"))
    assert status == 0
    assert estimates(report) == [pytest.approx(5, abs=0.2)]


def test_nor_when_the_program_writes_nothing(watch):
    leave_old_file()
    status, report = watch("log.csv --rel-half-width 0.1", [sys.executable, "-c", ""])
    assert (status, report["draws"]) == (1, 0)


def test_a_programs_failure_is_the_outcome(watch):
    status, report = watch("log.csv --rel-half-width 0.1", writer(2000, after="sys.exit(7)"))
    assert (status, report["met"], report["draws"]) == (3, False, 2000)
    assert "failed with exit status 7" in report["reason"]


@pytest.mark.parametrize(("width", "expected"), [(0.1, 0), (0.001, 1)])
def test_a_program_that_finishes_is_judged_on_all_its_draws(watch, width, expected):
    status, report = watch(f"log.csv --rel-half-width {width}", writer(2000))
    assert (status, report["draws"]) == (expected, 2000)


def test_a_hopeless_run_is_ended_even_if_it_ignores_the_request(watch, monkeypatch):
    monkeypatch.setattr(program, "_GRACE_SECONDS", 0.5)
    deaf = "signal.signal(signal.SIGTERM, lambda *_: pathlib.Path('asked').touch())"
    draw = "'nan' if row == 50 else random.random()"
    status, report = watch("log.csv --rel-half-width 0.1", writer(draw=draw, before=deaf))
    assert (status, report["hopeless"]) == (1, True)
    assert Path("asked").exists()


@pytest.mark.slow
def test_without_a_command_it_signals_nothing(watch):
    with subprocess.Popen(writer(before="time.sleep(1)")) as sampler:
        try:
            assert watch("log.csv --rel-half-width 0.1")[0] == 0
            assert sampler.poll() is None
        finally:
            sampler.kill()


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGUSR1])
def test_an_interrupt_leaves_no_process_behind(tmp_path, number):
    child = "subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(300)'])"
    words = ["watch", "log.csv", "--half-width", "1e-9", "--", *writer(before=child)]
    command = [sys.executable, "-m", "mcmc_tailse", *words]
    watcher = psutil.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True)
    while not (tmp_path / "log.csv").exists():
        assert watcher.poll() is None
        time.sleep(0.05)
    family = watcher.children(recursive=True)
    watcher.send_signal(number)
    assert "interrupted" in watcher.communicate(timeout=100)[0]
    assert (watcher.returncode, len(family)) == (130, 2)
    assert_all_end(family)


@pytest.mark.slow
def test_it_chooses_the_burn_in_unless_given_one(watch):
    command = writer(draw="random.gauss(5, 1) + 1000 * 0.9**row")
    status, report = watch("log.csv --rel-half-width 0.1", command)
    assert (status, 50 < report["burn_in"] < 150) == (0, True)
    assert report["table"][0]["sd"] == pytest.approx(1, abs=0.1)
    status, report = watch("log.csv --rel-half-width 0.1 --burn-in 0 --max-draws 2000", command)
    assert (status, report["burn_in"], "drift" in report["reason"]) == (1, 0, True)


def test_it_follows_a_growing_getdist_chain(watch, tmp_path):
    (tmp_path / "log.paramnames").write_text("a a\n")
    script = writer(draw='2, 0.5, random.gauss(5, 1), sep="  "')[2].replace("log.csv", "log_1.txt")
    command = [sys.executable, "-c", script.replace('print("x", file=log)', "pass")]
    status, report = watch("log_*.txt --rel-half-width 0.1", command)
    assert (status, report["read"]["format"], report["read"]["weights"]) == (
        0,
        "GetDist",
        ["weight"],
    )
    assert estimates(report) == [pytest.approx(5, abs=0.2)]


def test_a_quick_program_that_writes_the_same_bytes_again(watch):
    command = writer(rows=2000)
    for _ in range(2):
        status, report = watch("log.csv --rel-half-width 0.1", command)
        assert (status, report["draws"]) == (0, 2000)


@pytest.mark.slow
def test_a_chain_that_has_died_is_named(watch, monkeypatch):
    monkeypatch.setattr("mcmc_tailse._cli.watch._STALLED_SECONDS", 0.5)
    command = writer(before="open('dead.csv', 'w').write('x\\n' + '1.5\\n2.5\\n' * 20)")
    status, report = watch("*.csv --rel-half-width 0.1 --max-seconds 2.5", command)
    assert status == 1
    assert "dead.csv has stopped growing, at 40 rows" in report["reason"]

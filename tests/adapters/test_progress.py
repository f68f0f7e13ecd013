import numpy as np

import mcmc_tailse as mt
from mcmc_tailse._adapters.progress import ProgressBar
from mcmc_tailse._input.draws import labelled
from mcmc_tailse._stopping.report.report import Check
from mcmc_tailse._stopping.run.checker import Checker


def test_the_bar_shows_the_worst_target_and_its_label_stays_text(capsys):
    with ProgressBar(True) as bar:
        bar.show(1200, Check(1000, "a[red][/b]", 0.25, 0.1, 6250, False))
    assert "1,200 draws of about 6,250 | a[red][/b] ±0.25, goal ±0.1" in capsys.readouterr().err


def test_a_disabled_bar_prints_nothing(capsys):
    with ProgressBar(False) as bar:
        bar.show(10, None)
    assert capsys.readouterr() == ("", "")


def test_an_undefined_target_is_called_so(capsys):
    nan = float("nan")
    with ProgressBar(True) as bar:
        bar.show(1200, Check(1000, "log_mu", nan, nan, nan, False))
    assert "1,200 draws | log_mu is undefined" in capsys.readouterr().err


def test_the_bar_shows_the_guard_that_blocks(capsys):
    with ProgressBar(True) as bar:
        bar.show(1200, Check(1000, "a", 0.05, 0.1, 6250, False, "R-hat"))
    assert "blocked: R-hat" in capsys.readouterr().err


def test_the_bar_counts_the_burn_in_and_the_divergences(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    x = np.random.default_rng(1).normal(size=(4, 600))
    checker = Checker(mt.FixedWidth(rel_half_width=0.01), burn_in=100)
    checker.check(labelled({"x": x}, {}, {}).with_stats({"diverging": x > 2}))
    with ProgressBar(True) as bar:
        bar.follow(checker, 600)
    assert f"| burn-in 100 | {(x[:, 100:] > 2).sum()} divergent |" in capsys.readouterr().err

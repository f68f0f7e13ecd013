import subprocess

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mcmc_tailse as mt
from tests.programs import cobaya_command, stan_command


@pytest.fixture(scope="module")
def stan_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stan")
    settings = "num_warmup=150", "num_samples=200", "save_warmup=1", "adapt", "delta=0.3"
    subprocess.run(stan_command(folder, *settings), check=True, capture_output=True)
    return sorted(folder.glob("out_*.csv"))


def after_warm_up(path):
    return pd.read_csv(path, comment="#").iloc[150:]


@pytest.mark.slow
def test_stan_files_lose_their_warm_up_and_keep_their_shapes(stan_files):
    posterior = mt.read_draws(stan_files)
    tables = [after_warm_up(path) for path in stan_files]
    assert set(posterior) == {"k", "m", "delta", "sigma_obs", "beta", "trend"}
    assert_allclose(posterior["beta"], [table[["beta.1", "beta.2"]] for table in tables])
    report = mt.FixedWidth(min_ess=10).check(posterior)
    assert report.divergences == sum(table["divergent__"].sum() for table in tables) > 0


@pytest.mark.slow
def test_cmdstanpy_gives_the_same_draws_as_its_files(tmp_path):
    import cmdstanpy

    model = cmdstanpy.CmdStanModel(exe_file=stan_command(tmp_path)[0])
    options = {"chains": 2, "iter_warmup": 100, "iter_sampling": 100, "show_progress": False}
    options |= {"seed": 1, "output_dir": tmp_path / "runs"}
    fit = model.sample(str(tmp_path / "data.json"), save_warmup=True, **options)
    from_files = mt.read_draws(str(tmp_path / "runs" / "*.csv"))
    assert_allclose(mt.read_draws(fit.draws_pd())["beta[2]"], from_files["beta"][..., 1])
    for container in (fit, fit.draws_xr()):
        assert_allclose(mt.read_draws(container)["beta"], from_files["beta"], rtol=1e-12)


@pytest.mark.slow
def test_a_killed_chain_is_cut_with_its_unfinished_line(stan_files, tmp_path):
    lines = stan_files[1].read_text().splitlines(keepends=True)
    last = [i for i, line in enumerate(lines) if not line.startswith("#")][1 + 150 + 120]
    (tmp_path / "killed.csv").write_text("".join(lines[:last]) + lines[last][:-3])
    with (
        pytest.warns(mt.DrawsWarning, match="unfinished"),
        pytest.warns(mt.DrawsWarning, match="120"),
    ):
        posterior = mt.read_draws([stan_files[0], tmp_path / "killed.csv"])
    assert_allclose(posterior["k"], [after_warm_up(path)["k"][:120] for path in stan_files])


@pytest.mark.slow
def test_a_stan_file_that_is_still_warming_up_has_no_draws(stan_files, tmp_path):
    lines = stan_files[0].read_text().partition("# Adaptation terminated")[0].splitlines(True)
    (tmp_path / "early.csv").write_text("".join(lines[:-20]))
    with pytest.raises(ValueError, match="empty"):
        mt.read_draws(tmp_path / "early.csv")


def test_stan_matrices_are_stored_by_column(tmp_path):
    names = ["lp__", *(f"m.{i}.{j}" for j in (1, 2, 3) for i in (1, 2))]
    values = np.random.default_rng(1).normal(size=(50, 7))
    pd.DataFrame(values, columns=names).to_csv(tmp_path / "m.csv", index=False)
    assert_array_equal(mt.read_draws(tmp_path / "m.csv")["m"][0, :, 0, 1], values[:, 3])


@pytest.mark.slow
def test_a_row_of_cobaya_counts_as_often_as_its_weight(tmp_path):
    subprocess.run(cobaya_command(tmp_path, 400), check=True, capture_output=True)
    weight, _, a, *_ = np.loadtxt(tmp_path / "run.1.txt", unpack=True)
    posterior = mt.read_draws(tmp_path / "run.1.txt")
    assert set(posterior) == {"a", "b"}
    assert_array_equal(posterior["a"][0], np.repeat(a, weight.astype(int)))


@pytest.mark.parametrize(
    ("top", "counter"),
    [("# BEAST v1.10.4\n# Generated today\n", "state"), ("[ID: 1234]\n", "Gen"), ("", "Sample")],
)
def test_logs_of_beast_and_mrbayes(tmp_path, top, counter):
    x = np.random.default_rng(1).normal(size=(100, 2))
    rows = "".join(f"{1000 * i}\t{a}\t{b}\t\n" for i, (a, b) in enumerate(x))
    (tmp_path / "log").write_text(f"{top}{counter}\tLnL\tpi(A)\t\n{rows}")
    posterior = mt.read_draws(tmp_path / "log", burn_in=0.1)
    assert list(posterior) == ["LnL", "pi(A)"]
    assert_array_equal(posterior["pi(A)"], [x[10:, 1]])

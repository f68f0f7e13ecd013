import contextlib
import shutil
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
    with pytest.raises(ValueError, match="still in its warm-up, of which a chain has 130 rows"):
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


X = np.random.default_rng(1).normal(size=(2, 120, 2))  # (chain, draw, parameter)
COUNTS = np.tile([1, 3, 2], 40)


def assert_read(path, names, expected=X):
    posterior = mt.read_draws(path)
    assert list(posterior) == names
    assert_allclose(np.stack([posterior[name] for name in names], axis=2), expected)
    return posterior


@pytest.mark.parametrize("order", ["F", "C"])
def test_revbayes_mixed_and_sequential(tmp_path, order):
    run = np.repeat([[0], [1]], 120, axis=1)
    columns = {"Replicate_ID": run, "Posterior": X[..., 0], "a": X[..., 1]}
    table = pd.DataFrame({name: values.ravel(order) for name, values in columns.items()})
    table.to_csv(tmp_path / "run.log", sep="\t", index_label="Iteration")
    assert_read(tmp_path / "run.log", ["Posterior", "a"])


def test_getdist_and_its_importance_weights(tmp_path):
    (tmp_path / "run.paramnames").write_text("a\t\\alpha\nb*  b_{1 }\n")
    for chain in (0, 1):
        np.savetxt(tmp_path / f"run_{chain + 1}.txt", np.c_[COUNTS, X[chain, :, 0] ** 2, X[chain]])
    for paths in (str(tmp_path / "run*"), sorted(tmp_path.iterdir())):
        assert_read(paths, ["a", "b"], np.repeat(X, COUNTS, axis=1))
    np.savetxt(tmp_path / "run_1.txt", np.c_[COUNTS / 7, COUNTS, X[0]])
    with pytest.raises(ValueError, match="Importance weights"):
        mt.read_draws(tmp_path / "run_1.txt")


def test_montepython_starts_after_the_last_update_of_its_proposal(tmp_path):
    (tmp_path / "2020-01-01_10_.paramnames").write_text("a \t a \nb \t b \n")
    rows = [f"{n}  {a * a}\t{a}\t{b}\t\n" for n, (a, b) in zip(COUNTS, X[0], strict=True)]
    for place in (50, 20):
        rows.insert(place, "# After 9 accepted steps: update proposal with max(R-1) = 2.1\n")
    (path := tmp_path / "2020-02-02_99__3.txt").write_text("".join(rows))
    assert_read(path, ["a", "b"], np.repeat(X[:1, 50:], COUNTS[50:], axis=1))


def test_cosmosis_walkers_and_its_other_samplers(tmp_path):
    def write(sampler):
        header = f"p--a\tp--b\tpost\nsampler={sampler}\nwalkers=2\n# START_OF_PARAMS_INI"
        rows = X.swapaxes(0, 1).reshape(-1, 2)
        np.savetxt(
            tmp_path / "c.txt",
            np.c_[rows, -rows[:, 0]],
            delimiter="\t",
            header=header,
            comments="#",
        )
        return tmp_path / "c.txt"

    assert assert_read(write("emcee"), ["p--a", "p--b"]).attrs["tailse_ensemble"]
    with pytest.raises(ValueError, match="'multinest' sampler, which is not MCMC"):
        mt.read_draws(write("multinest"))


@pytest.mark.skipif(not shutil.which("jags"), reason="needs JAGS")
def test_a_real_jags_run(tmp_path):
    (tmp_path / "m.bug").write_text(
        "model { mu ~ dnorm(3, 1)\n for (i in 1:2) { b[i] ~ dnorm(i, 4) }\n y ~ dnorm(mu, 1e-6) }"
    )
    (tmp_path / "data.R").write_text("y <- 3\n")
    script = ["load dic", 'model in "m.bug"', 'data in "data.R"', "compile, nchains(2)"]
    for chain in (1, 2):
        seed = f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {chain}\n'
        (tmp_path / f"{chain}.R").write_text(seed)
        script.append(f'parameters in "{chain}.R", chain({chain})')
    script += ["initialize", "monitor mu", "monitor b"]
    # These two write files of their own, CODAchain0.txt among them, which hold no chains.
    script += ["monitor pD", "monitor mu, type(mean)", "update 1000", "coda *", "exit", ""]
    (tmp_path / "run.cmd").write_text("\n".join(script))
    subprocess.run(["jags", "run.cmd"], cwd=tmp_path, check=True, capture_output=True)
    assert (tmp_path / "CODAchain0.txt").exists()
    patterns = (tmp_path / name for name in ("CODAindex.txt", "CODAchain*.txt"))
    for paths in (*patterns, sorted(tmp_path.glob("CODA*"))):
        report = mt.FixedWidth(rel_half_width=0.1).check(paths)
        assert (report.met, report.chains, report.draws) == (True, 2, 1000)
        errors = report.table["estimate"] - pd.Series({"mu": 3, "b[1]": 1, "b[2]": 2})
        assert (errors.abs() < 4 * report.table["mcse"]).all()


def test_coda_needs_its_whole_index(tmp_path):
    path = tmp_path / "CODAchain1.txt"
    np.savetxt(path, np.c_[np.tile(np.arange(120), 2), X[0].T.ravel()])
    with pytest.raises(ValueError, match="no index file"):
        mt.read_draws(path)
    (tmp_path / "CODAindex.txt").write_text("a 1 120\n")
    with pytest.raises(ValueError, match="240 rows, but"):
        mt.read_draws(path)
    (tmp_path / "CODAindex.txt").write_text("a 1 120\nb[1,2] 121 240\n")
    assert_read(path, ["a", "b[1,2]"], X[:1])


def test_turing_keeps_its_own_columns_apart(tmp_path):
    a, b = X.reshape(-1, 2).T
    table = {
        "iteration": np.tile(range(501, 621), 2),
        "chain": np.repeat([1, 2], 120),
        "a": a,
        "b": b,
    }
    table |= {"lp": -(a**2), "n_steps": 7, "step_size": 0.3, "numerical_error": 1.0 * (a > 2)}
    pd.DataFrame(table).to_csv(tmp_path / "t.csv", index=False)
    posterior = assert_read(tmp_path / "t.csv", ["a", "b"])
    assert mt.FixedWidth(min_ess=1).check(posterior).divergences == (a > 2).sum() > 0


@pytest.mark.parametrize("form", ["chain{}.{}", "chain:{}.{}", "X{}.{}"])
def test_chains_side_by_side(tmp_path, form):
    table = {form.format(c + 1, name): X[c, :, i] for i, name in enumerate("ab") for c in (0, 1)}
    pd.DataFrame(table).to_csv(tmp_path / "r.csv")
    assert_read(tmp_path / "r.csv", ["a", "b"])


@pytest.mark.parametrize(
    "title", ["Sample generated by Stan (Variational Bayes)", "Point Estimate Generated by Stan"]
)
def test_what_rstan_did_not_sample_is_refused(tmp_path, title):
    (tmp_path / "s.csv").write_text(f"# {title}\n# stan_version_major=2\nlp__,a\n0,1.5\n0,2.5\n")
    with pytest.raises(ValueError, match="not MCMC"):
        mt.read_draws(tmp_path / "s.csv")


@pytest.mark.parametrize("heat", [1, 4])
def test_a_heated_cobaya_chain_is_refused(tmp_path, heat):
    a = X[0, :, 0]
    rows = np.c_[COUNTS, (3 + a**2 / 2) / heat, a, np.full(120, 3), a**2]
    np.savetxt(tmp_path / "c.1.txt", rows, header="weight minuslogpost a minuslogprior chi2")
    with pytest.raises(ValueError, match="temperature 4") if heat > 1 else contextlib.nullcontext():
        assert_read(tmp_path / "c.1.txt", ["a"], np.repeat(X[:1, :, :1], COUNTS, axis=1))


def write_getdist(path, chain=0):
    np.savetxt(path, np.c_[COUNTS, X[chain, :, 0] ** 2, X[chain]])


@pytest.mark.parametrize(
    ("properties", "refusal"),
    [
        ("burn_removed = T\ntemperature = 1.0", None),
        ("temperature = 4", "temperature 4"),
        ("sampler=nested", "nested sampling"),
    ],
)
def test_getdists_properties_are_heard_and_are_no_chain(tmp_path, properties, refusal):
    (tmp_path / "run.paramnames").write_text("a\nb\n")
    (tmp_path / "run.properties.ini").write_text(properties)
    (tmp_path / "run.covmat").write_text("# a b\n1.0 0.0\n0.0 1.0\n")
    for chain in (0, 1):
        write_getdist(tmp_path / f"run_{chain + 1}.txt", chain)
    for paths in (str(tmp_path / "run*"), sorted(tmp_path.iterdir())):
        with pytest.raises(ValueError, match=refusal) if refusal else contextlib.nullcontext():
            assert_read(paths, ["a", "b"], np.repeat(X, COUNTS, axis=1))


def test_a_getdist_root_may_end_in_a_number(tmp_path):
    (tmp_path / "run.paramnames").write_text("a\nb\n")
    (tmp_path / "run_2.paramnames").write_text("c\nd\n")
    (tmp_path / "planck_2018.paramnames").write_text("e\nf\n")
    names = {"run_1": "ab", "run_2": "cd", "run_2_1": "cd", "planck_2018": "ef"}
    for stem, own in names.items():
        write_getdist(tmp_path / f"{stem}.txt")
        assert list(mt.read_draws(tmp_path / f"{stem}.txt")) == list(own)


@pytest.mark.parametrize(
    ("saved", "frequency", "warm_up"), [(True, 10, 40), (False, 10, 0), (True, -1, 0)]
)
def test_the_rows_of_cosmosis_tuning_are_warm_up(tmp_path, saved, frequency, warm_up):
    header = "p--a\tp--b\nsampler=metropolis\ntuning_end=40\n"
    header += f"tuning_frequency={frequency}\nsave_during_tuning={saved}"
    np.savetxt(tmp_path / "c.txt", X[0], delimiter="\t", header=header, comments="#")
    assert_read(tmp_path / "c.txt", ["p--a", "p--b"], X[:1, warm_up:])


def test_coda_monitors_with_different_thinning(tmp_path):
    (tmp_path / "CODAindex.txt").write_text("a 1 120\nb 121 240\nc[1] 241 280\n")
    steps = np.r_[0:120, 0:120, 0:120:3]
    for chain, x in enumerate(X, 1):
        np.savetxt(tmp_path / f"CODAchain{chain}.txt", np.c_[steps, np.r_[x.T.ravel(), x[:40, 0]]])
    with pytest.raises(ValueError, match=r"c\[1\] has 40 draws and a has 120.*thinning.*'~c'"):
        mt.read_draws(tmp_path / "CODAindex.txt")
    assert_allclose(mt.read_draws(tmp_path / "CODAindex.txt", var_names="~c")["b"], X[..., 1])


def assert_blames(paths, larger, smaller):
    with pytest.warns(mt.DrawsWarning):
        report = mt.FixedWidth(min_ess=1, min_draws=None).check(paths)
    assert not report.met
    assert f"{larger} repeats draws of {smaller}" in report.notes[0]
    assert "move in step" not in str(report)
    assert mt.FixedWidth(min_ess=1, min_draws=None).check(larger).met


def test_a_restart_that_copies_its_old_chain_is_named(tmp_path):
    (tmp_path / "2020_.paramnames").write_text("a\nb\n")
    old, new = tmp_path / "2020__1.txt", tmp_path / "2021__1.txt"
    write_getdist(old)
    write_getdist(new, 1)
    new.write_text(old.read_text() + new.read_text())
    assert_blames([new, old], new, old)


def test_revbayes_combined_log_beside_its_runs_is_named(tmp_path):
    runs = [pd.DataFrame(x, columns=["Posterior", "a"]) for x in X]
    for i, run in enumerate(runs):
        run.to_csv(tmp_path / f"out_run_{i + 1}.log", sep="\t", index_label="Iteration")
    mixed = pd.concat([run.assign(Replicate_ID=i) for i, run in enumerate(runs)]).sort_index(
        kind="stable"
    )
    mixed.reset_index(drop=True).to_csv(tmp_path / "out.log", sep="\t", index_label="Iteration")
    assert_blames(str(tmp_path / "*.log"), tmp_path / "out.log", tmp_path / "out_run_1.log")
    assert mt.read_draws(str(tmp_path / "out_run_*.log")).sizes["chain"] == 2


@pytest.mark.parametrize(("heading", "cell"), [("", ""), ("remark", "fine")])
@pytest.mark.filterwarnings("ignore:.*remark left out")
def test_a_stan_file_with_another_column_still_loses_its_warm_up(tmp_path, heading, cell):
    rows = [f"{-a * a},{a},{b},{cell}\n" for a, b in X[0]]
    rows.insert(20, "# Adaptation terminated\n")
    (tmp_path / "s.csv").write_text("".join([f"lp__,a,b,{heading}\n", *rows]))
    assert_read(tmp_path / "s.csv", ["a", "b"], X[:1, 20:])


@pytest.mark.parametrize(
    "names",
    [
        ("LP__", "ACCEPT_STAT__", "N_LEAPFROG__", "DIVERGENT__"),
        ("Lp", "Accept Stat", "N Leapfrog", "Divergent"),
    ],
)
def test_stans_columns_are_found_as_a_spreadsheet_may_spell_them(tmp_path, names):
    diverged = np.arange(X.shape[1]) % 10 == 0
    own = dict(zip(names, (X[1, :, 0], 0.9, 7, 1 * diverged), strict=True))
    pd.DataFrame(own | {"log_g": X[0, :, 0]}).to_csv(tmp_path / "run.csv", index=False)
    report = mt.FixedWidth(min_ess=1).check(tmp_path / "run.csv")
    assert (list(report.table.index), report.divergences) == (["log_g"], diverged.sum())

import errno
import os
import re
import shutil
import time
import warnings

import arviz as az
import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_array_equal

import mcmc_tailse as mt
from mcmc_tailse._cli.main import main
from tests.adapters.helpers import NEVER, assert_all_end, assert_same_draws, start_script
from tests.helpers import REFERENCE

QUIET = {"chains": 2, "random_seed": 1, "progressbar": False, "compute_convergence_checks": False}


@pytest.fixture
def model():
    with pm.Model(coords={"site": ["north", "south"]}) as built:
        pm.Poisson("y", pm.Gamma("rate", 2, 1, dims="site"), observed=[3, 7], dims="site")
    return built


def saved_draws(folder):
    with warnings.catch_warnings(action="ignore", category=mt.DrawsWarning):
        return mt.read_draws(folder)["rate"]


KILLED = """
import pathlib, pymc as pm, mcmc_tailse as mt
with pm.Model(coords={{"site": ["north", "south"]}}):
    pm.Poisson("y", pm.Gamma("rate", 2, 1, dims="site"), observed=[3, 7], dims="site")
    pathlib.Path("ready").touch()
    mt.sample_pymc(
        mt.FixedWidth(half_width=1e-9), step=pm.DEMetropolisZ(), checkpoint="run", cores=2,
        checkpoint_seconds=0.1, max_draws=10**7, **{options},
    )
"""


@pytest.mark.slow
def test_a_killed_run_goes_on_as_if_unbroken(model, tmp_path, capsys):
    options, folder = QUIET | {"tune": 2000}, tmp_path / "run"
    process = start_script(tmp_path, KILLED.format(options=options))
    while not (folder / "000003.zip").exists():
        assert process.poll() is None
        time.sleep(0.02)
    workers = process.children()
    with model, pytest.raises(RuntimeError, match=r"Another run is writing.*delete .*lock"):
        mt.sample_pymc(NEVER, checkpoint=folder)
    assert main(["summary", str(folder)]) == 0
    assert "rate[south]" in capsys.readouterr().out
    process.kill()
    process.communicate()

    before = saved_draws(folder)
    with model:
        options |= {"step": pm.DEMetropolisZ(), "max_draws": before.shape[1] * 5 // 4}
        resumed, _ = mt.sample_pymc(NEVER, checkpoint=folder, **options)
        assert_same_draws(resumed, mt.sample_pymc(NEVER, **options)[0])
    assert_array_equal(saved_draws(folder), resumed.posterior["rate"])
    assert_all_end(workers)


def test_a_run_that_ended_in_tuning_goes_on_from_there(model, tmp_path):
    options = QUIET | {"model": model, "tune": 2000, "max_draws": 30, "cores": 1}
    assert not mt.sample_pymc(NEVER, checkpoint=tmp_path, max_seconds=0.01, **options)[1].draws
    with pytest.raises(ValueError, match="not yet saved a draw"):
        mt.read_draws(tmp_path)
    resumed, _ = mt.sample_pymc(NEVER, checkpoint=tmp_path, **options | {"random_seed": None})
    assert_same_draws(resumed, mt.sample_pymc(NEVER, **options)[0])


def test_a_full_disk_keeps_the_draws_and_the_last_checkpoint(model, tmp_path, monkeypatch):
    def fill_up(descriptor):
        if (tmp_path / "000004.zip").exists():
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fill_up)
    options = {"checkpoint": tmp_path, "checkpoint_seconds": 0.01, "tune": 10, "cores": 1}
    with model, pytest.raises(OSError, match="could not be saved: No space left") as caught:
        mt.sample_pymc(NEVER, step=pm.DEMetropolisZ(), **QUIET | options)
    saved, held = saved_draws(tmp_path), caught.value.idata.posterior["rate"]
    assert 0 < saved.shape[1] < held.shape[1]
    assert_array_equal(saved, held[:, : saved.shape[1]])


def test_a_save_holds_only_what_is_new(model, tmp_path):
    with model:
        options = QUIET | {"step": pm.DEMetropolisZ(), "checkpoint": tmp_path, "cores": 1}
        for length in (5000, 5010):
            mt.sample_pymc(NEVER, max_draws=length, **options)
    *_, long, short = (path.stat().st_size for path in sorted(tmp_path.glob("*.zip")))
    assert short < long / 20


@pytest.mark.slow
def test_a_killed_nutpie_run_goes_on(model, tmp_path):
    options, folder = QUIET | {"nuts_sampler": "nutpie"}, tmp_path / "run"
    script = KILLED.replace("step=pm.DEMetropolisZ(), ", "").format(options=options)
    process = start_script(tmp_path, script)
    while not (folder / "000002.zip").exists():
        assert process.poll() is None
        time.sleep(0.02)
    process.kill()
    process.communicate()
    before = saved_draws(folder)
    idata, report = mt.sample_pymc(
        NEVER, model=model, checkpoint=folder, max_draws=3 * before.shape[1], **options
    )
    assert_array_equal(idata.posterior["rate"][:, : before.shape[1]], before)
    assert_array_equal(saved_draws(folder)[:, : report.draws], idata.posterior["rate"])
    assert report.draws >= 3 * before.shape[1]
    assert "counted twice" not in report.reason
    assert np.all(abs(report.table["estimate"] - [2.5, 4.5]) < 4 * report.table["mcse"])


def test_a_missing_record_is_named(tmp_path):
    folder = shutil.copytree(STORED / "checkpoint", tmp_path / "run")
    (folder / "000000.zip").unlink()
    with pytest.raises(ValueError, match=r"000000\.zip is missing"):
        mt.read_draws(folder)


def test_a_folder_of_other_things_is_left_alone(model, tmp_path):
    (tmp_path / "thesis.tex").touch()
    for path in (tmp_path, tmp_path / "thesis.tex"):
        with pytest.raises(ValueError, match="holds something else"):
            mt.sample_pymc(NEVER, model=model, checkpoint=path)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]


STORED = REFERENCE / f"format-1-pymc-{pm.__version__.partition('.')[0]}"


@pytest.mark.parametrize("folder", sorted(REFERENCE.glob("format-1-*")), ids=lambda path: path.name)
def test_stored_checkpoints_and_results_open(folder):
    draws = mt.read_draws(folder / "checkpoint")["rate"]
    assert draws["site"].values.tolist() == ["north", "south"]
    assert draws.shape == (2, 20, 2)
    assert_array_equal(draws, mt.read_draws(folder / "result.nc")["rate"])


def test_stored_checkpoints_and_results_go_on(model, tmp_path):
    options = QUIET | {"model": model, "tune": 100, "max_draws": 30, "cores": 1}
    folder = shutil.copytree(STORED / "checkpoint", tmp_path / "run")
    result = az.from_netcdf(str(STORED / "result.nc"))
    resumed, _ = mt.sample_pymc(NEVER, checkpoint=folder, **options)
    assert_same_draws(resumed, mt.sample_pymc(NEVER, resume=result, **options)[0])
    assert_array_equal(resumed.posterior["rate"][:, :20], result.posterior["rate"])
    assert np.unique(resumed.posterior["rate"][:, 20:]).size > 20


def test_damage_and_later_formats_are_named(tmp_path):
    folder = shutil.copytree(STORED / "checkpoint", tmp_path / "run")
    (folder / "000001.zip").write_bytes((folder / "000001.zip").read_bytes()[:500])
    with pytest.raises(ValueError, match=r"000001\.zip is damaged"):
        mt.read_draws(folder)
    (folder / "checkpoint.json").write_text('{"format": 3}')
    with pytest.raises(ValueError, match="format 3"):
        mt.read_draws(folder)


@pytest.mark.parametrize(
    ("text", "cause"), [("", "empty"), ("[]", "damaged"), ('{"for', "damaged")]
)
def test_a_damaged_marker_is_named_with_a_remedy_that_works(text, cause, model, tmp_path):
    folder = shutil.copytree(STORED / "checkpoint", tmp_path / "run")
    (folder / "checkpoint.json").write_text(text)
    with pytest.raises(ValueError, match=rf"checkpoint\.json is {cause}"):
        mt.sample_pymc(NEVER, model=model, checkpoint=folder)
    with pytest.raises(ValueError, match=rf"checkpoint\.json is {cause}") as caught:
        mt.read_draws(folder)
    (folder / "checkpoint.json").write_text(re.search("write (.*) in it", str(caught.value))[1])
    assert mt.read_draws(folder).sizes["draw"] == 20


@pytest.mark.filterwarnings("ignore::mcmc_tailse.DrawsWarning")
def test_a_table_of_a_checkpoint_has_the_caution_of_its_result(tmp_path):
    def sample(rule, draws):
        with pm.Model():
            pm.Normal("x")
            options = {"step": pm.Slice(), "tune": 50, "cores": 1, "random_seed": 1, "quiet": True}
            return mt.sample_pymc(rule, max_draws=draws, checkpoint=tmp_path, **options)[0]

    idata = sample(mt.FixedWidth(rel_half_width=1e-3), 500)
    assert "budget of max_draws=500" in " ".join(str(mt.results_table(tmp_path)).split())
    assert str(mt.results_table(tmp_path)) == str(mt.results_table(idata))
    before = (tmp_path / "outcome.json").read_bytes()
    sample(mt.FixedWidth(rel_half_width=0.03), 5000)
    assert "Caution" not in str(mt.results_table(tmp_path))
    (tmp_path / "outcome.json").write_bytes(before)  # As if that second call had been killed.
    assert "it had not ended" in " ".join(str(mt.results_table(tmp_path)).split())

"""The choice of a source, the merging of settings, and any sequence of stops."""

import contextlib
import itertools
import os
import signal
import sys
import tempfile
from pathlib import Path

import arviz as az
import numpy as np
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import mcmc_tailse as mt
from mcmc_tailse._checkpoint import folder
from tests.adapters.helpers import NEVER, assert_all_end, assert_same_draws, start_script

pytestmark = pytest.mark.filterwarnings("ignore::mcmc_tailse.DrawsWarning")
QUIET = {"quiet": True, "cores": 1}
START = QUIET | {"tune": 30, "chains": 2, "random_seed": 1}


@pytest.fixture(scope="module")
def model():
    with pm.Model() as built:
        pm.Poisson("y", pm.Gamma("rate", 2, 1, shape=2), observed=[3, 7])
    return built


@pytest.fixture(scope="module")
def sample(model):
    step = pm.DEMetropolisZ(model=model)
    return lambda draws, **options: mt.sample_pymc(
        NEVER, model=model, step=step, max_draws=draws, **START | options
    )[0]


def test_the_longer_of_a_result_and_its_checkpoint_goes_on(sample, tmp_path):
    short = sample(100, checkpoint=tmp_path)
    long = sample(3000, resume=short)
    assert_same_draws(sample(500, resume=long, checkpoint=tmp_path), long)
    assert_array_equal(mt.read_draws(tmp_path)["rate"], long.posterior["rate"])
    assert_same_draws(sample(3100, resume=short, checkpoint=tmp_path), sample(3100))


def test_a_checkpoint_of_another_run_than_resume_is_refused(sample, tmp_path):
    sample(10, checkpoint=tmp_path)
    other = sample(20, random_seed=2)
    with pytest.raises(ValueError, match="another run than resume"):
        sample(30, resume=other, checkpoint=tmp_path, random_seed=None)
    assert mt.read_draws(tmp_path).sizes["draw"] == 10


@pytest.mark.slow
def test_two_branches_of_one_run_are_not_mixed(model, tmp_path):
    def sample(draws, **stored):
        options = START | {"nuts_sampler": "nutpie", "max_draws": draws}
        return mt.sample_pymc(NEVER, model=model, **options | stored)[0]

    start = sample(20, checkpoint=tmp_path / "run")
    sample(40, checkpoint=tmp_path / "run")
    branch = sample(90, resume=sample(30, resume=start))
    with pytest.raises(ValueError, match=r"with 40 draws.*with 90, went on separately"):
        sample(100, resume=branch, checkpoint=tmp_path / "run")
    remedied = sample(50, resume=branch, checkpoint=tmp_path / "new")
    assert_same_draws(remedied, branch)
    assert_array_equal(mt.read_draws(tmp_path / "new")["rate"], branch.posterior["rate"])


@pytest.mark.slow
def test_settings_are_merged_key_by_key(model, tmp_path):
    def sample(draws, **options):
        return mt.sample_pymc(NEVER, model=model, max_draws=draws, **QUIET | options)[0]

    made = START | {"target_accept": 0.9, "max_treedepth": 2, "init": "adapt_diag"}
    made |= {"discard_tuned_samples": False}
    first, whole = sample(20, checkpoint=tmp_path, **made), sample(40, **made)
    for stated in (
        {"resume": first, "target_accept": 0.9},
        {"resume": first, "nuts": {"max_treedepth": 2}},
        {"checkpoint": tmp_path},
    ):
        assert_same_draws(sample(40, **stated), whole)
    for stated, message in (
        ({"init": "auto"}, "init='adapt_diag', and this call has 'auto'"),
        ({"discard_tuned_samples": True}, "discard_tuned_samples=False"),
        ({"nuts": {"max_treedepth": 10}}, "max_treedepth=2, and this call has 10"),
        ({"step_scale": 0.1}, "the default step_scale"),
    ):
        with pytest.raises(ValueError, match=message):
            sample(40, resume=first, **stated)


@contextlib.contextmanager
def ctrl_c_at(line):
    """Press it once the drivers have run this many of their own lines since sampling began."""
    lines, sampling = itertools.count(), False

    def count(frame, event, arg):
        nonlocal sampling
        if event == "return" and frame.f_code.co_name == "_sample":
            sampling = False
        elif event == "line" and sampling and next(lines) == line:
            signal.raise_signal(signal.SIGINT)
        return count

    def enter(frame, event, arg):
        nonlocal sampling
        module = frame.f_globals.get("__name__", "")
        if not module.startswith(("mcmc_tailse._adapters", "mcmc_tailse._checkpoint")):
            return None
        sampling = sampling or frame.f_code.co_name == "_sample"
        return count

    sys.settrace(enter)
    try:
        yield
    finally:
        sys.settrace(None)


@pytest.mark.slow
def test_ctrl_c_at_any_line_of_a_step_leaves_a_run_that_goes_on(sample):
    whole = sample(40, tune=0)
    for line in range(150, 162):  # More than the lines of one step, in the middle of a turn.
        with ctrl_c_at(line):
            part = sample(40, tune=0)
        assert "interrupted" in part.attrs["tailse_reason"]
        assert_same_draws(sample(40, tune=0, resume=part), whole)


CALLS = st.fixed_dictionaries(
    {
        "draws": st.integers(1, 150),
        "line": st.none() | st.integers(0, 4000),
        "source": st.sampled_from(["result", "file", "checkpoint", "both"]),
    }
)


def follow(calls, sample, path):
    """Make the calls, and give each result with the number of draws that its source held."""
    result = None
    for call in calls:
        stored, held = {}, 0
        if call["source"] in ("checkpoint", "both"):
            stored = {"checkpoint": path / "run", "checkpoint_seconds": 1e-6}
            if (path / "run").exists():
                held = folder.load_attempts(path / "run")[-1].length
        if call["source"] != "checkpoint" and result is not None:
            stored["resume"] = result
            if call["source"] == "file":
                result.to_netcdf(name := tempfile.mkstemp(".nc", dir=path)[1])
                stored["resume"] = az.from_netcdf(name)
        with ctrl_c_at(call["line"]):
            result = sample(call["draws"], **stored)
        assert result.posterior.sizes["draw"] >= held
        yield result


@pytest.mark.slow
@settings(max_examples=12)
@given(calls=st.lists(CALLS, min_size=2, max_size=5))
def test_after_any_stops_pymcs_steps_equal_an_unbroken_run(sample, calls):
    whole = sample(160)
    with tempfile.TemporaryDirectory() as path:
        last = {"draws": 160, "line": None, "source": "both"}
        for result in follow([*calls, last], sample, Path(path)):
            rate = result.posterior["rate"]
            assert_array_equal(rate, whole.posterior["rate"][:, : rate.shape[1]])
        assert_same_draws(result, whole)
        assert_array_equal(mt.read_draws(Path(path) / "run")["rate"], whole.posterior["rate"])


@pytest.mark.slow
@settings(max_examples=4)
@given(calls=st.lists(CALLS, min_size=2, max_size=3), source=st.sampled_from(["file", "both"]))
def test_after_any_stops_nutpie_has_lost_and_repeated_no_draw(model, calls, source):
    def sample(draws, **stored):
        options = START | {"nuts_sampler": "nutpie", "tune": 100, "max_draws": draws}
        return mt.sample_pymc(NEVER, model=model, **options | stored)[0]

    calls = [call | {"source": source, "line": (call["line"] or 0) % 500} for call in calls]
    earlier = np.empty((2, 0, 2))
    with tempfile.TemporaryDirectory() as path:
        last = {"draws": 160, "line": None, "source": source}
        for result in follow([*calls, last], sample, Path(path)):
            rate = result.posterior["rate"].values
            assert_array_equal(rate[:, : earlier.shape[1]], earlier)
            earlier = rate
    # A sampler may stay where it is, but its energy is drawn afresh at each step.
    assert np.unique(result.sample_stats["energy"]).size == 2 * 160


TERMINATED = """
import pathlib, pymc as pm, mcmc_tailse as mt

def note_length(t):
    if t.size > 1:
        pathlib.Path("ready").touch()
    return 1 - t

estimator = mt.TailPostcolored("ar1", mt.Kernel(note_length, 1, -1, 1 / 3), 5)
with pm.Model():
    pm.Poisson("y", pm.Gamma("rate", 2, 1, shape=2), observed=[3, 7])
    mt.sample_pymc(
        mt.FixedWidth(half_width=1e-9, min_draws=2000, estimator=estimator),
        checkpoint="run", checkpoint_seconds=10**4, max_draws=10**8, **{options},
    )
print("went on")
"""


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"cores": 1}, {"cores": 2}, {"nuts_sampler": "nutpie"}])
def test_sigterm_saves_the_run_and_then_ends_the_process(model, tmp_path, options):
    options = START | options
    process = start_script(tmp_path, TERMINATED.format(options=options))
    workers = process.children()
    os.killpg(process.pid, signal.SIGTERM)  # A scheduler signals every process of a job.
    assert process.communicate(timeout=120)[0] == ""
    assert process.returncode == -signal.SIGTERM
    assert_all_end(workers)
    saved = mt.read_draws(tmp_path / "run")["rate"]
    assert saved.shape[1] >= 1000  # The first check had seen as many, and no save was due.
    options |= {"model": model, "max_draws": saved.shape[1] + 10}
    resumed, _ = mt.sample_pymc(NEVER, checkpoint=tmp_path / "run", **options)
    assert_array_equal(resumed.posterior["rate"][:, : saved.shape[1]], saved)

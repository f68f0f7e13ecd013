"""The loop over attempts, on real samplers, with mends that are due at every first check."""

import shutil
import signal
import sys
from dataclasses import replace

import arviz as az
import pytest
from numpy.testing import assert_array_equal

import mcmc_tailse as mt
from mcmc_tailse._adapters.chain_run import ChainRun
from mcmc_tailse._adapters.pymc import mends
from mcmc_tailse._adapters.pymc.mends.mend import Mend
from mcmc_tailse._input.mends import MendRecord
from mcmc_tailse._stopping.run.checker import Checker
from tests.adapters.helpers import NEVER

QUIET = {"random_seed": 1, "chains": 2, "cores": 1, "tune": 200, "quiet": True}
# It is met at its first check, of 100 draws in each chain.
EASY = mt.FixedWidth(min_ess=1, min_draws=200, min_correlation_times=None, max_r_hat=None)


def mend_to(acceptance):
    kind = f"accept {acceptance}"
    return Mend(
        kind,
        lambda plan, made: replace(plan, settings=plan.settings.with_acceptance(made.facts["to"])),
        lambda plan, check: MendRecord(kind, f"We took {acceptance}.", facts={"to": acceptance}),
    )


@pytest.fixture
def one_mend(monkeypatch):
    monkeypatch.setattr(mends, "MENDS", [mend_to(0.9)])


@pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
def test_any_number_of_attempts_are_kept_told_of_and_resumed(model, sampler, monkeypatch, tmp_path):
    monkeypatch.setattr(mends, "MENDS", [mend_to(0.85), mend_to(0.9), mend_to(0.95)])
    options, folder = QUIET | {"model": model, "nuts_sampler": sampler}, tmp_path / "run"
    idata, report = mt.sample(EASY, checkpoint=folder, **options)
    assert (report.met, report.draws) == (True, 100)
    groups = [f"{name}_attempt_posterior" for name in ("first", "second", "third")]
    assert len({idata[name]["total"].values.tobytes() for name in [*groups, "posterior"]}) == 4

    idata.to_netcdf(path := str(tmp_path / "run.nc"))
    for each in (report, EASY.check(path)):
        assert "We took 0.85. We took 0.9. We took 0.95." in each.methods()
        assert each.notes[:3] == ("We took 0.85.", "We took 0.9.", "We took 0.95.")
    for stored in ({"resume": az.from_netcdf(path)}, {"checkpoint": folder}):
        longer, again = mt.sample(NEVER, max_draws=3000, **options, **stored)
        assert again.draws == 2700
        assert again.methods().count("We took") == 3
        for name in groups:
            assert_array_equal(longer[name]["total"], idata[name]["total"])
        assert_array_equal(longer.posterior["total"][:, :100], idata.posterior["total"])

    monkeypatch.setattr(mends, "MENDS", [])
    with pytest.raises(ValueError, match=r"mended by 'accept 0\.85'.*Upgrade"):
        mt.sample(NEVER, resume=idata, **options)


def press_at_line(number, model, **options):
    """Press Ctrl-C at one of the lines that are run between a mend's check and the next one."""
    files = ("driver.py", "attempts.py", "chain_run.py", "interrupts.py", "mends/__init__.py")
    lines, checkers = [], []

    def count(frame, event, _):
        if event == "line" and len(checkers) == 1 and checkers[0].set_aside:
            lines.append(frame.f_lineno)
            if len(lines) == number:
                signal.raise_signal(signal.SIGINT)
        return count

    def trace(frame, *_):
        if frame.f_code is Checker.check.__code__:
            checkers.append(frame.f_locals["self"])
        return count if frame.f_code.co_filename.endswith(files) else None

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        return *mt.sample(EASY, model=model, **QUIET | options), len(lines) >= number
    except KeyboardInterrupt:
        pytest.fail(f"Ctrl-C at line {lines[-1]} escaped, and took the draws with it.")
    finally:
        sys.settrace(before)


def test_ctrl_c_at_any_moment_ends_the_run_with_draws_and_names_their_attempt(model, one_mend):
    first = mt.sample(EASY, model=model, **QUIET)[0].first_attempt_posterior["total"]
    for number in range(1, 1000, 7):
        idata, report, pressed = press_at_line(number, model)
        if not pressed:
            break
        assert not report.met
        assert idata.attrs["tailse_reason"] == report.reason
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if hasattr(idata, "first_attempt_posterior"):
            assert "interrupted in the second attempt" in report.reason
            assert idata.posterior.sizes["draw"] == report.draws > 0
            assert_array_equal(idata.first_attempt_posterior["total"], first)
        else:
            assert "interrupted; these draws are from the first attempt" in report.reason
            assert_array_equal(idata.posterior["total"], first)
    assert number > 100


def before_second_attempt(monkeypatch, act):
    advance = ChainRun.advance

    def advance_or_act(run, goal):
        advance(run, 0 if run.earlier_attempts else goal)
        if run.earlier_attempts:
            act()

    monkeypatch.setattr(ChainRun, "advance", advance_or_act)


def test_a_failure_in_the_next_attempt_keeps_the_last_ones_draws(model, one_mend, monkeypatch):
    before_second_attempt(monkeypatch, lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError) as caught:
        mt.sample(EASY, model=model, **QUIET)
    assert "was raised; these draws are from the first attempt" in caught.value.report.reason
    assert caught.value.idata.posterior.sizes["draw"] == 100


def test_a_budget_that_ends_in_the_next_tuning_certifies_nothing(model, one_mend, monkeypatch):
    mt.sample(EASY, model=model, **QUIET)  # so that no compiler takes the first attempt's time
    before_second_attempt(monkeypatch, lambda: None)
    _, report = mt.sample(EASY, model=model, max_seconds=4, **QUIET)
    assert (report.met, report.draws) == (False, 100)
    assert "max_seconds=4 is spent; these draws are from the first attempt" in report.reason
    assert "not met: the run reached its limit of time" in report.methods()


def test_a_checkpoint_from_the_next_tuning_shows_the_last_attempt_and_goes_on(
    model, one_mend, monkeypatch, tmp_path
):
    options = QUIET | {"model": model, "nuts_sampler": "pymc"}
    whole, _ = mt.sample(EASY, **options)
    killed = tmp_path / "killed"

    def copy_and_press():
        shutil.copytree(tmp_path / "run", killed)
        signal.raise_signal(signal.SIGINT)

    with monkeypatch.context() as patched:
        before_second_attempt(patched, copy_and_press)
        first, _ = mt.sample(EASY, checkpoint=tmp_path / "run", **options)
    with pytest.warns(mt.DrawsWarning, match=r"We took 0\.9.*same call again"):
        assert_array_equal(mt.read_draws(killed)["total"], first.posterior["total"])
    assert "from the first attempt, which was set aside" in EASY.check(killed).reason

    for stored in ({"checkpoint": killed}, {"resume": first}):
        idata, report = mt.sample(EASY, **options, **stored)
        assert report.met
        for group in ("posterior", "first_attempt_posterior"):
            assert_array_equal(idata[group]["total"], whole[group]["total"])

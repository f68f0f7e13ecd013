"""Run a PyMC model: start or resume it, and tune once more if divergences block the rule."""

import contextlib
import time
from dataclasses import asdict, dataclass, replace
from typing import Any

from mcmc_tailse._adapters.arviz_data import Groups, to_groups
from mcmc_tailse._adapters.chain_run import ChainRun
from mcmc_tailse._adapters.driver import attach, drive
from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._adapters.pymc.choice import PyMCSampler, build_best_sampler, build_sampler
from mcmc_tailse._adapters.pymc.plan import make_plan
from mcmc_tailse._adapters.pymc.results import ModelResults, Postprocess
from mcmc_tailse._adapters.pymc.settings import Settings
from mcmc_tailse._adapters.resume import ResumeRequest, Storage, resume
from mcmc_tailse._adapters.store import ChainStore
from mcmc_tailse._checkpoint.folder import Checkpoint
from mcmc_tailse._checkpoint.stored_run import RunSettings, StoredRun
from mcmc_tailse._input.draws import Repairs
from mcmc_tailse._jit import collector_paused
from mcmc_tailse._messages import notify
from mcmc_tailse._stopping.assessment import Assessment
from mcmc_tailse._stopping.guards.shortfall import Kind
from mcmc_tailse._stopping.report.ending import Budget
from mcmc_tailse._stopping.report.report import Report
from mcmc_tailse._stopping.rule import Rule
from mcmc_tailse._stopping.run.checker import Checker, warn_if_unmet

# 0.95 only makes a funnel diverge less often. 0.999 hides a mild funnel from the divergence guard.
_SECOND_TARGET_ACCEPT = 0.99
_FIRST = "first_attempt_"  # before the names of the groups that are kept apart


@dataclass(frozen=True)
class Call:
    """The arguments of `sample`, `sample_pymc` or `sample_bambi` that ``pm.sample`` lacks."""

    rule: Rule | None
    give_up: bool
    budget: Budget
    storage: Storage
    progressbar: bool
    surplus: bool
    automatic: bool  # whether it may choose the sampler, and tune a second time
    postprocess: Postprocess | None = None


def run_model(model: Any, settings: Settings, call: Call) -> tuple[Any, Report]:
    """Build or resume a sampler, run it under the rule, and tune again if divergences block it."""
    checker = Checker(call.rule, call.give_up)
    internals.load_pymc(internals.ANY_SAMPLER)
    request = ResumeRequest(
        settings.stated_by_user(),
        seed_stated=settings.random_seed is not None,
        quiet=settings.quiet,
    )
    with call.storage.opened() as (sources, checkpoint):
        with collector_paused():
            sampler, stored = resume(
                request, sources, lambda merged: _build(model, settings, call, merged)
            )
            run = _chain_run(call, sampler, stored, checkpoint)
        began, budget = time.monotonic(), replace(call.budget, spent_draws=run.first_attempt_draws)
        if call.automatic and not sampler.plan.settings.sets_acceptance:
            checker.should_retune = lambda check: _worth_retuning(check, budget, began)
        idata, report = drive(run, checker, budget, call.progressbar and not settings.quiet)
        if checker.wants_retuning:
            budget = replace(budget, spent_seconds=time.monotonic() - began)
            first = _Attempt(sampler, run, checker, idata, report)
            idata, report = _tune_again(replace(call, budget=budget), first, checkpoint)
    if settings.compute_convergence_checks and not settings.quiet and report.draws:
        # Whatever goes wrong in these extra checks must not cost the user the draws.
        with contextlib.suppress(Exception, KeyboardInterrupt):
            internals.log_run_warnings(idata, model)
    return idata, report


def _build(model: Any, settings: Settings, call: Call, merged: RunSettings) -> PyMCSampler:
    plan = make_plan(model, settings.with_stored(merged), call.budget.max_draws)
    chooses = call.automatic and "nuts_sampler" not in merged
    return build_best_sampler(plan) if chooses else build_sampler(plan)


def _chain_run(
    call: Call, sampler: PyMCSampler, stored: StoredRun | None, checkpoint: Checkpoint | None
) -> ChainRun:
    results = ModelResults(sampler.plan, call.surplus, call.postprocess)
    run = ChainRun(sampler, results, stored, checkpoint, call.budget.max_draws)
    if run.first_attempt_draws:
        if call.storage.result is not None:
            groups = to_groups(call.storage.result)
            run.first_attempt_groups = {
                k: group for k, group in groups.items() if k.startswith(_FIRST)
            }
        if not run.first_attempt_groups and checkpoint and (earlier := checkpoint.first_attempt):
            store = ChainStore(earlier.description, sampler.fingerprint, stored=earlier.chains)
            run.first_attempt_groups = _as_first_attempt(
                results.groups(store, run.first_attempt_draws)
            )
    return run


def _as_first_attempt(groups: Groups) -> Groups:
    """Prefix the first attempt's groups. Drop their attrs, which would mark them as the result."""
    names = ("posterior", "sample_stats", "warmup_posterior", "warmup_sample_stats")
    return {_FIRST + name: groups[name].drop_attrs(deep=False) for name in names if name in groups}


def _worth_retuning(check: Assessment, budget: Budget, began: float) -> bool:
    """Whether divergences end the run or are all that blocks it, and half of the budget is left."""
    diverging = [each for each in check.shortfalls if each.kind is Kind.DIVERGENCES]
    others = [each for each in check.shortfalls if each.kind is not Kind.DIVERGENCES]
    if not diverging or any(each.hopeless and each.kind is Kind.UNDEFINED for each in others):
        return False
    draws, seconds = check.measures.draws.length, time.monotonic() - began
    affordable = 2 * draws <= budget.draws_left and 2 * seconds <= budget.seconds_left
    return affordable and (diverging[0].hopeless or not others)


@dataclass(frozen=True)
class _Attempt:
    """A run that has ended."""

    sampler: PyMCSampler
    run: ChainRun
    checker: Checker
    idata: Any
    report: Report


def _tune_again(call: Call, first: _Attempt, checkpoint: Checkpoint | None) -> tuple[Any, Report]:
    """Start new chains with smaller steps, and judge only their draws."""
    check, plan, draws = first.checker.latest, first.sampler.plan, first.report.draws
    assert check is not None
    if not plan.settings.quiet:
        notify(f"{check.main_causes}; tuning again, with target_accept={_SECOND_TARGET_ACCEPT}.")
    budget = replace(call.budget, spent_draws=draws)
    settings = plan.settings.with_acceptance(_SECOND_TARGET_ACCEPT)
    try:
        with collector_paused():
            sampler = build_sampler(replace(plan, settings=settings))
            sampler.description["seeds"] = first.run.description["seeds"]
            sampler.description["first_attempt"] = {
                "draws": draws,
                "repairs": asdict(_repairs(check, first.report)),
            }
            if checkpoint:
                checkpoint.begin_again()
            results = ModelResults(sampler.plan, call.surplus, call.postprocess)
            run = ChainRun(sampler, results, None, checkpoint, budget.max_draws)
    except KeyboardInterrupt:
        warn_if_unmet(first.report)
        return first.idata, first.report
    except Exception as error:
        attach(error, first.idata, first.report)
        raise
    run.first_attempt_groups = _as_first_attempt(to_groups(first.idata))
    checker = Checker(call.rule, call.give_up)
    return drive(run, checker, budget, call.progressbar and not settings.quiet)


def _repairs(check: Assessment, report: Report) -> Repairs:
    pattern = check.measures.divergence_pattern
    assert pattern is not None
    where = f", which gathered {pattern.gathered}" if pattern.gathered else ""
    count = f"{report.divergences:,} divergent transition{'s' if report.divergences != 1 else ''}"
    told = (
        f"A first attempt of {report.draws:,} draws in each chain had {count}{where}. We set it "
        "aside, and tuned the sampler again with a target acceptance rate of "
        f"{_SECOND_TARGET_ACCEPT}."
    )
    neck = (pattern.neck.label, pattern.neck.small) if pattern.neck else None
    return Repairs((told,), retuned=True, neck=neck)

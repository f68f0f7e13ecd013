"""Run a PyMC model: start or resume it, and begin another attempt for each mend that it needs."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from mcmc_tailse._adapters.chain_run import ChainRun, stored_attempts
from mcmc_tailse._adapters.derived import Derivation
from mcmc_tailse._adapters.driver import Attempt, drive_attempts
from mcmc_tailse._adapters.inheritance import Inheritance, inherit
from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._adapters.pymc.choice import PyMCSampler, build_best_sampler, build_sampler
from mcmc_tailse._adapters.pymc.failed_start import naming_the_cause
from mcmc_tailse._adapters.pymc.mends import mend_of, mended, propose_mend
from mcmc_tailse._adapters.pymc.mends.rescaling import build_rescaled
from mcmc_tailse._adapters.pymc.plan import Plan, make_plan
from mcmc_tailse._adapters.pymc.results import ModelResults, Postprocess
from mcmc_tailse._adapters.pymc.settings import Settings
from mcmc_tailse._adapters.resume import ResumeRequest, Storage, resume
from mcmc_tailse._checkpoint.folder import Checkpoint
from mcmc_tailse._checkpoint.stored_run import RunSettings, StoredRun
from mcmc_tailse._input.mends import Mends, draws_set_aside
from mcmc_tailse._jit import collector_paused
from mcmc_tailse._messages import notify
from mcmc_tailse._stopping.assessment import Assessment
from mcmc_tailse._stopping.report.report import Report
from mcmc_tailse._stopping.rule import Rule
from mcmc_tailse._stopping.run.budget import Budget
from mcmc_tailse._stopping.run.checker import Checker, as_rule


@dataclass(frozen=True)
class Call:
    """The arguments of `sample`, `sample_pymc` or `sample_bambi` that ``pm.sample`` lacks."""

    rule: Rule | None
    give_up: bool
    budget: Budget
    storage: Storage
    progressbar: bool
    surplus: bool
    derivation: Derivation
    automatic: bool  # whether it may choose the sampler, and mend the run
    rescale: bool = False
    postprocess: Postprocess | None = None

    def gives_up_on(self, plan: Plan) -> bool:
        """Whether what is known of a plan would end its run at the first check."""
        rule = as_rule(self.rule)
        return bool(plan.doubts) and self.give_up and rule.diagnose and rule.refuse_doubtful


def run_model(model: Any, settings: Settings, call: Call) -> tuple[Any, Report]:
    """Build or resume a sampler, and run it under the rule."""
    call = replace(call, rule=as_rule(call.rule))  # A wrong one should not wait for the compiler.
    internals.load_pymc(internals.ANY_SAMPLER)
    call = replace(call, progressbar=call.progressbar and not settings.quiet)
    with call.storage.opened() as (sources, checkpoint), naming_the_cause(model, settings.initvals):
        inheritance = inherit(sources, call.storage.result, checkpoint)
        settings = _with_inherited_options(settings, inheritance, model)
        with collector_paused():
            sampler, stored, seconds = _start(model, settings, call, sources)
        call = replace(call, budget=replace(call.budget, spent_seconds=seconds))
        attempts = _attempts(call, sampler, stored, checkpoint, inheritance)
        idata, report = drive_attempts(attempts, call.progressbar)
    if settings.compute_convergence_checks and not settings.quiet and report.draws:
        # Whatever goes wrong in these extra checks must not cost the user the draws.
        with contextlib.suppress(Exception, KeyboardInterrupt):
            internals.log_run_warnings(idata, model)
    return idata, report


def _with_inherited_options(settings: Settings, inheritance: Inheritance, model: Any) -> Settings:
    computable = {"log_likelihood": model.observed_RVs, "log_prior": model.free_RVs}
    inherited = inheritance.options({k: [v.name for v in rvs] for k, rvs in computable.items()})
    return replace(settings, idata_kwargs=inherited | dict(settings.idata_kwargs))


def _try_derived(plan: Plan, call: Call) -> None:
    """A mistake should wait neither for the compiler nor for a pilot run."""
    if call.derivation.is_untried:
        call.derivation.try_out(ModelResults(plan, False, call.postprocess).near_start())


def _start(
    model: Any, settings: Settings, call: Call, sources: list[StoredRun]
) -> tuple[PyMCSampler, StoredRun | None, float]:
    """Give the first sampler, the run that it goes on from, and the time that a pilot has taken."""
    max_draws = call.budget.max_draws
    if not sources:
        plan = make_plan(model, settings, max_draws)
        _try_derived(plan, call)
        chooses = call.automatic and "nuts_sampler" not in settings.stated
        build = build_best_sampler if chooses else build_sampler
        if not call.rescale or call.gives_up_on(plan):  # A pilot would only delay the verdict.
            return build(plan), None, 0.0
        sampler, seconds = build_rescaled(plan, build, call.budget, call.progressbar)
        return sampler, None, seconds

    def rebuild(merged: RunSettings, mends: Mends) -> PyMCSampler:
        return build_sampler(
            mended(make_plan(model, settings.with_stored(merged), max_draws), mends)
        )

    request = ResumeRequest(
        settings.stated_by_user(),
        seed_stated=settings.random_seed is not None,
        quiet=settings.quiet,
    )
    sampler, stored = resume(request, sources, rebuild)
    if not (stored and stored.length):
        _try_derived(sampler.plan, call)
    return sampler, stored, 0.0


def _attempts(
    call: Call,
    sampler: PyMCSampler,
    stored: StoredRun | None,
    checkpoint: Checkpoint | None,
    inheritance: Inheritance,
) -> Iterator[Attempt]:
    """Yield an attempt. If the driver asks for another, that one has called for a mend."""
    results = ModelResults(sampler.plan, call.surplus, call.postprocess)
    throughout = call.budget.max_draws, call.derivation, inheritance
    with collector_paused():
        earlier = stored_attempts(results, call.storage.result, checkpoint)
        run = ChainRun(sampler, results, stored, checkpoint, *throughout, earlier)
    first_began = time.monotonic() - call.budget.spent_seconds
    while True:
        plan, began = sampler.plan, time.monotonic()
        budget = replace(
            call.budget, spent_draws=draws_set_aside(plan.mends), spent_seconds=began - first_began
        )
        calls_for_mend = partial(_calls_for_mend, plan, budget, began) if call.automatic else None
        checker = Checker(call.rule, call.give_up, calls_for_mend=calls_for_mend)
        yield Attempt(run, checker, budget, doomed=call.gives_up_on(plan))

        assert checker.latest is not None
        with collector_paused():
            sampler = build_sampler(_next_plan(plan, checker.latest))
            # They stand for the call's random_seed, which may have been None or a generator.
            sampler.description["seeds"] = run.description["seeds"]
            results = ModelResults(sampler.plan, call.surplus, call.postprocess)
            earlier = run.set_aside()
            run = ChainRun(sampler, results, None, checkpoint, *throughout, earlier)


def _calls_for_mend(plan: Plan, budget: Budget, began: float, check: Assessment) -> bool:
    """Another attempt is begun only if the budget leaves it as much as this one has taken."""
    draws, seconds = check.measures.draws.length, time.monotonic() - began
    affordable = 2 * draws <= budget.draws_left and 2 * seconds <= budget.seconds_left
    return affordable and propose_mend(plan, check) is not None


def _next_plan(plan: Plan, check: Assessment) -> Plan:
    record = propose_mend(plan, check)
    assert record is not None
    if not plan.settings.quiet:
        notify("; ".join(filter(None, [check.main_causes, mend_of(record).action])) + ".")
    return mended(plan, [record])

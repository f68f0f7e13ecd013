"""Rescale a model's effects before its first attempt, since a mild funnel passes every guard.

The rescaling is fitted to a pilot run of the model as it is written: two chains, each with 150
tuning steps (or 15% of a ``tune`` above 1,000) and 15 draws. If those disagree about the precision
of the likelihood by a factor of 3, as when the start is far from the data, the pilot is made once
more with five times the tuning. Its draws count against ``max_draws``, and its time against
``max_seconds``. They are not kept, so Ctrl-C during the pilot ends the call without a result. The
pilot shares nutpie's compilation, and a refit after ``pm.set_data`` makes a new pilot but compiles
nothing. A stored run goes on as it began, rescaled or not.

If the pilot or the rescaling fails, or the pilot takes half of ``max_seconds``, the model is
sampled as it is written, and the report says so.
"""

import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._adapters.pymc.choice import PyMCSampler, build_sampler
from mcmc_tailse._adapters.pymc.failed_start import in_brief
from mcmc_tailse._adapters.pymc.mends.mend import Mend
from mcmc_tailse._adapters.pymc.pilot import longer, pilot_plan, run_pilot
from mcmc_tailse._adapters.pymc.plan import Plan
from mcmc_tailse._input.mends import RESCALING, MendRecord
from mcmc_tailse._messages import list_names, notify
from mcmc_tailse._stopping.run.budget import Budget

if TYPE_CHECKING:
    from mcmc_tailse._adapters.pymc.rescaling.model import RescaledModel

# Options of NUTS that are stated on the scale of the model as it is written.
_OF_COORDINATES = {"scaling", "potential"}
_FAILED = "We could not rescale the model's effects, and so sampled it as it is written."


def build_rescaled(
    plan: Plan, build: Callable[[Plan], PyMCSampler], budget: Budget, progressbar: bool
) -> tuple[PyMCSampler, float]:
    """Build a new run's sampler, with any effects rescaled. Give the pilot's seconds too."""
    settings = plan.settings
    if settings.step is not None or _OF_COORDINATES & settings.nuts_kwargs.keys():
        return build(plan), 0.0
    began = None
    try:
        if rescaled := _rescaled_model(plan):
            pilot = build(pilot_plan(_with_view(plan, rescaled)))
            began = time.monotonic()
            record = _fit(rescaled, pilot, budget, progressbar)
            seconds = time.monotonic() - began
            chosen = replace(settings, nuts_sampler=pilot.plan.settings.nuts_sampler)
            as_piloted = replace(plan, settings=chosen, notes=pilot.plan.notes)
            return build_sampler(MEND.made(as_piloted, record)), seconds
    except Exception as error:
        seconds = time.monotonic() - began if began else 0.0
        cause = in_brief(error)
    else:
        return build(plan), 0.0
    # If the fault is the model's own, this raises it again.
    sampler = build(MEND.made(plan, MendRecord(RESCALING, _FAILED, facts={"cause": cause})))
    if not settings.quiet:
        notify(f"the effects could not be rescaled ({cause}), so the model is sampled as written.")
    return sampler, seconds


def _rescaled_model(plan: Plan, only: Collection[str] | None = None) -> "RescaledModel | None":
    """Give a view of the model that is yet to be fitted; None if it has no effects to rescale."""
    internals.load_pymc(internals.RESCALING)
    from mcmc_tailse._adapters.pymc.rescaling.effects import find_effects
    from mcmc_tailse._adapters.pymc.rescaling.model import rescaled_model

    if not find_effects(plan.model):
        return None
    model = internals.frozen_if_asked(plan.model, plan.settings)
    effects = [each for each in find_effects(model) if only is None or each.variable.name in only]
    rescaled = rescaled_model(model, effects) if effects else None
    return rescaled if rescaled and rescaled.effects else None


def _fit(
    rescaled: "RescaledModel", pilot: PyMCSampler, budget: Budget, progressbar: bool
) -> MendRecord:
    from mcmc_tailse._adapters.pymc.rescaling.fitting import fit_rescaling

    # Pilots may take half of the budget.
    deadline, draws = time.monotonic() + budget.seconds_left / 2, pilot.plan.max_draws
    fit = fit_rescaling(rescaled, run_pilot(pilot, deadline, progressbar))
    if not fit.settled and 4 * draws <= budget.max_draws:
        rescaled.unfit()
        pilot, draws = build_sampler(longer(pilot.plan)), 2 * draws
        fit = fit_rescaling(rescaled, run_pilot(pilot, deadline, progressbar))
    return _record(rescaled, fit.numbers, draws)


def _record(rescaled: "RescaledModel", numbers: Mapping[str, Any], draws: int) -> MendRecord:
    effects = [effect for effect in rescaled.effects if effect.scales]
    names = [effect.variable.name for effect in effects]
    scales = list(dict.fromkeys(name for effect in effects for name in effect.scales))
    derived = [name for effect in effects for name in effect.derived_scales]
    sentence = (
        f"To avoid a funnel, the sampler moved a rescaled form of {list_names(names)}, which "
        f"follows {list_names(scales)} and leaves the posterior unchanged (after Kleppe 2019)."
    )
    facts = {"effects": names, "scales": [*scales, *derived]}
    return MendRecord(RESCALING, sentence, draws, facts, numbers=numbers)


def _with_view(plan: Plan, rescaled: "RescaledModel") -> Plan:
    starts = plan.settings.initvals
    if isinstance(starts, list | tuple):
        starts = list(map(rescaled.on_users_scale, starts))
    else:
        starts = rescaled.on_users_scale(starts)
    return replace(plan, view=rescaled.view, settings=replace(plan.settings, initvals=starts))


def _apply(plan: Plan, record: MendRecord) -> Plan:
    """If a stored run's numbers do not fit, the model is another, which `resume` goes on to say."""
    rescaled = _rescaled_model(plan, only=record.numbers) if record.numbers else None
    if rescaled is None:
        return plan
    for name, transform in rescaled.transforms.items():
        if transform.takes(record.numbers[name]):
            transform.use(record.numbers[name])
    return _with_view(plan, rescaled)


MEND = Mend(RESCALING, _apply)

"""Tune new chains to take smaller steps, where divergences block the rule.

``mt.sample`` tunes again once divergences make a run hopeless, or are all that still blocks it.
With ``target_accept=0.99``, a mild funnel often gives no divergence at all, and is still biased. So
if the first attempt stalled in a tail, or its divergences gathered in a continuous parameter's tail
and above the mean log density, the second must also meet these conditions, unless the model can
have no neck there:

- It has no divergence.
- In the furthest 0.5% of its draws in that tail, the mean acceptance rate is at least 0.9. A lower
  one shows that the sampler was at its limit there, and so may have been kept from going further.
- Each chain has 10,000 draws, so that it has had time to visit that tail.

A failure of either of the first two ends the run. ``refuse_divergent=False`` turns off all three.

A neck needs a scale that squeezes other variables. It is ruled out if every prior that depends on
other variables has been rescaled, the model has no ``Potential`` or custom prior, and the place is
not the noise of continuous data.

If Ctrl-C, an error or the budget ends the run before the second attempt has made a draw, the first
attempt's draws are the posterior. The report then says so, and is never met.
"""

from dataclasses import replace

from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._adapters.pymc.mends.mend import Mend
from mcmc_tailse._adapters.pymc.plan import Plan
from mcmc_tailse._input import stats
from mcmc_tailse._input.mends import (
    RESCALING,
    SECOND_TUNING,
    MendRecord,
    attempts_set_aside,
    find_mend,
    ordinal,
)
from mcmc_tailse._messages import variable_of
from mcmc_tailse._stopping.assessment import Assessment
from mcmc_tailse._stopping.guards.draws import UNDEFINED_TARGET
from mcmc_tailse._stopping.guards.funnel import is_of_divergences, pattern_of

# 0.95 only makes a funnel diverge less often. 0.999 hides a mild funnel from the divergence guard.
_TARGET_ACCEPT = 0.99


def _propose(plan: Plan, check: Assessment) -> MendRecord | None:
    pattern = pattern_of(check.measures)
    if plan.settings.sets_acceptance or pattern is None or not _divergences_decide(check):
        return None
    draws = check.measures.recorded
    count = stats.count_flagged(draws, stats.DIVERGING)
    where = f", which gathered {pattern.gathered}" if pattern.gathered else ""
    name = ordinal(attempts_set_aside(plan.mends) + 1)
    sentence = (
        f"A {name} attempt of {draws.length:,} draws in each chain had "
        f"{count:,} divergent transition{'s' if count != 1 else ''}{where}. We set it aside, and "
        f"tuned the sampler again with a target acceptance rate of {_TARGET_ACCEPT}."
    )
    # The guards watch this tail in the next attempt.
    tail = pattern.neck
    neck = [tail.label, tail.small] if tail and _may_be_a_neck(plan, tail.label) else None
    return MendRecord(SECOND_TUNING, sentence, facts={"neck": neck})


def _may_be_a_neck(plan: Plan, label: str) -> bool:
    """Only the model's form can rule it out: a neck needs a scale that squeezes other variables."""
    model, rescaling = plan.model, find_mend(plan.mends, RESCALING)
    place = model.named_vars.get(variable_of(label))
    if place is None or model.potentials:
        return True
    rescaled = rescaling.facts.get("effects", ()) if rescaling else ()
    for variable in model.free_RVs:
        has_parents = internals.free_parents(variable.owner.inputs, model)
        if variable.name not in rescaled and (has_parents or internals.is_custom(variable)):
            return True
    # The noise of continuous data squeezes the latent values that they measure.
    noise = [each for data in model.observed_RVs for each in internals.spread_parameters(data)]
    scales = internals.free_parents(noise, model)
    return any(name in scales for name in internals.free_parents([place], model))


def _divergences_decide(check: Assessment) -> bool:
    """Whether they end the run or are all that blocks it, and its draws are finite."""
    diverging = [each for each in check.shortfalls if is_of_divergences(each)]
    others = [each for each in check.shortfalls if not is_of_divergences(each)]
    broken = any(each.hopeless and each.condition == UNDEFINED_TARGET for each in others)
    return bool(diverging) and not broken and (diverging[0].hopeless or not others)


def _apply(plan: Plan, record: MendRecord) -> Plan:
    return replace(plan, settings=plan.settings.with_acceptance(_TARGET_ACCEPT))


MEND = Mend(SECOND_TUNING, _apply, _propose, f"tuning again, with target_accept={_TARGET_ACCEPT}")

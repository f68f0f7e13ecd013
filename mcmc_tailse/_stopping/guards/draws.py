"""Guards on the draws as they were given: they must be finite, read rightly, and stored finely."""

import numpy as np

from mcmc_tailse._diagnostics.problems import Problem, describe_problems
from mcmc_tailse._diagnostics.rounding import MORE_DIGITS
from mcmc_tailse._input.burn_in import UNSETTLED
from mcmc_tailse._input.improper import is_of_improper
from mcmc_tailse._messages import spell
from mcmc_tailse._stopping.guards.guard import Guard, Rank, Shortfall
from mcmc_tailse._stopping.guards.limits import PATIENCE, Limits
from mcmc_tailse._stopping.measure.measures import Measures
from mcmc_tailse._types import Flags


def _undefined_target(limits: Limits, measures: Measures) -> Shortfall | None:
    targets = measures.targets
    if not (failing := targets.problem != Problem.NONE).any():
        return None
    broken = np.isin(targets.problem, [Problem.NOT_FINITE, Problem.PADDED])
    # Only an estimate that failed concerns one target. The other problems are the parameter's.
    names = np.where(targets.problem == Problem.UNDEFINED, targets.labels, targets.elements)
    return Shortfall(
        f"undefined target ({describe_problems(targets.problem, names.tolist())})",
        failing,
        remedy=lambda: _explain_undefined(measures, broken),
        hopeless=bool(broken.any()),
    )


def _explain_undefined(measures: Measures, broken: Flags) -> str:
    sentences = []
    if broken.any():
        row = np.flatnonzero(broken)[:1]
        values = measures.draws.pick(measures.targets.parameter[row])[0]
        draw, chain = np.argwhere(~np.isfinite(values.T))[0]
        sentences.append(
            f"Some draws of {measures.names(broken, whole=True)} are not finite, such as draw "
            f"{draw:,} of {measures.draws.name_chains([chain])}, and more draws cannot mend that. "
            f"Correct the model, or leave the variable out with {spell(var_names='~name')}."
        )
    if (constant := measures.targets.problem == Problem.CONSTANT).any():
        sentences.append(
            f"No draw of {measures.names(constant, whole=True)} differs from the rest. Unless it "
            "is a rare event that has yet to happen, check that the sampler moves it, or leave "
            "it out."
        )
    return " ".join(sentences)


# No rule can do without an estimate, so it has no switch.
UNDEFINED_TARGET = Guard("undefined target", _undefined_target, switch=None)


def _doubtful_draws(limits: Limits, measures: Measures) -> Shortfall | None:
    # These two have guards of their own.
    doubts = [d for d in measures.draws.doubts if d != UNSETTLED and not is_of_improper(d)]
    if not doubts:
        return None
    # A false alarm about the layout may pass, so it must not end a run.
    lasting = [doubt for doubt in doubts if not doubt.of_layout]
    patient = measures.draws.length < PATIENCE
    return Shortfall(
        "; ".join(doubt.cause for doubt in doubts),
        measures.every_target,
        remedy=lambda: " ".join(doubt.remedy for doubt in doubts),
        hopeless=any(not (doubt.curable and patient) for doubt in lasting),
    )


DOUBTFUL_DRAWS = Guard("doubtful draws", _doubtful_draws, switch="refuse_doubtful", rank=Rank.DOUBT)


def _rounded_draws(limits: Limits, measures: Measures) -> Shortfall | None:
    rounding, goal = measures.rounding, measures.columns.target
    # Rounding moves a quantile by up to half a step, and a mean only if the draws span few steps.
    error = np.where(rounding.coarse | ~np.isnan(measures.targets.prob), rounding.step / 2, 0)
    if not (failing := np.where(np.isfinite(goal), error > goal, rounding.coarse)).any():
        return None
    return Shortfall(
        f"too few digits were stored of {measures.names(failing, whole=True)}",
        failing,
        remedy=lambda: explain_rounding(measures, failing),
    )


def explain_rounding(measures: Measures, rows: Flags) -> str:
    """Say how coarsely some targets' draws were stored."""
    return (
        f"The draws of {measures.names(rows)} are rounded to steps of up to "
        f"{measures.rounding.step[rows].max():.2g}, an error that the MCSE leaves out. "
        f"{MORE_DIGITS}"
    )


ROUNDING = Guard("rounding", _rounded_draws, switch="refuse_doubtful")

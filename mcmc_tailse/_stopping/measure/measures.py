"""Everything that a rule measures on a run, by name, with a row for each target."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from mcmc_tailse._diagnostics import mixing
from mcmc_tailse._diagnostics.engine import Job
from mcmc_tailse._diagnostics.problems import Problem
from mcmc_tailse._diagnostics.results import records
from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._diagnostics.tails import NO_KURTOSIS, heavy_as_a_whole, settled_tail
from mcmc_tailse._drift import drift_ends
from mcmc_tailse._input.burn_in import UNSETTLED
from mcmc_tailse._input.draws import Doubt, Draws
from mcmc_tailse._messages import list_names
from mcmc_tailse._stopping.guards.divergences import DivergencePattern, divergence_pattern
from mcmc_tailse._stopping.measure import slow_parts
from mcmc_tailse._stopping.measure.intervals import (
    PER_TARGET,
    Estimand,
    IntervalSettings,
    interval,
    probability_goal,
)
from mcmc_tailse._stopping.measure.slowness import survey
from mcmc_tailse._types import Flags, Floats, Ints
from mcmc_tailse._variance.auto import Auto
from mcmc_tailse._variance.estimate import Estimator, long_run

_PER_PARAMETER = (
    *("sd", "r_hat", "frozen", "apart", "walker_ess"),
    *("tail_shape", "no_variance", "drift_end"),
)

_ON_SDS = ("heavy_for_sd", "no_kurtosis", "spiky")

BEYOND_DOUBT = 3.0  # standard errors


@dataclass(frozen=True)
class Request:
    """What a rule wants measured. Flags have an entry for each parameter."""

    estimands: Sequence[Estimand]  # None (the mean), "sd" or a probability; any mean comes first
    estimator: Estimator
    confidence: float
    simultaneous: bool = False
    student: bool = True
    max_tail_shape: float | None = None
    use_all_variables: bool = False
    seeks_drift: bool = False
    allow_ties: bool = False
    in_probability: bool = False  # whether a quantile may meet its relative width that way instead
    wanted: Flags | bool = True
    named: Flags | bool = False  # by the user, so that it is never left out or replaced
    widths: Floats | None = None  # (absolute or relative, parameter); infinite where none is set
    only: Flags | None = None  # those to measure, where a few can show that the rule is not met
    heavy: Flags | bool = False  # known already to have no mean


@dataclass(frozen=True)
class Measures:
    """The targets of a rule. Each array has a row for each."""

    draws: Draws
    recorded: Draws  # every variable and statistic that goes with them
    estimator: Estimator
    partial: bool  # whether only some of the targets are here
    constants: tuple[str, ...]  # elements that were left out
    blanks: list[str]  # those of them that are NaN or infinite
    replaced: Flags  # for each parameter, whether its median is judged in place of its mean
    without_sd: Flags  # for each parameter, whether its sd is too noisy to be a target
    capped: list[str]  # elements whose ESS was capped far below its estimate
    labels: list[str]
    elements: list[str]  # the label of its parameter
    parameter: Ints  # its place in ``draws``
    prob: Floats  # NaN for a mean or an sd
    is_sd: Flags
    problem: Ints
    estimate: Floats
    sd: Floats
    scale: Floats  # the unit of a relative width
    mcse: Floats
    ess: Floats
    half_width: Floats
    target: Floats  # the largest half-width allowed, named after the report's column
    between_values: Flags  # whether that was widened to a step of a discrete parameter
    in_probability: Flags  # whether it is a quantile that is precise in probability alone
    rounding_step: Floats
    rounded: Flags  # whether that step exceeds the sd
    r_hat: Floats
    walker_ess: Floats  # as if an ensemble's walkers were independent
    frozen: Flags
    apart: Flags  # whether the chains have settled in different places
    heavy: Flags  # whether it is a mean or an sd that has no error bar
    tail_shape: Floats
    no_variance: Flags  # whether that shape is beyond doubt
    drift_end: Floats  # the draw at which a drift from the start ends; 0 if there is none
    slow_labels: list[str]
    slow_source: Ints  # the place in ``slow_labels`` of the variable that corrected it, or -1
    slow_slope: Floats  # of the standardised series on that variable's normal scores
    slow_factor: Floats  # the inflation of the long-run variance; 1 if there is none
    slow_ess: Floats  # that variable's ESS; infinite if it adds little to this target's variance

    @property
    def lasting_doubts(self) -> list[Doubt]:
        """The doubts that more draws will not settle."""
        return [doubt for doubt in self.draws.doubts if not doubt.curable]

    @property
    def unsettled(self) -> bool:
        """Whether no burn-in could be chosen."""
        return UNSETTLED in self.draws.doubts

    @property
    def every_target(self) -> Flags:
        """Flag them all."""
        return np.ones(len(self.labels), dtype=bool)

    @cached_property
    def parameter_names(self) -> list[str]:
        """The label of each parameter that has a target, in the order of their places."""
        return [self.elements[row] for row in np.unique(self.parameter, return_index=True)[1]]

    @cached_property
    def divergence_pattern(self) -> DivergencePattern | None:
        """What the sampler's divergences and stalls show, if it is one that can diverge."""
        return divergence_pattern(self.recorded)

    def names(self, rows: Flags, growth: Floats | None = None, whole: bool = False) -> str:
        """List the flagged targets, or their ``whole`` parameters, by their need for ``growth``."""
        places = np.flatnonzero(rows)
        if growth is not None:
            places = places[np.argsort(-growth[places], kind="stable")]
        labels = self.elements if whole else self.labels
        return list_names(list(dict.fromkeys(labels[i] for i in places)))

    def slow_names(self, rows: Flags) -> str:
        """List the slow variables on which the flagged targets depend."""
        return list_names([self.slow_labels[i] for i in np.unique(self.slow_source[rows])])

    def screened(self, rows: Any, start: int = 0) -> ScreenedDraws:
        """Copy out the draws of a few rows' parameters, from the draw ``start`` on."""
        parameters = self.parameter[rows]
        values = np.ascontiguousarray(self.draws.pick(parameters)[..., start:])
        return ScreenedDraws(
            values, self.estimator, self.draws.ensemble, self.draws.circular[parameters]
        )


@dataclass(frozen=True)
class _Targets:
    """Which estimands are judged. ``chosen`` is (parameter, estimand), and so is ``probs``."""

    chosen: Flags
    probs: Floats  # NaN for a mean or an sd
    sd_column: Flags  # for each estimand
    # The rest are for each parameter.
    heavy: Flags
    heavy_for_sd: Flags
    replaced: Flags
    without_sd: Flags


def measure(request: Request, draws: Draws, recorded: Draws) -> Measures:
    """Measure the targets in ``draws``, with the help of everything that was ``recorded``."""
    # Rough autocorrelation times pick the slow variables that may widen an interval.
    covariates = slow_parts.recorded_variables(recorded)
    pilot, covariate_taus = survey(
        draws, covariates if request.use_all_variables else None, request.estimator
    )
    left_out = _constants_to_leave_out(request, pilot)
    kept = request.wanted & ~left_out
    target_count = int(kept.sum()) * len(request.estimands)

    least_tau = pilot["slowness"][kept & (pilot["slowness"] > 0)].min(initial=np.inf)
    slowest = slow_parts.slowest_variables(covariates, covariate_taus, least_tau, request.estimator)
    settings = IntervalSettings(
        _confidence_of_each(request, target_count), request.student, slowest
    )

    measured = np.ones_like(kept)
    if request.only is not None and (kept & request.only).any():
        measured = kept = kept & (request.only | (pilot["problem"] != Problem.NONE))
    results = _measure_parameters(request, settings, draws, measured)
    targets = _choose_targets(request, results, draws, kept)
    if targets.replaced.any() and 0.5 not in request.estimands:
        _put_medians(results, targets.replaced, draws, request, settings)

    names, rows = draws.labels(), _rows(results, targets)
    intervals = _corrected(
        {name: results[name][targets.chosen] for name in PER_TARGET}, target_count
    )
    finest, critical = (results[name][targets.chosen] for name in ("finest", "critical"))
    goals = _tolerances(request, rows, intervals, finest, critical)
    elements = [names[i] for i in rows["parameter"]]
    return Measures(
        draws=draws,
        recorded=recorded,
        estimator=request.estimator,
        partial=request.only is not None,
        constants=tuple(names[i] for i in np.flatnonzero(left_out)),
        blanks=[names[i] for i in np.flatnonzero(left_out & (pilot["blank"] > 0))],
        replaced=targets.replaced,
        without_sd=targets.without_sd,
        capped=[names[i] for i in np.flatnonzero(kept & results["capped"])],
        labels=_labels(elements, rows["prob"], rows["is_sd"]),
        elements=elements,
        slow_labels=slowest.labels if slowest else [],
        **rows,
        **intervals,
        **goals,
    )


def _constants_to_leave_out(request: Request, pilot: np.ndarray) -> Flags:
    """Flag the constant parameters that nobody named, unless that would leave nothing to judge."""
    constant = pilot["constant"] > 0
    others_vary = (request.wanted & ~constant).any()
    return np.asarray(constant & request.wanted & ~np.asarray(request.named) & others_vary)


def _confidence_of_each(request: Request, target_count: int) -> float:
    # Sidak's level holds for jointly normal errors, however they are correlated.
    return request.confidence ** (1 / target_count) if request.simultaneous else request.confidence


def _choose_targets(request: Request, results: np.ndarray, draws: Draws, kept: Flags) -> _Targets:
    """Where nobody named a heavy-tailed parameter, put its median for its mean, and drop its sd."""
    sd_column = np.array([each == "sd" for each in request.estimands])
    numbers = [None if each == "sd" else each for each in request.estimands]
    probs = np.tile(np.array(numbers, dtype=float), (len(results), 1))
    chosen = np.repeat(kept[:, None], len(request.estimands), axis=1)
    unnamed = kept & ~np.asarray(request.named)

    heavy = _too_heavy(request, results, draws) | request.heavy
    replaced = unnamed & heavy & (None in request.estimands)
    if 0.5 in request.estimands:
        chosen[replaced, 0] = False
    else:
        probs[replaced, 0] = 0.5

    heavy_for_sd = heavy | (results["heavy_for_sd"] > 0)
    may_drop_sd = sd_column.any() and len(request.estimands) > 1
    without_sd = unnamed & (heavy_for_sd | (results["spiky"] > 0)) & may_drop_sd
    chosen[np.ix_(without_sd, sd_column)] = False
    return _Targets(chosen, probs, sd_column, heavy, heavy_for_sd, replaced, without_sd)


def _rows(results: np.ndarray, targets: _Targets) -> dict[str, Any]:
    """Give each target what was measured on its whole parameter."""
    parameter, estimand = np.nonzero(targets.chosen)
    prob, is_sd = targets.probs[targets.chosen], targets.sd_column[estimand]
    rows = {
        name: results[name][parameter]
        for name in (*_PER_PARAMETER, "problem", "rounding_step", "rounded")
    }
    rows |= {name: rows[name] > 0 for name in ("frozen", "apart", "no_variance")}
    rows["no_variance"] |= is_sd & (results["no_kurtosis"][parameter] > 0)
    heavy_mean = targets.heavy[parameter] & np.isnan(prob)
    rows["heavy"] = np.where(is_sd, targets.heavy_for_sd[parameter], heavy_mean)
    return rows | {"parameter": parameter, "prob": prob, "is_sd": is_sd}


def _tolerances(
    request: Request,
    rows: dict[str, Any],
    intervals: dict[str, Any],
    finest: Floats,
    critical: Floats,
) -> dict[str, Any]:
    """Give the half-width that is asked of each target, in its own units, and why it was eased."""
    absolute, relative = (
        (np.inf, np.inf) if request.widths is None else request.widths[:, rows["parameter"]]
    )
    prob, half_width = rows["prob"], intervals["half_width"]
    with np.errstate(all="ignore"):
        relative = relative * intervals["scale"]
        goal = plain = np.fmin(absolute, relative)
        if request.in_probability:
            # This is what the goal in probability comes to in the parameter's units.
            error = critical * np.sqrt(prob * (1 - prob) / intervals["ess"])
            goal = np.fmin(absolute, np.fmax(relative, half_width * probability_goal(prob) / error))
    between_values = request.allow_ties & (finest > plain)
    return {
        "target": np.where(between_values, np.maximum(finest, goal), goal),
        "between_values": between_values,
        "in_probability": (plain < half_width) & (half_width <= goal) & ~between_values,
    }


def _labels(elements: list[str], prob: Floats, is_sd: Flags) -> list[str]:
    """Name the targets, as in ``mu``, ``mu sd`` and ``mu 2.5%``."""
    suffixes = ["" if math.isnan(each) else f" {100 * each:g}%" for each in prob.tolist()]
    suffixes = np.where(is_sd, " sd", suffixes).tolist()
    return [name + suffix for name, suffix in zip(elements, suffixes, strict=True)]


def _measure_parameters(
    request: Request, settings: IntervalSettings, draws: Draws, chosen: Flags
) -> np.ndarray:
    """Give a record for every parameter. Those that are not ``chosen`` hold zeros."""
    outputs = [*_PER_PARAMETER, "fitted_shape", "light", *_ON_SDS, *PER_TARGET]
    shapes = dict.fromkeys(PER_TARGET, (len(request.estimands),))
    job = Job(
        partial(_measure_block, request, settings, chosen.size), outputs, request.estimator, shapes
    )
    results = np.zeros(chosen.size, job.dtype)
    results[chosen] = records(job, draws.only(chosen))
    return results


def _measure_block(
    request: Request, settings: IntervalSettings, parameters: int, screened: ScreenedDraws
) -> dict[str, Any]:
    columns: dict[str, Any] = {
        "r_hat": mixing.r_hat(screened),
        "sd": screened.sd,
        "frozen": mixing.frozen_chains(screened.values).any(axis=1),
        "apart": mixing.in_separate_modes(screened.series.centred, screened.ensemble),
        "walker_ess": np.inf,
        "tail_shape": -np.inf,
        "fitted_shape": -np.inf,
        "light": True,
        **dict.fromkeys(("no_variance", *_ON_SDS), False),
    }
    ends = columns["drift_end"] = (
        drift_ends(screened.values, parameters) if request.seeks_drift else 0
    )
    if screened.ensemble and not screened.estimator._pools_walkers:
        columns["walker_ess"] = long_run(screened.series, Auto()).ess
    if request.max_tail_shape and {None, "sd"} & set(request.estimands):
        tail = settled_tail(screened, ends > 0, "sd" in request.estimands)
        columns |= {"tail_shape": tail.cautious, "fitted_shape": tail.fitted, "light": tail.light}
        columns["no_variance"] = tail.surely_heavy(BEYOND_DOUBT)
        # An sd is the root of a mean of squares, whose tails have twice the shape.
        columns |= {"heavy_for_sd": 2 * tail.for_sd > request.max_tail_shape, "spiky": tail.spiky}
        columns["no_kurtosis"] = tail.surely_heavy(BEYOND_DOUBT, NO_KURTOSIS)

    targets = [interval(screened, estimand, settings) for estimand in request.estimands]
    return columns | {name: np.transpose([each[name] for each in targets]) for name in PER_TARGET}


def _too_heavy(request: Request, results: np.ndarray, draws: Draws) -> Flags:
    """Flag the parameters whose own tails, or those of their whole variable, allow no mean."""
    limit = request.max_tail_shape or np.inf
    heavy: Flags = results["tail_shape"] > limit
    for _, span in draws.spans():
        if heavy[span].any() and heavy_as_a_whole(results["fitted_shape"][span], limit):
            heavy[span] = results["light"][span] == 0
    return heavy


def _put_medians(
    results: np.ndarray, replaced: Flags, draws: Draws, request: Request, settings: IntervalSettings
) -> None:
    """Overwrite the records of the ``replaced`` means."""
    job = Job(partial(interval, estimand=0.5, settings=settings), PER_TARGET, request.estimator)
    medians = records(job, draws.only(replaced))
    for name in PER_TARGET:
        results[name][replaced, 0] = medians[name]
    results["capped"][replaced] = medians["capped"]
    results["problem"][replaced] = np.maximum(results["problem"][replaced], medians["problem"])


def _corrected(uncorrected: dict[str, Any], target_count: int) -> dict[str, Any]:
    """Apply the slow-variable corrections that pass a Benjamini-Hochberg test over all targets."""
    significant = slow_parts.discoveries(uncorrected["slow_p_value"], target_count)
    factor = np.where(significant, uncorrected["slow_factor"], 1)
    return {
        "estimate": uncorrected["estimate"],
        "scale": uncorrected["scale"],
        "mcse": uncorrected["mcse"] * np.sqrt(factor),
        "ess": uncorrected["ess"] / factor,
        "half_width": np.where(
            significant, uncorrected["slow_half_width"], uncorrected["half_width"]
        ),
        "slow_source": np.where(significant, uncorrected["slow_source"], -1).astype(int),
        "slow_slope": uncorrected["slow_slope"],
        "slow_factor": factor,
        "slow_ess": np.where(significant, uncorrected["slow_ess"], np.inf),
    }

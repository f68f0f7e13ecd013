"""Measure a run: choose its targets, and give each an interval and a goal."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mcmc_tailse._diagnostics import mixing
from mcmc_tailse._diagnostics.engine import Job
from mcmc_tailse._diagnostics.problems import Problem
from mcmc_tailse._diagnostics.results import records
from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._diagnostics.tails import NO_KURTOSIS, heavy_as_a_whole, settled_tail
from mcmc_tailse._drift import drift_ends
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._stopping.measure import slow_parts
from mcmc_tailse._stopping.measure.intervals import (
    PER_TARGET,
    IntervalSettings,
    interval,
    probability_goal,
)
from mcmc_tailse._stopping.measure.measures import (
    BEYOND_DOUBT,
    Allowances,
    Columns,
    Measures,
    Rounding,
    SlowParts,
    Tails,
    Targets,
)
from mcmc_tailse._stopping.measure.request import Request
from mcmc_tailse._stopping.measure.slowness import survey
from mcmc_tailse._types import Flags, Floats

# What stands for the fit to a tail, where none is asked for.
_LIGHT_TAILS = {
    "tail_shape": -np.inf,
    "fitted_shape": -np.inf,
    "light": True,
    **dict.fromkeys(("no_variance", "heavy_for_sd", "no_kurtosis", "spiky"), False),
}


@dataclass(frozen=True)
class _Choice:
    """Which estimands are judged. ``chosen`` is (parameter, estimand), and so is ``probs``."""

    chosen: Flags
    probs: Floats  # NaN for a mean or an sd
    sd_column: Flags  # for each estimand
    # The rest are for each parameter.
    heavy: Flags
    heavy_for_sd: Flags
    replaced: Flags
    without_sd: Flags


class _Goals(NamedTuple):
    """The half-width that is asked of each target, in its own units, and why it was eased."""

    half_width: Floats
    between_values: Flags
    in_probability: Flags


def measure(request: Request, draws: Draws, recorded: Draws) -> Measures:
    """Measure the targets in ``draws``, with the help of everything that was ``recorded``."""
    return Measuring(request, draws, recorded).of()


class Measuring:
    """One check's measurements. They may be taken in parts, and no parameter is measured twice."""

    def __init__(self, request: Request, draws: Draws, recorded: Draws) -> None:
        self.request, self.draws, self.recorded = request, draws, recorded
        covariates = slow_parts.recorded_variables(recorded)
        if request.surveyed is not None and request.surveyed.size == draws.size:
            pilot, covariate_taus = request.surveyed, np.zeros(0)
        else:
            beside = covariates if request.use_all_variables else None
            pilot, covariate_taus = survey(draws, beside, request.estimator)
        self.surveyed = pilot
        self.kept = request.wanted & ~_constants_to_leave_out(request, pilot)

        # Rough autocorrelation times pick the slow variables that may widen an interval.
        least_tau = pilot["slowness"][self.kept & (pilot["slowness"] > 0)].min(initial=np.inf)
        slowest = slow_parts.slowest_variables(
            covariates, covariate_taus, least_tau, request.estimator
        )
        confidence = _confidence_of_each(request, self.target_count)
        self.settings = IntervalSettings(confidence, request.student, slowest)
        self.names = draws.labels()
        self._job = _job(request, self.settings, draws.size)
        self._records = np.zeros(draws.size, self._job.dtype)
        self._done = np.zeros(draws.size, bool)

    @property
    def target_count(self) -> int:
        """The number of targets in the whole check."""
        return int(self.kept.sum()) * len(self.request.estimands)

    def of(self, only: Flags | None = None, heavy: Flags | bool = False) -> Measures:
        """Measure all parameters, or ``only`` some. The ``heavy`` are known to have no mean."""
        needed = np.ones_like(self.kept)
        if only is not None:
            needed = self.kept & (only | (self.surveyed["problem"] != Problem.NONE))
        if (new := needed & ~self._done).any():
            self._records[new] = records(self._job, self.draws.only(new))
            self._done |= new
        results = self._records.copy()
        heavy = _too_heavy(self.request, results, self.draws, self._done) | heavy
        choice = _choose_targets(self.request, results, self.kept & needed, heavy)
        return _assemble(self, results, choice, is_part=only is not None)


def _assemble(work: Measuring, results: np.ndarray, choice: _Choice, is_part: bool) -> Measures:
    request, draws, settings, slowest = work.request, work.draws, work.settings, work.settings.slow
    left_out, blank = request.wanted & ~work.kept, work.surveyed["blank"] > 0
    if choice.replaced.any() and 0.5 not in request.estimands:
        _put_medians(results, choice.replaced, draws, request, settings)

    names = work.names
    targets = _list_targets(choice, results, names)
    intervals, slow = _with_slow_parts(
        {name: results[name][choice.chosen] for name in PER_TARGET},
        slowest.labels if slowest else [],
        work.target_count,
    )
    goals = _goals(request, targets, intervals)

    def of_parameter(name: str) -> Any:
        return results[name][targets.parameter]

    return Measures(
        draws=draws,
        recorded=work.recorded,
        estimator=request.estimator,
        partial=is_part,
        targets=targets,
        columns=Columns(
            estimate=intervals["estimate"],
            sd=of_parameter("sd"),
            mcse=intervals["mcse"],
            ess=intervals["ess"],
            r_hat=of_parameter("r_hat"),
            half_width=intervals["half_width"],
            target=goals.half_width,
        ),
        allowances=Allowances(
            constants=tuple(names[i] for i in np.flatnonzero(left_out)),
            blanks=[names[i] for i in np.flatnonzero(left_out & blank)],
            replaced=choice.replaced,
            without_sd=choice.without_sd,
            capped=[names[i] for i in np.flatnonzero(work.kept & results["capped"])],
            between_values=goals.between_values,
            in_probability=goals.in_probability,
        ),
        tails=_tails(choice, results, targets),
        slow=slow,
        rounding=Rounding(of_parameter("rounding_step"), of_parameter("rounded")),
        drift_end=of_parameter("drift_end"),
        evidence={each: of_parameter(name) for name, each in _named_evidence(request).items()},
    )


def _constants_to_leave_out(request: Request, pilot: np.ndarray) -> Flags:
    """Flag the constant parameters that nobody named, unless that would leave nothing to judge."""
    constant = pilot["constant"] > 0
    others_vary = (request.wanted & ~constant).any()
    return np.asarray(constant & request.wanted & ~np.asarray(request.named) & others_vary)


def _confidence_of_each(request: Request, target_count: int) -> float:
    # Sidak's level holds for jointly normal errors, however they are correlated.
    return request.confidence ** (1 / target_count) if request.simultaneous else request.confidence


def _named_evidence(request: Request) -> dict[str, Any]:
    return {f"evidence {place}": each for place, each in enumerate(request.evidence)}


def _job(request: Request, settings: IntervalSettings, parameters: int) -> Job:
    outputs = ["sd", "r_hat", "drift_end", *_LIGHT_TAILS, *_named_evidence(request), *PER_TARGET]
    shapes = dict.fromkeys(PER_TARGET, (len(request.estimands),))
    calculate = partial(_measure_block, request, settings, parameters)
    return Job(calculate, outputs, request.estimator, shapes)


def _measure_block(
    request: Request, settings: IntervalSettings, parameters: int, screened: ScreenedDraws
) -> dict[str, Any]:
    columns: dict[str, Any] = {"r_hat": mixing.r_hat(screened), "sd": screened.sd}
    columns |= {name: evidence(screened) for name, evidence in _named_evidence(request).items()}
    columns["drift_end"] = drift_ends(screened.values, parameters) if request.seeks_drift else 0
    columns |= _fit_tails(request, screened, drifting=columns["drift_end"] > 0)
    targets = [interval(screened, estimand, settings) for estimand in request.estimands]
    return columns | {name: np.transpose([each[name] for each in targets]) for name in PER_TARGET}


def _fit_tails(request: Request, screened: ScreenedDraws, drifting: Any) -> dict[str, Any]:
    if not (request.max_tail_shape and {None, "sd"} & set(request.estimands)):
        return _LIGHT_TAILS
    tail = settled_tail(screened, drifting, "sd" in request.estimands)
    return {
        "tail_shape": tail.cautious,
        "fitted_shape": tail.fitted,
        "light": tail.light,
        "no_variance": tail.surely_heavy(BEYOND_DOUBT),
        # An sd is the root of a mean of squares, whose tails have twice the shape.
        "heavy_for_sd": 2 * tail.for_sd > request.max_tail_shape,
        "no_kurtosis": tail.surely_heavy(BEYOND_DOUBT, NO_KURTOSIS),
        "spiky": tail.spiky,
    }


def _choose_targets(request: Request, results: np.ndarray, kept: Flags, heavy: Flags) -> _Choice:
    """Where nobody named a heavy-tailed parameter, put its median for its mean, and drop its sd."""
    sd_column = np.array([each == "sd" for each in request.estimands])
    numbers = [None if each == "sd" else each for each in request.estimands]
    probs = np.tile(np.array(numbers, dtype=float), (len(results), 1))
    chosen = np.repeat(kept[:, None], len(request.estimands), axis=1)
    unnamed = kept & ~np.asarray(request.named)

    replaced = unnamed & heavy & (None in request.estimands)
    if 0.5 in request.estimands:
        chosen[replaced, 0] = False
    else:
        probs[replaced, 0] = 0.5

    heavy_for_sd = heavy | (results["heavy_for_sd"] > 0)
    may_drop_sd = sd_column.any() and len(request.estimands) > 1
    without_sd = unnamed & (heavy_for_sd | (results["spiky"] > 0)) & may_drop_sd
    chosen[np.ix_(without_sd, sd_column)] = False
    return _Choice(chosen, probs, sd_column, heavy, heavy_for_sd, replaced, without_sd)


def _too_heavy(request: Request, results: np.ndarray, draws: Draws, measured: Flags) -> Flags:
    """Flag the parameters whose own tails, or those of their whole variable, allow no mean."""
    limit = request.max_tail_shape or np.inf
    heavy: Flags = results["tail_shape"] > limit
    for _, span in draws.spans():
        shapes = results["fitted_shape"][span][measured[span]]
        if heavy[span].any() and heavy_as_a_whole(shapes, limit):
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


def _list_targets(choice: _Choice, results: np.ndarray, names: list[str]) -> Targets:
    """Give each target a row and a label, such as ``mu``, ``mu sd`` or ``mu 2.5%``."""
    parameter, estimand = np.nonzero(choice.chosen)
    prob, is_sd = choice.probs[choice.chosen], choice.sd_column[estimand]
    elements = [names[i] for i in parameter]
    suffixes = ["" if math.isnan(each) else f" {100 * each:g}%" for each in prob.tolist()]
    suffixes = np.where(is_sd, " sd", suffixes).tolist()
    labels = [name + suffix for name, suffix in zip(elements, suffixes, strict=True)]
    return Targets(labels, elements, parameter, prob, is_sd, results["problem"][parameter])


def _with_slow_parts(
    intervals: dict[str, Any], slow_labels: list[str], target_count: int
) -> tuple[dict[str, Any], SlowParts]:
    """Apply the slow-variable corrections that pass a Benjamini-Hochberg test over all targets."""
    significant = slow_parts.discoveries(intervals["slow_p_value"], target_count)
    slow = SlowParts(
        labels=slow_labels,
        source=np.where(significant, intervals["slow_source"], -1).astype(int),
        slope=intervals["slow_slope"],
        factor=np.where(significant, intervals["slow_factor"], 1),
        ess=np.where(significant, intervals["slow_ess"], np.inf),
    )
    corrected = {
        "mcse": intervals["mcse"] * np.sqrt(slow.factor),
        "ess": intervals["ess"] / slow.factor,
        "half_width": np.where(significant, intervals["slow_half_width"], intervals["half_width"]),
    }
    return intervals | corrected, slow


def _goals(request: Request, targets: Targets, intervals: dict[str, Any]) -> _Goals:
    absolute, relative = (
        (np.inf, np.inf) if request.widths is None else request.widths[:, targets.parameter]
    )
    prob, half_width, finest = targets.prob, intervals["half_width"], intervals["finest"]
    with np.errstate(all="ignore"):
        relative = relative * intervals["scale"]
        goal = plain = np.fmin(absolute, relative)
        if request.in_probability:
            # This is what the goal in probability comes to in the parameter's units.
            error = intervals["critical"] * np.sqrt(prob * (1 - prob) / intervals["ess"])
            goal = np.fmin(absolute, np.fmax(relative, half_width * probability_goal(prob) / error))
    between_values = request.allow_ties & (finest > plain)
    return _Goals(
        half_width=np.where(between_values, np.maximum(finest, goal), goal),
        between_values=between_values,
        in_probability=(plain < half_width) & (half_width <= goal) & ~between_values,
    )


def _tails(choice: _Choice, results: np.ndarray, targets: Targets) -> Tails:
    parameter, is_sd = targets.parameter, targets.is_sd
    heavy_mean = choice.heavy[parameter] & np.isnan(targets.prob)
    no_variance, no_kurtosis = (results[k][parameter] > 0 for k in ("no_variance", "no_kurtosis"))
    return Tails(
        heavy=np.where(is_sd, choice.heavy_for_sd[parameter], heavy_mean),
        shape=results["tail_shape"][parameter],
        surely_heavy=no_variance | (is_sd & no_kurtosis),
    )

"""Everything that a rule measures on a run, by name, with a row for each target."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mcmc_tailse._diagnostics.engine import Job
from mcmc_tailse._diagnostics.problems import Problem
from mcmc_tailse._diagnostics.results import records
from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._diagnostics.tails import NO_KURTOSIS, heavy_as_a_whole, settled_tail
from mcmc_tailse._drift import drift_ends
from mcmc_tailse._input.draws import Doubt, Draws
from mcmc_tailse._messages import list_names
from mcmc_tailse._stopping import mixing, slow_parts
from mcmc_tailse._stopping.intervals import PER_TARGET, Estimand, Level, interval
from mcmc_tailse._stopping.slowness import survey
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

    probs: Sequence[Estimand]  # the mean comes first
    estimator: Estimator
    confidence: float
    simultaneous: bool = False
    student: bool = True
    max_tail_shape: float | None = None
    use_all_variables: bool = False
    seeks_drift: bool = False
    allow_ties: bool = False
    wanted: Flags | bool = True
    named: Flags | bool = False  # by the user, so that it is never left out or replaced
    widths: Floats | None = None  # (absolute or relative, parameter); infinite where none is set
    only: Flags | None = None  # those to measure, where a few can show that the rule is not met
    heavy: Flags | bool = False  # known already to have no mean


@dataclass(frozen=True)
class Measures:
    """The targets of a rule. Each array has a row for each."""

    draws: Draws
    estimator: Estimator
    partial: bool  # whether only some of the targets are here
    constants: tuple[str, ...]  # elements that were left out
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
    target: Floats  # the half-width that is asked for
    between_values: Flags  # whether that was widened to a step of a discrete parameter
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
    slow_slope: Floats
    slow_factor: Floats
    slow_ess: Floats  # that variable's own

    @property
    def misreadings(self) -> list[Doubt]:
        """The doubts that more draws will not settle."""
        return [doubt for doubt in self.draws.doubts if not doubt.curable]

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


def measure(request: Request, draws: Draws, recorded: Draws) -> Measures:
    """Measure the targets in ``draws``, with the help of everything that was ``recorded``."""
    recorded = slow_parts.recorded_variables(recorded)
    rough, times = survey(draws, recorded if request.use_all_variables else None, request.estimator)
    constant = rough["constant"] > 0
    left_out = constant & request.wanted & ~np.asarray(request.named)
    left_out &= (request.wanted & ~constant).any()
    kept = request.wanted & ~left_out

    quickest = rough["slowness"][kept & (rough["slowness"] > 0)].min(initial=np.inf)
    slowest = slow_parts.slowest_variables(recorded, times, quickest, request.estimator)
    # Sidak's level holds for jointly normal errors, however they are correlated.
    count = kept.sum() * len(request.probs)
    confidence = request.confidence ** (1 / count) if request.simultaneous else request.confidence
    level = Level(confidence, request.student, slowest)
    measured = np.ones_like(kept)
    if request.only is not None and (kept & request.only).any():
        measured = kept = kept & (request.only | (rough["problem"] != Problem.NONE))
    found = _measure_parameters(request, level, draws, measured)

    sd_column = np.array([each == "sd" for each in request.probs])
    numbers = [None if each == "sd" else each for each in request.probs]
    probs = np.tile(np.array(numbers, dtype=float), (len(found), 1))
    is_target = np.repeat(kept[:, None], len(request.probs), axis=1)
    heavy = _too_heavy(request, found, draws) | request.heavy
    free = kept & ~np.asarray(request.named)
    replaced = free & heavy & (None in request.probs)
    heavy_for_sd = heavy | (found["heavy_for_sd"] > 0)
    without_sd = free & (heavy_for_sd | (found["spiky"] > 0)) & sd_column.any() & (len(numbers) > 1)
    is_target[np.ix_(without_sd, sd_column)] = False
    if 0.5 in request.probs:
        is_target[replaced, 0] = False
    elif replaced.any():
        probs[replaced, 0] = 0.5
        _put_medians(found, replaced, draws, request, level)
    parameter, prob = np.nonzero(is_target)[0], probs[is_target]
    is_sd = sd_column[np.nonzero(is_target)[1]]
    shared = {
        name: found[name][parameter]
        for name in (*_PER_PARAMETER, "problem", "rounding_step", "rounded")
    }
    shared |= {name: shared[name] > 0 for name in ("frozen", "apart", "no_variance")}
    shared["no_variance"] |= is_sd & (found["no_kurtosis"][parameter] > 0)
    names = draws.labels()
    elements = [names[i] for i in parameter]
    suffixes = ["" if math.isnan(each) else f" {100 * each:g}%" for each in prob.tolist()]
    suffixes = np.where(is_sd, " sd", suffixes).tolist()
    corrected = _corrected({name: found[name][is_target] for name in PER_TARGET}, count)
    absolute, relative = (
        (np.inf, np.inf) if request.widths is None else request.widths[:, parameter]
    )
    with np.errstate(invalid="ignore"):
        target = np.fmin(absolute, relative * corrected["scale"])
    finest = found["finest"][is_target] * request.allow_ties
    return Measures(
        draws=draws,
        estimator=request.estimator,
        partial=request.only is not None,
        target=np.where(finest > target, finest, target),
        between_values=finest > target,
        without_sd=without_sd,
        elements=elements,
        is_sd=is_sd,
        constants=tuple(names[i] for i in np.flatnonzero(left_out)),
        replaced=replaced,
        capped=[names[i] for i in np.flatnonzero(kept & found["capped"])],
        labels=[name + suffix for name, suffix in zip(elements, suffixes, strict=True)],
        parameter=parameter,
        prob=prob,
        heavy=np.where(is_sd, heavy_for_sd[parameter], heavy[parameter] & np.isnan(prob)),
        slow_labels=slowest.labels if slowest else [],
        **shared,
        **corrected,
    )


def _measure_parameters(request: Request, level: Level, draws: Draws, chosen: Flags) -> np.ndarray:
    """Give a record for every parameter. Those that are not ``chosen`` hold zeros."""
    outputs = [*_PER_PARAMETER, "fitted_shape", "light", *_ON_SDS, *PER_TARGET]
    shapes = dict.fromkeys(PER_TARGET, (len(request.probs),))
    job = Job(
        partial(_measure_block, request, level, chosen.size), outputs, request.estimator, shapes
    )
    found = np.zeros(chosen.size, job.dtype)
    found[chosen] = records(job, draws.only(chosen))
    return found


def _measure_block(
    request: Request, level: Level, parameters: int, screened: ScreenedDraws
) -> dict[str, Any]:
    found: dict[str, Any] = {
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
    ends = found["drift_end"] = (
        drift_ends(screened.values, parameters) if request.seeks_drift else 0
    )
    if screened.ensemble and not screened.estimator._pools_walkers:
        found["walker_ess"] = long_run(screened.series, Auto()).ess
    if request.max_tail_shape and {None, "sd"} & set(request.probs):
        tail = settled_tail(screened, ends > 0, "sd" in request.probs)
        found |= {"tail_shape": tail.cautious, "fitted_shape": tail.fitted, "light": tail.light}
        found["no_variance"] = tail.surely_heavy(BEYOND_DOUBT)
        # An sd is the root of a mean of squares, whose tails have twice the shape.
        found |= {"heavy_for_sd": 2 * tail.for_sd > request.max_tail_shape, "spiky": tail.spiky}
        found["no_kurtosis"] = tail.surely_heavy(BEYOND_DOUBT, NO_KURTOSIS)

    targets = [interval(screened, prob, level) for prob in request.probs]
    return found | {name: np.transpose([each[name] for each in targets]) for name in PER_TARGET}


def _too_heavy(request: Request, found: np.ndarray, draws: Draws) -> Flags:
    """Flag the parameters whose own tails, or those of their whole variable, allow no mean."""
    limit = request.max_tail_shape or np.inf
    heavy: Flags = found["tail_shape"] > limit
    for _, span in draws.spans():
        if heavy[span].any() and heavy_as_a_whole(found["fitted_shape"][span], limit):
            heavy[span] = found["light"][span] == 0
    return heavy


def _put_medians(
    found: np.ndarray, replaced: Flags, draws: Draws, request: Request, level: Level
) -> None:
    """Overwrite the records of the ``replaced`` means."""
    job = Job(partial(interval, estimand=0.5, level=level), PER_TARGET, request.estimator)
    medians = records(job, draws.only(replaced))
    for name in PER_TARGET:
        found[name][replaced, 0] = medians[name]
    found["capped"][replaced] = medians["capped"]
    found["problem"][replaced] = np.maximum(found["problem"][replaced], medians["problem"])


def _corrected(found: dict[str, Any], count: int) -> dict[str, Any]:
    """Apply the corrections that chance does not explain."""
    believed = slow_parts.discoveries(found["slow_chance"], count)
    factor = np.where(believed, found["slow_factor"], 1)
    return {
        "estimate": found["estimate"],
        "scale": found["scale"],
        "mcse": found["mcse"] * np.sqrt(factor),
        "ess": found["ess"] / factor,
        "half_width": np.where(believed, found["slow_half_width"], found["half_width"]),
        "slow_source": np.where(believed, found["slow_source"], -1).astype(int),
        "slow_slope": found["slow_slope"],
        "slow_factor": factor,
        "slow_ess": np.where(believed, found["slow_ess"], np.inf),
    }

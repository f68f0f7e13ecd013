"""Measure what the table shows, and find out whether it can be trusted."""

from dataclasses import dataclass

import numpy as np

from mcmc_tailse._arguments import check_between, check_choice
from mcmc_tailse._diagnostics.engine import Job
from mcmc_tailse._diagnostics.hdi import mcse_of_hdi, shortest_interval
from mcmc_tailse._diagnostics.problems import Problem
from mcmc_tailse._diagnostics.ranks import central_ends
from mcmc_tailse._diagnostics.results import records
from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._input.burn_in import BurnIn
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.selection import Selection
from mcmc_tailse._input.values import load_all
from mcmc_tailse._messages import spell
from mcmc_tailse._stopping.assessment import Assessment
from mcmc_tailse._stopping.measure.estimates import MEAN, MEDIAN, Estimates, to_print
from mcmc_tailse._stopping.measure.measures import Measures
from mcmc_tailse._stopping.rule import assess
from mcmc_tailse._stopping.width import FixedWidth
from mcmc_tailse._table.direction import Directions, directions
from mcmc_tailse._types import Flags, Floats
from mcmc_tailse._variance.estimate import Estimator

# Effective draws beyond an interval's end. A rule asks for more, but these suffice to pick a digit.
_FEWEST_TAIL_EVENTS = 5


@dataclass(frozen=True)
class Contents:
    """What the table is to show. `results_table` documents these fields."""

    center: str = "mean"
    ci_prob: float = 0.95
    ci_kind: str = "eti"
    direction: bool = False
    distances: bool = False
    show_mcse: bool = False

    def __post_init__(self) -> None:
        check_choice("center", self.center, ("mean", "median"))
        check_between("ci_prob", self.ci_prob, 0, 1)
        check_choice("ci_kind", self.ci_kind, ("eti", "hdi"))
        if self.distances and self.show_mcse:
            raise ValueError(
                f"{spell(show_mcse=True)} cannot go with {spell(distances=True)}, where an error "
                "in brackets would be taken for one more uncertainty of the parameter."
            )
        if self.distances:
            object.__setattr__(self, "center", "median")


@dataclass(frozen=True)
class Numbers:
    """An entry for each parameter. A number that cannot be trusted is NaN."""

    names: list[str]
    mean: Estimates
    median: Estimates  # also wherever the mean was asked for, but has no error bar
    sd: Estimates
    lower: Estimates
    upper: Estimates
    directions: Directions | None
    constants: Floats  # the value of a parameter that never varies, and else NaN
    heavy_tailed: Flags  # whether the median stands in for the mean
    without_sd: Flags
    circular: Flags


def judge(
    recorded: Draws,
    selection: Selection,
    burn_in: BurnIn,
    estimator: str | Estimator,
    contents: Contents,
) -> Assessment:
    """Apply every guard of a rule, but no goal: a wide error bar only costs digits."""
    quantiles = central_ends(contents.ci_prob)
    if contents.center == "median":
        quantiles.append(MEDIAN)
    rule = FixedWidth(
        min_ess=1,
        mean=contents.center == "mean",
        sd=not contents.distances,
        quantiles=quantiles,
        min_tail_events=_FEWEST_TAIL_EVENTS,
        estimator=estimator,
        **vars(selection),
    )
    # Naming a parameter for a table does not vouch for its mean, as it does for a rule.
    return assess(rule, load_all(recorded), burn_in, named=False)


def collect(measures: Measures, contents: Contents) -> Numbers:
    """Arrange the measures by parameter, and add those that no rule has."""
    draws, every = measures.draws, np.arange(measures.draws.size)
    ess, widening = np.full(draws.size, np.nan), np.ones(draws.size)
    parameter, is_sd = measures.targets.parameter, measures.targets.is_sd
    np.fmin.at(ess, parameter[~is_sd], measures.columns.ess[~is_sd])
    # A slow variable that widens any of a parameter's errors widens those computed here too.
    np.fmax.at(widening, parameter, np.sqrt(measures.slow.factor))

    if contents.ci_kind == "hdi":
        lower, upper = _shortest_intervals(measures, contents.ci_prob, widening)
    else:
        lower, upper = (to_print(measures, prob, every) for prob in central_ends(contents.ci_prob))
    mean, median, sd = (to_print(measures, each, every) for each in (MEAN, MEDIAN, "sd"))
    # Draws that are constant, broken or too few have no error, and so no digits.
    mean, median, sd, lower, upper = (
        each.without(np.isnan(each.errors)) for each in (mean, median, sd, lower, upper)
    )
    signs = directions(draws, measures.estimator, ess, widening) if contents.direction else None
    return Numbers(
        names=draws.labels(),
        mean=mean,
        median=median,
        sd=sd,
        lower=lower,
        upper=upper,
        directions=signs,
        constants=_constants(measures),
        heavy_tailed=measures.allowances.replaced,
        without_sd=measures.allowances.without_sd,
        circular=draws.circular,
    )


def _constants(measures: Measures) -> Floats:
    """A rule leaves constants out, unless there is nothing else."""
    draws, targets = measures.draws, measures.targets
    constant = np.ones(draws.size, bool)
    constant[targets.parameter[targets.problem != Problem.CONSTANT]] = False
    return np.where(constant, draws.at_places(np.array([0]))[:, 0], np.nan)


def _shortest_intervals(measures: Measures, prob: float, widening: Floats) -> list[Estimates]:
    def calculate(screened: ScreenedDraws) -> dict[str, Floats]:
        ends = screened.located(shortest_interval(screened.ordered, prob))
        return {"ends": ends.T, "errors": mcse_of_hdi(screened, prob)}

    job = Job(calculate, ["ends", "errors"], measures.estimator, {"ends": (2,), "errors": (2,)})
    hdi = records(job, measures.draws)
    ends = (Estimates.continuous(hdi["ends"][:, i], hdi["errors"][:, i] * widening) for i in (0, 1))
    return [end.with_atoms(measures.draws.columns(range(len(hdi)))) for end in ends]

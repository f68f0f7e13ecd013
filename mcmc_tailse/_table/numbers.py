"""What the table is to show of one fit, and those numbers."""

from dataclasses import dataclass

import numpy as np

from mcmc_tailse._arguments import check_between, check_choice, check_count
from mcmc_tailse._diagnostics.engine import Job
from mcmc_tailse._diagnostics.hdi import mcse_of_hdi, shortest_interval
from mcmc_tailse._diagnostics.problems import Problem
from mcmc_tailse._diagnostics.ranks import central_ends
from mcmc_tailse._diagnostics.results import records
from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._messages import spell
from mcmc_tailse._stopping.measure.estimates import MEAN, MEDIAN, Estimates, to_print
from mcmc_tailse._stopping.measure.measures import Measures
from mcmc_tailse._table.direction import Directions, directions
from mcmc_tailse._table.events import Events, measure_events
from mcmc_tailse._types import Flags, Floats


@dataclass(frozen=True)
class Contents:
    """What the table is to show. `results_table` documents these fields."""

    center: str = "mean"
    ci_prob: float = 0.95
    ci_kind: str = "eti"
    direction: bool = False
    distances: bool = False
    show_mcse: bool = False
    diagnostics: bool = False
    max_digits: int | None = None

    def __post_init__(self) -> None:
        check_choice("center", self.center, ("mean", "median"))
        check_between("ci_prob", self.ci_prob, 0, 1)
        check_choice("ci_kind", self.ci_kind, ("eti", "hdi"))
        if self.max_digits is not None:
            check_count("max_digits", self.max_digits)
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
    # A table that an earlier release pickled has none of these.
    events: Events | None = None
    ess: Floats | None = None  # the least of the centre's and the two tails'
    r_hat: Floats | None = None

    @property
    def is_event(self) -> Flags:
        """Flag the parameters whose mean is a probability."""
        return self.events.flags if self.events else np.zeros(len(self.names), bool)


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
    events, r_hat = measure_events(measures, widening), np.full(draws.size, np.nan)
    r_hat[parameter] = measures.columns.r_hat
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
        events=events,
        ess=np.where(events.flags, events.ess, ess) if events else ess,
        r_hat=r_hat,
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

"""The fixed-width rule."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from mcmc_tailse._arguments import check_between
from mcmc_tailse._diagnostics.arviz_ess import least_arviz_ess
from mcmc_tailse._diagnostics.engine import Job
from mcmc_tailse._diagnostics.ranks import central_ends
from mcmc_tailse._diagnostics.results import records
from mcmc_tailse._input.draws import Draws, Variable
from mcmc_tailse._messages import list_names, variable_of
from mcmc_tailse._stopping.assessment import Assessment
from mcmc_tailse._stopping.guards import SWITCHES
from mcmc_tailse._stopping.guards.guard import Shortfall
from mcmc_tailse._stopping.guards.mixing import PUBLISHED_R_HAT
from mcmc_tailse._stopping.measure.estimates import MEAN
from mcmc_tailse._stopping.measure.intervals import Estimand
from mcmc_tailse._stopping.measure.measures import Measures
from mcmc_tailse._stopping.measure.request import Request
from mcmc_tailse._stopping.report.methods import listed
from mcmc_tailse._stopping.rule import Rule
from mcmc_tailse._types import Floats
from mcmc_tailse._variance.geyer import Geyer

Widths = float | Mapping[Any, Any] | None

_PUBLISHED_WIDTH = 0.2  # in posterior sds


@dataclass(frozen=True, kw_only=True)
class FixedWidth(Rule):
    """Stop when every target's confidence interval is narrow enough, and can be trusted.

    Give at least one of ``half_width``, ``rel_half_width`` and ``min_ess``; all that are given
    must hold. A guard is turned off by None or False.

    Parameters
    ----------
    half_width : float or dict, optional
        In the parameter's units. A dict maps a variable, or an element such as
        ``"beta[age]"``, to a number or an array; what it leaves out has no such goal.
    rel_half_width : float or dict, optional
        The same, in posterior standard deviations. For a quantile the unit is a robust scale, which
        equals the sd for a normal posterior and stays finite for a heavy-tailed one.
    min_ess : float, optional
        The least effective sample size of each target.
    min_arviz_ess : float, optional
        The least bulk and tail ESS as ArviZ counts them. It grows in proportion beyond four chains.
    confidence : float
        For each target on its own, unless ``simultaneous``.
    simultaneous : bool
        Make ``confidence`` hold for all the targets' intervals at once.
    mean : bool
        Whether means are targets.
    sd : bool
        Whether posterior standard deviations are targets. Their rows are named like ``mu sd``.
    quantiles : sequence of float
        Quantiles that are targets, such as ``(0.05, 0.95)``.
    allow_ties : bool
        Accept a discrete parameter's quantile once it is known to within one value. It may lie so
        near a step that no run could tell on which side.
    var_names, filter_vars, coords
        The parameters to judge, as for `mcse`. If none are named, elements that never vary or
        are padding are left out, and those with heavy tails are judged by their median. The report
        says so.
    circular : bool, str or list of str
        The variables that are angles, as for `mcse`.
    estimator : str, TailPostcolored or BatchMeans
    min_draws : int or None
        Guard: the least number of draws, over all chains.
    min_correlation_times : float or None
        Guard: the least length of the run in autocorrelation times. Independent chains add
        up; the walkers of an ensemble do not.
    max_r_hat : float or None
        Guard: the largest split R-hat.
    refuse_frozen : bool
        Guard: the sampler must move. No chain may stand still for the later half of its draws or
        stall in a funnel, no free variable may be constant, and walkers must span the whole space.
    refuse_doubtful : bool
        Guard: the draws must not look misread, counted twice, or stored with too few digits. They
        must come from a Markov chain, on a posterior that does not look improper.
    refuse_drift : bool
        Guard: the run must not begin with a drift that shifts a mean or an sd. No chain may
        stay far below the others in log density, or end far above all that came before.
    refuse_divergent : bool
        Guard: the sampler's divergences must not be frequent, or gather in one part of the
        posterior. A few scattered ones pass, and so do those shown to be at a hard limit.
    min_tail_events : float or None
        Guard: the least effective number of draws beyond a quantile.
    max_tail_shape : float or None
        Guard: the largest Pareto shape of a tail for which a mean's interval is trusted. For an
        sd it is half of this.
    student : bool
        Guard: widen each interval by a Student quantile for the noise in its variance.
    use_all_variables : bool
        Guard: widen an interval for a slow movement that is plain only in another recorded
        variable, which need not be a target.
    diagnose : bool
        Look for the remedy of each failed guard, and recognise a run that is hopeless.
    check_every : int, optional
        Check at multiples of this many draws a chain, instead of at growing intervals.

    Notes
    -----
    For a quantile, a relative width is measured in a robust scale rather than in the sd, since a
    heavy-tailed posterior may have no sd. The scale is the sd of a normal distribution with the
    same interquartile range. For a quantile further out, a wider range is matched: for the 5%
    quantile, the range from 5% to 95%. The scale is never larger than the sd of the draws.

    With ``simultaneous``, each of m intervals is built at the level confidence^(1/m), which is
    Šidák's correction.

    Examples
    --------
    >>> draws = np.random.default_rng(1).normal(size=(4, 2500, 2))
    >>> mt.FixedWidth(rel_half_width=0.1, quantiles=[0.05, 0.95]).check(draws).reason
    'precision reached'
    """

    half_width: Widths = None
    rel_half_width: Widths = None
    min_ess: float | None = None
    mean: bool = True
    quantiles: Sequence[float] = ()
    min_tail_events: float | None = 20
    student: bool = True
    simultaneous: bool = False
    sd: bool = False
    allow_ties: bool = False
    min_arviz_ess: float | None = None
    # Whether rel_half_width is publication()'s own, so that a quantile may pass in probability.
    _publication: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self._widths and self.min_ess is None:
            raise ValueError("FixedWidth needs a goal: half_width, rel_half_width or min_ess.")
        for argument, widths in self._widths.items():
            _check_widths(argument, widths)
        if self.min_ess is not None:
            check_between("min_ess", self.min_ess)
        if self.min_arviz_ess:
            check_between("min_arviz_ess", self.min_arviz_ess)
        if self.min_tail_events:
            check_between("min_tail_events", self.min_tail_events)
        object.__setattr__(self, "quantiles", tuple(np.ravel(self.quantiles).tolist()))
        for prob in self.quantiles:
            check_between("quantiles", prob, 0, 1)
        if not (self.mean or self.sd or self.quantiles):
            raise ValueError("mean=False leaves no target; give quantiles.")

    @classmethod
    def publication(cls, prob: float = 0.95, **changes: Any) -> Self:
        """Build the rule for the numbers that a paper reports. Every driver uses it by default.

        Each parameter's mean, sd, and both ends of its central interval must have an ESS of 400,
        and be known to ± 0.2 posterior sds. For a mean, that ESS gives about ± 0.1. R-hat must be
        at most 1.01, and ArviZ's bulk and tail ESS at least 400.

        A quantile in a long tail also passes once it is known in probability: to ± 0.005 for the
        2.5% quantile, which takes an ESS of about 3,750. A width that you give is never eased so.

        Parameters
        ----------
        prob : float
            The probability in the posterior interval.
        **changes
            Any other argument of `FixedWidth`, such as ``var_names``.
        """
        check_between("prob", prob, 0, 1)
        ends = central_ends(prob)
        defaults: dict[str, Any] = {"sd": True, "quantiles": ends, "allow_ties": True}
        defaults |= {"rel_half_width": _PUBLISHED_WIDTH, "min_ess": 400, "min_arviz_ess": 400}
        defaults |= {"max_r_hat": PUBLISHED_R_HAT, "min_tail_events": 10}
        return cls(_publication="rel_half_width" not in changes, **defaults | changes)

    @classmethod
    def paper(cls, half_width: Widths, **changes: Any) -> Self:
        """Build the rule of Liu and Chan, which has none of the guards.

        It is met when there are more than 100 draws and a 99% normal interval, from the
        ``"paper"`` estimator, is narrower than ``half_width``. It checks every 500 draws.

        Parameters
        ----------
        half_width : float or dict
        **changes
            Any other argument of `FixedWidth`, such as ``var_names`` or ``estimator``.
        """
        switches = (*SWITCHES, "student", "use_all_variables", "diagnose")
        defaults: dict[str, Any] = {
            name: False if getattr(cls, name) is True else None for name in switches
        }
        defaults |= {"confidence": 0.99, "estimator": "paper", "min_draws": 101, "check_every": 500}
        return cls(half_width=half_width, **defaults | changes)

    @property
    def _widths(self) -> dict[str, Any]:
        given = {"half_width": self.half_width, "rel_half_width": self.rel_half_width}
        return {argument: widths for argument, widths in given.items() if widths is not None}

    @property
    def _only_listed(self) -> bool:
        """Whether every goal is a dict, so that other parameters have nothing to meet."""
        return self.min_ess is None and all(isinstance(w, Mapping) for w in self._widths.values())

    def _select(self, recorded: Draws) -> Draws:
        draws = super()._select(recorded)
        listed = np.asarray(np.isfinite(self._widths_by_parameter(draws)).any(axis=0))
        if not self._only_listed:
            return draws
        names = [variable.name for variable, span in draws.spans() if listed[span].any()]
        if self._selection.names_variables and len(names) < len(draws.variables):
            missing = [variable.name for variable in draws.variables if variable.name not in names]
            raise ValueError(f"var_names selects {missing}, for which no width is given.")
        return replace(draws, variables=tuple(v for v in draws.variables if v.name in names))

    def _widths_by_parameter(self, draws: Draws) -> Floats:
        """Return (absolute or relative, parameter); infinity where there is no goal."""
        names = ("half_width", "rel_half_width")
        return np.array([_spread_out(name, getattr(self, name), draws) for name in names])

    def _request(self, selected: Draws) -> Request:
        goals = self._widths_by_parameter(selected)
        by_name = [isinstance(widths, Mapping) for widths in (self.half_width, self.rel_half_width)]
        listed = np.asarray(np.isfinite(goals[by_name]).any(axis=0))
        estimands: list[Estimand] = []
        if self.mean:
            estimands.append(MEAN)
        if self.sd:
            estimands.append("sd")
        return replace(
            super()._request(selected),
            widths=goals,
            estimands=[*estimands, *self.quantiles],
            allow_ties=self.allow_ties,
            # The width may since have been changed, with dataclasses.replace.
            in_probability=self._publication and self.rel_half_width == _PUBLISHED_WIDTH,
            simultaneous=self.simultaneous,
            student=self.student,
            wanted=listed if self._only_listed else True,
            named=listed | self._selection.names_variables,
        )

    def _hold_to_goal(self, measures: Measures, guards: list[Shortfall]) -> Assessment:
        columns, shortfalls = measures.columns, list(guards)
        with np.errstate(all="ignore"):
            needs = {
                f"ESS below {self.min_ess or 0:g}": (self.min_ess or 0) / columns.ess,
                "half-width above its target": (columns.half_width / columns.target) ** 2,
            }
        for cause, growth in needs.items():
            if (failing := growth > 1).any():
                names = measures.names(failing, growth)
                shortfalls.append(Shortfall(f"{cause} for {names}", failing, growth))
        if self.min_arviz_ess and not shortfalls:  # It is costly, and seldom decides.
            shortfalls += _low_arviz_ess(measures, self.min_arviz_ess)
        labels, goal = measures.targets.labels, partial(self._describe_goal, measures)
        return Assessment(measures, labels, vars(columns), shortfalls, self.diagnose, goal)

    def _describe_goal(self, measures: Measures) -> str:
        kinds = ["mean"] if self.mean else []
        kinds += ["standard deviation"] if self.sd else []
        kinds += [f"{100 * prob:g}% quantile" for prob in self.quantiles]
        names = measures.targets.parameter_names
        whose = names[0]
        if len(names) > 1:
            variables = list_names(list(dict.fromkeys(map(variable_of, names))))
            whose = f"each of {len(names):,} parameters ({variables})"

        needs = []
        if widths := [_in_words(name, width, whose) for name, width in self._widths.items()]:
            kind = "simultaneous confidence" if self.simultaneous else "confidence"
            needs.append(f"to within {listed(widths)} at {100 * self.confidence:g}% {kind}")
        if self.min_ess:
            needs.append(f"with an effective sample size of at least {self.min_ess:,g}")
        goal = f"to estimate the posterior {listed(kinds)} of {whose} {', '.join(needs)}"

        limits = [f"R-hat at most {self.max_r_hat:g}"] if self.max_r_hat else []
        if self.min_arviz_ess:
            least = _least_arviz_ess_for(measures.draws, self.min_arviz_ess)
            limits.append(f"ArviZ's bulk and tail effective sample sizes at least {least:,g}")
        return f"{goal}, and to have {listed(limits)}" if limits else goal


def _in_words(argument: str, widths: Widths, whose: str) -> str:
    if isinstance(widths, Mapping) and list(widths) == [whose]:
        widths = float(np.max(widths[whose]))
    unit = " posterior standard deviations" if argument == "rel_half_width" else ""
    if not isinstance(widths, Mapping):
        return f"±{widths:g}{unit}"
    ranges = {
        name: np.unique([np.min(np.asarray(each)), np.max(np.asarray(each))])
        for name, each in widths.items()
    }
    return list_names(
        [
            f"{' to '.join(f'±{end:g}' for end in ends)}{unit} for {name}"
            for name, ends in ranges.items()
        ]
    )


def _least_arviz_ess_for(draws: Draws, least: float) -> float:
    """Scale the goal beyond four chains, since PyMC warns below an ESS of 100 for each chain."""
    return least if draws.ensemble else least * max(draws.chains / 4, 1)


def _low_arviz_ess(measures: Measures, least: float) -> list[Shortfall]:
    draws, parameter = measures.draws, measures.targets.parameter
    least = _least_arviz_ess_for(draws, least)
    if (ess := measures.evidence.get(least_arviz_ess)) is None:
        chosen = np.isin(np.arange(draws.size), parameter)
        job = Job(least_arviz_ess, ["ess"], Geyer())
        ess = records(job, draws.only(chosen))["ess"][np.cumsum(chosen)[parameter] - 1]
    growth = least / ess
    if not (failing := growth > 1).any():
        return []
    names = measures.names(failing, growth, whole=True)
    cause = f"ArviZ's bulk or tail ESS below {least:g} for {names}"
    return [Shortfall(cause, failing, growth)]


def _check_widths(argument: str, widths: Any) -> None:
    if not isinstance(widths, Mapping):
        check_between(argument, widths)
        return
    if not widths:
        raise ValueError(f"{argument}={{}} is not valid; name at least one variable.")
    for key, width in widths.items():
        for value in np.ravel(width).tolist():
            check_between(f"{argument}[{key!r}]", value)


def _spread_out(argument: str, widths: Widths, draws: Draws) -> Floats:
    """Give each parameter its width. An element's own entry overrides its variable's."""
    size = draws.size
    if not isinstance(widths, Mapping):
        return np.full(size, np.inf if widths is None else widths, dtype=float)
    goals, left = np.full(size, np.inf), dict(widths)
    for variable, span in draws.spans():
        if variable.name in left:
            try:
                goals[span] = _per_element(left.pop(variable.name), variable, draws).ravel()
            except (KeyError, ValueError) as error:
                raise ValueError(
                    f"{argument}[{variable.name!r}] does not fit the shape {variable.shape} and "
                    f"the labels of that variable: {error}"
                ) from None
    places: dict[Hashable, list[int]] = {}  # Several elements may share a label.
    for place, label in enumerate(draws.labels() if left else ()):
        places.setdefault(label, []).append(place)
    for key, width in left.items():
        if key not in places:
            names = [variable.name for variable in draws.variables]
            raise KeyError(f"{argument} has {key!r}, which is not in the judged variables {names}.")
        goals[places[key]] = width
    return goals


def _per_element(width: Any, variable: Variable, draws: Draws) -> Floats:
    """Broadcast a width over a variable, by label if the width has labels."""
    if isinstance(width, pd.Series) and len(variable.dims) == 1:
        width = xr.DataArray(width.to_numpy(), {variable.dims[0]: width.index}, variable.dims)
    if isinstance(width, xr.DataArray):
        labels = {dim: draws.coords[dim].values for dim in width.indexes if dim in draws.coords}
        sizes = dict(zip(variable.dims, variable.shape, strict=True))
        width = width.sel(labels).variable.set_dims(sizes).values
    return np.broadcast_to(width, variable.shape)

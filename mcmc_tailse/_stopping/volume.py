"""The fixed-volume rule."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from mcmc_tailse._arguments import check_between
from mcmc_tailse._diagnostics.joint import (
    Collinear,
    Joint,
    NoJointEstimate,
    check_room,
    joint_estimate,
)
from mcmc_tailse._diagnostics.multivariate import region_constant
from mcmc_tailse._diagnostics.ranks import median
from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._input.draws import Draws, Variable
from mcmc_tailse._stopping.assessment import Assessment
from mcmc_tailse._stopping.guards import failed_guards
from mcmc_tailse._stopping.guards.guard import Condition, Shortfall
from mcmc_tailse._stopping.measure.measures import Measures
from mcmc_tailse._stopping.measure.measuring import measure
from mcmc_tailse._stopping.rule import Rule
from mcmc_tailse._variance.matrix import check_matrix_form
from mcmc_tailse._variance.names import as_estimator

_LABEL = "(joint region)"
_HAS_REGION = Condition("no joint region")
_SLOWEST = "the slowest combination of the parameters"
# Rare events, or a sampler that seldom moves, can be collinear by chance. Not so once each
# parameter has this many effective draws, beyond their number, away from its usual value.
_SURELY_COLLINEAR = 50


@dataclass(frozen=True, kw_only=True)
class FixedVolume(Rule):
    """Stop when the joint confidence region of the means is small (Vats, Flegal and Jones 2019).

    That is when `multi_ess` reaches `min_ess`. The report's table has a row per parameter, and a
    last row for the region, whose ``half_width`` is its relative size and whose ``target`` is
    ``epsilon``. Collinear parameters never meet the rule, and the report says so.

    Parameters
    ----------
    epsilon : float
        The region's volume, to the power 1/p, as a share of the posterior's generalised sd.
    confidence : float
        For the whole region.
    var_names, filter_vars, coords, circular, estimator, check_every
        As for `FixedWidth`.
    refuse_doubtful, refuse_drift, refuse_divergent, max_tail_shape, use_all_variables, diagnose
        As for `FixedWidth`.
    min_draws, min_correlation_times, max_r_hat, refuse_frozen
        Guards on each parameter and on their slowest linear combination, as for `FixedWidth`.

    Examples
    --------
    >>> draws = np.random.default_rng(1).normal(size=(4, 2500, 2))
    >>> mt.FixedVolume(epsilon=0.1).check(draws).met
    True
    """

    _takes_quantiles: ClassVar[bool] = False

    epsilon: float = 0.05

    def __post_init__(self) -> None:
        super().__post_init__()
        check_between("epsilon", self.epsilon)
        check_matrix_form(as_estimator(self.estimator))

    def _select(self, recorded: Draws) -> Draws:
        draws = super()._select(recorded)
        check_room(draws)
        return draws

    def _hold_to_goal(self, measures: Measures, guards: list[Shortfall]) -> Assessment:
        labels = measures.targets.labels
        size = ess = math.nan
        cause, hopeless = "no joint region", False
        try:
            if not measures.targets.problem.any():
                screened = _joint_series(measures)
                joint = _with_slow_parts(joint_estimate(screened, labels), measures)
                cause = "the covariance estimate is not positive definite"
                ess = math.nan if joint.repaired else joint.ess
        except NoJointEstimate as error:
            cause, hopeless = str(error), isinstance(error, Collinear) and _well_explored(screened)
        if not math.isnan(ess):
            size = math.sqrt(region_constant(len(labels), self.confidence) / ess)
            cause = "the joint region is larger than its target"

        # The region is one more row, after the parameters'.
        region = np.arange(len(labels) + 1) == len(labels)
        shortfalls = list(map(_with_row_for_region, guards))
        if math.isnan(size):
            remedy = (lambda: f"{cause[0].upper()}{cause[1:]}.") if hopeless else None
            shortfalls.append(
                Shortfall(cause, region, remedy=remedy, hopeless=hopeless, condition=_HAS_REGION)
            )
        elif size >= self.epsilon:
            shortfalls.append(Shortfall(cause, region, region * (size / self.epsilon) ** 2))
        elif not guards:
            shortfalls += [
                replace(each, failing=region, growth=np.where(region, each.most_growth, 0))
                for each in self._guard_slowest(screened, joint)
            ]
        row = {"ess": ess, "half_width": size, "target": self.epsilon}
        table = {
            name: np.append(column, row.get(name, np.nan))
            for name, column in vars(measures.columns).items()
        }
        return Assessment(
            measures, [*labels, _LABEL], table, shortfalls, self.diagnose, self._describe_goal
        )

    def _describe_goal(self) -> str:
        return (
            f"a {100 * self.confidence:g}% joint confidence region for the posterior means of "
            f"relative size {self.epsilon:g} (Vats, Flegal and Jones 2019)"
        )

    def _guard_slowest(self, screened: ScreenedDraws, joint: Joint) -> list[Shortfall]:
        """The volume dilutes one bad direction, and no single parameter need show it."""
        series = np.tensordot(joint.slowest, screened.for_mean.standardised(), 1)
        slowest = Draws((Variable(_SLOWEST, series),), ensemble=screened.ensemble)
        request = replace(
            self._request(slowest),
            student=False,
            seeks_drift=False,
            max_tail_shape=None,
            use_all_variables=False,
        )
        return failed_guards(self, measure(request, slowest, slowest))


def _with_row_for_region(shortfall: Shortfall) -> Shortfall:
    growth = np.append(shortfall.growth, 0) if shortfall.grows_by_target else shortfall.growth
    return replace(shortfall, failing=np.append(shortfall.failing, False), growth=growth)


def _joint_series(measures: Measures) -> ScreenedDraws:
    """The targets' draws. A median's error is that of the share of draws on each side of it."""
    screened = measures.screened(slice(None))
    if not (medians := ~np.isnan(measures.targets.prob)).any():
        return screened
    values = screened.for_mean.centred.copy()
    values[medians] = np.sign(screened.values - median(screened.ordered)[:, None, None])[medians]
    return ScreenedDraws(values, screened.estimator, screened.ensemble)


def _with_slow_parts(joint: Joint, measures: Measures) -> Joint:
    """Add what slow variables showed and the matrix missed, as one shared part for each of them."""
    slow = measures.slow
    missed = np.maximum(joint.total / measures.columns.ess - joint.long_run.diagonal(), 0)
    loadings = np.sign(slow.slope) * np.sqrt(missed) * (slow.source >= 0)
    shared = slow.source[:, None] == slow.source
    return replace(joint, long_run=joint.long_run + np.outer(loadings, loadings) * shared)


def _well_explored(screened: ScreenedDraws) -> bool:
    unusual = (screened.ordered != median(screened.ordered)[:, None]).mean(axis=1)
    with np.errstate(all="ignore"):
        return bool(np.min(screened.of_mean.ess * unusual) > len(unusual) + _SURELY_COLLINEAR)

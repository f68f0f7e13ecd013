"""The fixed-volume rule."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mcmc_tailse._arguments import check_between
from mcmc_tailse._diagnostics.block import Block
from mcmc_tailse._diagnostics.draws import Draws
from mcmc_tailse._diagnostics.inputs import read_block
from mcmc_tailse._diagnostics.joint import NoJointEstimate, check_room, joint_estimate
from mcmc_tailse._diagnostics.multivariate import region_constant
from mcmc_tailse._stopping.report import Report
from mcmc_tailse._stopping.rule import Measured, Rule, Shortfall, conclude
from mcmc_tailse._types import Floats
from mcmc_tailse._variance.matrix import check_matrix_form
from mcmc_tailse._variance.names import as_estimator

_LABEL = "(joint region)"
_SLOWEST = "the slowest combination of the parameters"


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
    var_names, filter_vars, coords, estimator, check_every
        As for `FixedWidth`.
    min_draws, min_correlation_times, max_r_hat, refuse_frozen
        Guards on each parameter and on their slowest linear combination, as for `FixedWidth`.
    """

    epsilon: float = 0.05

    def __post_init__(self) -> None:
        super().__post_init__()
        check_between("epsilon", self.epsilon)
        check_matrix_form(as_estimator(self.estimator))

    def _select(self, draws: Draws) -> Draws:
        draws = super()._select(draws)
        check_room(draws)
        return draws

    def _assess(self, draws: Draws, ensemble: bool) -> Report:
        draws = self._select(draws)
        found = self._measure(draws, ensemble, [None], student=True)
        ess, slowest, why_not = self._joint_ess(draws, ensemble, found)
        size = math.sqrt(region_constant(len(found.labels), self.confidence) / ess)

        row = {"ess": ess, "half_width": size, "target": self.epsilon, "problem": 0, "frozen": 0}
        columns = found.columns | {"target": np.full(len(found.labels), np.inf)}
        columns = {
            name: np.append(column, row.get(name, np.nan)) for name, column in columns.items()
        }
        found = replace(found, columns=columns, labels=[*found.labels, _LABEL])
        failing = np.arange(len(found.labels)) == len(found.labels) - 1
        cause = why_not or "the joint region is larger than its target"
        region = Shortfall(cause, failing & (not size < self.epsilon), (size / self.epsilon) ** 2)
        shortfalls = [*self._guards(draws, ensemble, found), region]
        if slowest is not None and not any(each.failing.any() for each in shortfalls):
            # The volume dilutes one bad direction, and no single parameter need show it.
            measured = self._measure(read_block({_SLOWEST: slowest}), ensemble, [None], False)
            shortfalls += [
                Shortfall(cause.replace("{}", _SLOWEST), failing & fails.any(), np.max(growth))
                for cause, fails, growth in self._guards(draws, ensemble, measured)
            ]
        return conclude(draws, found, shortfalls)

    def _joint_ess(
        self, draws: Draws, ensemble: bool, found: Measured
    ) -> tuple[float, Floats | None, str]:
        """Return the multivariate ESS and the slowest combination's draws, or else a reason."""
        if found.columns["problem"].any():
            return math.nan, None, "no joint region"
        values = draws.stacked()[found.columns["parameter"]]
        block = Block(values, as_estimator(self.estimator), ensemble)
        try:
            joint = joint_estimate(block, found.labels)
        except NoJointEstimate as error:
            return math.nan, None, str(error)
        if joint.repaired or math.isnan(joint.ess):
            return math.nan, None, "the covariance estimate is not positive definite"
        return joint.ess, np.tensordot(joint.slowest, block.batch.standardised(), 1), ""

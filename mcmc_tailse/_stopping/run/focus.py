"""A speed-up for wide models: while its worst few targets miss their goal, so does the rule."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mcmc_tailse._input.draws import Draws
from mcmc_tailse._stopping.assessment import Assessment
from mcmc_tailse._stopping.rule import Rule, assess
from mcmc_tailse._types import Flags

# A check of fewer values takes so little time that it may as well measure every target.
_FEWEST_VALUES = 2**19
_MOST_PARAMETERS, _SHARE = 16, 0.25
# Once a run has grown this much, all targets are measured again, lest trouble go unseen.
_GROWTH = 4


@dataclass(frozen=True)
class Focus:
    """The parameters that were furthest from their goal when all were last measured."""

    parameters: Flags
    heavy: Flags  # as it was then, since a variable's other elements help to decide it
    length: int  # of the chains then
    burn_in: int  # as it was then

    def still_short(self, rule: Rule, draws: Draws) -> Assessment | None:
        """Assess these alone. None means that only a whole check can tell what to do."""
        if draws.length >= _GROWTH * self.length:
            return None
        assessment = assess(
            rule, draws, self.burn_in, only=self.parameters, heavy=self.heavy, seeks_drift=False
        )
        return assessment if _only_needs_draws(assessment) else None


def choose_focus(whole: Assessment) -> Focus | None:
    """Pick the worst parameters, if that is worth it."""
    measures, parameter = whole.measures, whole.measures.targets.parameter
    count = np.unique(parameter).size
    few = min(int(_SHARE * count), _MOST_PARAMETERS)
    small = count * measures.draws.chains * measures.draws.length < _FEWEST_VALUES
    joint = len(whole.labels) > len(parameter)  # No few parameters can stand for a region.
    if small or joint or not few or not _only_needs_draws(whole):
        return None
    growth = np.fmax.reduce([shortfall.growth for shortfall in whole.shortfalls])
    parameters = np.zeros_like(measures.allowances.replaced)
    parameters[pd.unique(parameter[np.argsort(-growth, kind="stable")])[:few]] = True
    cut = measures.draws.burn_in
    return Focus(parameters, measures.allowances.replaced, cut + measures.draws.length, cut)


def _only_needs_draws(assessment: Assessment) -> bool:
    return not assessment.met and all(
        each.condition.rank.passes_with_time and each.grows_by_target
        for each in assessment.shortfalls
    )

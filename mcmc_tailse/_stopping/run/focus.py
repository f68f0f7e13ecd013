"""A speed-up for wide models: one target that misses its goal shows that the rule is not met.

So a check measures the likeliest few first, and then the rest in batches. It ends as soon as some
only need more draws. A check that finds none such has measured them all, and is a whole one.
"""

import math
from collections.abc import Iterator

import numpy as np

from mcmc_tailse._diagnostics.arviz_ess import least_arviz_ess
from mcmc_tailse._input.burn_in import BurnIn
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._stopping.assessment import Assessment
from mcmc_tailse._stopping.guards import EVIDENCE
from mcmc_tailse._stopping.guards.guard import Rank
from mcmc_tailse._stopping.measure.measuring import Measuring
from mcmc_tailse._stopping.measure.slowness import Survey
from mcmc_tailse._stopping.rule import Rule, begin_check, judge
from mcmc_tailse._stopping.width import FixedWidth
from mcmc_tailse._types import Flags, Floats, Ints

# A check of fewer values takes so little time that it may as well measure every target.
_FEWEST_VALUES = 2**19
# The likeliest are 16 parameters, but between these shares of them all.
_FEW, _LEAST_SHARE, _MOST_SHARE = 16, 0.02, 0.25
_BATCHES = 8
# All targets are measured whenever the run has grown fourfold, lest trouble go unseen. Growth is
# counted from 1,000 draws at least, so that a run of the usual length needs one whole check only.
_GROWTH, _USUAL_LENGTH = 4, 1000


class Focus:
    """What the checks of one run have shown of each parameter."""

    def __init__(self, rule: Rule, burn_in: BurnIn) -> None:
        self._rule, self._burn_in = rule, burn_in
        # The chain length that each seemed to need when it was last measured; NaN if it never was.
        self._needs: Floats = np.zeros(0)
        self._heavy: Flags = np.zeros(0, bool)  # A variable's other elements help to decide it.
        # The latest look at every parameter, with the burn-in then, if the run is wide.
        self._looked: tuple[Survey, int] | None = None
        self._length = self._whole_length = 0  # at the latest check, and at the latest whole one

    def quickest_length(self, length: int) -> int:
        """Round a wide run's next length up to an even one, whose halves need no second sort."""
        return length + length % 2 if self._looked and not self._rule.check_every else length

    def assess(self, draws: Draws, whole: bool = False) -> Assessment:
        """Check the run. Only a part's verdict that it must go on can stand for the whole's."""
        whole = whole or draws.length >= _GROWTH * max(self._whole_length, _USUAL_LENGTH)
        earlier_length, self._length = self._length, draws.length
        evidence = EVIDENCE
        if self._looked and not whole and _is_finite(draws.after(earlier_length)):
            survey, cut = self._looked
            work = begin_check(self._rule, draws, cut, survey=survey, seeks_drift=False)
            if _only_needs_draws(part := self._judge(work, next(self._batches(work)))):
                return part
            if part.met and getattr(self._rule, "min_arviz_ess", None):
                evidence += (least_arviz_ess,)  # It will be asked for, and can share each sort.

        work = begin_check(self._rule, draws, self._burn_in, evidence=evidence)
        self._looked = None
        if self._is_wide(work):
            self._looked = work.survey, work.draws.burn_in - draws.burn_in
            for batch in () if whole else self._batches(work):
                if _only_needs_draws(part := self._judge(work, batch)):
                    return part
                if not part.met:  # Something else is wrong, of which only the whole can speak.
                    break
        self._whole_length = draws.length
        return self._judge(work, None)

    def _is_wide(self, work: Measuring) -> bool:
        count = int(work.kept.sum())
        large = count * work.draws.chains * work.draws.length >= _FEWEST_VALUES
        # No few parameters can stand for a joint region.
        return large and _few(count) > 0 and isinstance(self._rule, FixedWidth)

    def _batches(self, work: Measuring) -> Iterator[Ints]:
        """Give the neediest few, then those never measured (slowest first), then the rest."""
        self._fit_to(work)
        slowest_first = np.argsort(-work.survey.targets["slowness"], kind="stable")
        places = slowest_first[work.kept[slowest_first]]
        places = places[np.argsort(-self._needs[places], kind="stable")]  # NaN comes last.
        few = _few(places.size)
        rest = places[few:][np.argsort(~np.isnan(self._needs[places[few:]]), kind="stable")]
        yield places[:few]
        yield from np.array_split(rest, min(_BATCHES, rest.size // few))

    def _fit_to(self, work: Measuring) -> None:
        if self._needs.size != work.draws.size:
            self._needs = np.full(work.draws.size, np.nan)
            self._heavy = np.zeros(work.draws.size, bool)

    def _judge(self, work: Measuring, batch: Ints | None) -> Assessment:
        """Assess some parameters, or all, and remember what they need."""
        self._fit_to(work)
        only = None if batch is None else np.isin(np.arange(work.draws.size), batch)
        assessment = judge(self._rule, work.of() if only is None else work.of(only, self._heavy))
        measures = assessment.measures
        parameter = measures.targets.parameter
        self._heavy[parameter] = measures.allowances.replaced[parameter]
        if isinstance(self._rule, FixedWidth):
            self._needs[parameter] = 0
            np.fmax.at(self._needs, parameter, measures.draws.length * _growth(assessment))
        return assessment


def _few(count: int) -> int:
    return min(max(_FEW, math.ceil(_LEAST_SHARE * count)), int(_MOST_SHARE * count))


def _is_finite(draws: Draws) -> bool:
    return all(np.isfinite(variable.values).all() for variable in draws.variables)


def _growth(assessment: Assessment) -> Floats:
    """Give each target's factor on the run's length. One that is met may be near its goal."""
    columns = assessment.measures.columns
    with np.errstate(all="ignore"):
        of_width = (columns.half_width / columns.target) ** 2
    failing = [each.growth for each in assessment.shortfalls if each.grows_by_target]
    return np.asarray(np.fmax.reduce([of_width, *failing]))


def _only_needs_draws(part: Assessment) -> bool:
    """The guards on the sampler study all that was recorded, so a part shows them as they are."""
    waiting = [each for each in part.shortfalls if each.condition.rank is not Rank.SAMPLER]
    return (
        not part.hopeless
        and any(each.grows_by_target for each in waiting)
        and all(each.condition.rank.passes_with_time for each in waiting)
    )

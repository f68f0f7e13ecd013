"""A speed-up for wide models: one target that misses its goal shows that the rule is not met.

So once the targets have over half a million values in all, ``FixedWidth`` checks in stages, and
ends the check at the first stage in which a target merely needs more draws.

1. It measures the parameters that were furthest from their goal: at most 16, or 2% of them all if
   that is more. This stage is skipped if a new draw is not finite, or if the run has grown fourfold
   since the second stage was last reached.
2. It takes a rough autocorrelation time of every parameter, and measures the slowest few too.
3. It measures the rest, in batches that double.

A check that reaches the end of the third stage has measured everything, and so has one that finds
any other fault. A run therefore never ends on part of its targets, and a report always holds them
all. The earlier rows of ``report.history``, and the progress bar, speak only of the parameters that
were measured.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mcmc_tailse._diagnostics.arviz_ess import least_arviz_ess
from mcmc_tailse._input.burn_in import BurnIn
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._stopping.assessment import Assessment
from mcmc_tailse._stopping.guards import EVIDENCE
from mcmc_tailse._stopping.guards.guard import Rank
from mcmc_tailse._stopping.measure.measuring import Measuring
from mcmc_tailse._stopping.rule import Rule, begin_check, judge
from mcmc_tailse._stopping.width import FixedWidth
from mcmc_tailse._types import Flags, Floats, Ints

# A check of fewer values takes so little time that it may as well measure every target.
_FEWEST_VALUES = 2**19
# The likeliest are 16 parameters, but between these shares of them all.
_FEW, _LEAST_SHARE, _MOST_SHARE = 16, 0.02, 0.25
# A parameter may block a check if it last seemed to need this share of the draws that there are.
_NEAR = 0.75
# Every parameter gets a fresh look whenever the run has grown this much, lest trouble go unseen.
_GROWTH = 4


class _Look(NamedTuple):
    """A survey of every parameter of a wide run."""

    records: np.ndarray
    length: int  # of the chains then
    burn_in: int  # as it was then


class Focus:
    """What the checks of one run have shown of each parameter."""

    def __init__(self, rule: Rule, burn_in: BurnIn) -> None:
        self._rule, self._burn_in = rule, burn_in
        # The chain length that each seemed to need when it was last measured; 0 if it never was.
        self._needs: Floats = np.zeros(0)
        self._heavy: Flags = np.zeros(0, bool)  # A variable's other elements help to decide it.
        self._look: _Look | None = None
        self._next_place = 0  # at which the batches begin
        self._length = 0  # at the latest check

    def quickest_length(self, length: int) -> int:
        """Round a wide run's next length up to an even one, whose halves need no second sort."""
        return length + length % 2 if self._look and not self._rule.check_every else length

    def assess(self, draws: Draws, whole: bool = False) -> Assessment:
        """Check the run. Only a part's verdict that it must go on can stand for the whole's."""
        glance = None if whole else self._glance(draws)
        self._length = draws.length
        if glance and _only_needs_draws(glance):
            return glance
        evidence = EVIDENCE
        if glance and glance.met and getattr(self._rule, "min_arviz_ess", None):
            evidence += (least_arviz_ess,)  # It will be asked for, and can share each sort.
        work = begin_check(self._rule, draws, self._burn_in, evidence=evidence)
        cut = work.draws.burn_in - draws.burn_in
        self._look = _Look(work.surveyed, draws.length, cut) if self._is_wide(work) else None
        for batch in self._batches(work) if self._look and not whole else ():
            if _only_needs_draws(part := self._judge(work, batch)):
                return part
            if not part.met:  # Something else is wrong, of which only the whole can speak.
                break
        return self._judge(work, None)

    def _glance(self, draws: Draws) -> Assessment | None:
        """Assess the neediest alone, without the tests that read the other parameters."""
        look = self._look
        if look is None or draws.length >= _GROWTH * look.length:
            return None
        if not _is_finite(draws.after(self._length)):
            return None
        alone = {"surveyed": look.records, "seeks_drift": False, "use_all_variables": False}
        work = begin_check(self._rule, draws, look.burn_in, **alone)
        return self._judge(work, self._neediest(work), self._heavy)

    def _is_wide(self, work: Measuring) -> bool:
        count = int(work.kept.sum())
        large = count * work.draws.chains * work.draws.length >= _FEWEST_VALUES
        # No few parameters can stand for a joint region.
        return large and _few(count) > 0 and isinstance(self._rule, FixedWidth)

    def _neediest(self, work: Measuring) -> Ints:
        self._fit_to(work)
        places = np.flatnonzero(work.kept)
        near = int(np.count_nonzero(self._needs[places] > _NEAR * work.draws.length))
        return _highest(places, self._needs, max(min(near, _few(places.size)), 1))

    def _batches(self, work: Measuring) -> Iterator[Ints]:
        """Give the neediest and the slowest few. Then give all, in batches that grow.

        Neighbours are the quickest to read. They go round, so that each is soon measured.
        """
        places = np.flatnonzero(work.kept)
        size = _few(places.size)
        yield np.union1d(self._neediest(work), _highest(places, work.surveyed["slowness"], size))
        left = np.roll(places, -np.searchsorted(places, self._next_place))
        while left.size:
            size = min(2 * size, math.ceil(_MOST_SHARE * places.size))
            batch, left = left[:size], left[size:]
            self._next_place = batch[-1] + 1
            yield batch

    def _fit_to(self, work: Measuring) -> None:
        if self._needs.size != work.draws.size:
            self._needs, self._heavy = np.zeros(work.draws.size), np.zeros(work.draws.size, bool)

    def _judge(
        self, work: Measuring, batch: Ints | None, heavy: Flags | bool = False
    ) -> Assessment:
        """Assess some parameters, or all, and remember what they need."""
        self._fit_to(work)
        only = None if batch is None else np.isin(np.arange(work.draws.size), batch)
        assessment = judge(self._rule, work.of(only, heavy))
        measures = assessment.measures
        parameter = measures.targets.parameter
        self._heavy[parameter] = measures.allowances.replaced[parameter]
        if isinstance(self._rule, FixedWidth):
            self._needs[parameter] = 0
            np.fmax.at(self._needs, parameter, measures.draws.length * _growth(assessment))
        return assessment


def _highest(places: Ints, scores: Floats, count: int) -> Ints:
    return places[np.argsort(-scores[places], kind="stable")[:count]]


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

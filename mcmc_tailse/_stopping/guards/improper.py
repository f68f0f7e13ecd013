"""The guard on a posterior with no finite mass, whose signs other guards would misread.

In any run, a target whose sd exceeds a million is suspect if it is still growing thirtyfold, or if
it has not mixed and its draws differ thirtyfold in size. Large units can do the same for a while.
So this ends a run only at values beyond 10⁷⁰, after 5,000 draws, or where the sampler has failed
beyond doubt anyway.
"""

import numpy as np

from mcmc_tailse._input.draws import Doubt
from mcmc_tailse._input.improper import doubt_improper, is_of_improper
from mcmc_tailse._stopping.guards import boundary, drift, funnel, mixing, movement, tails
from mcmc_tailse._stopping.guards.guard import Guard, Rank, Shortfall, worst_rows
from mcmc_tailse._stopping.guards.limits import PATIENCE, Limits
from mcmc_tailse._stopping.measure.measures import Measures

# A parameter has run off if its sd passes the first, and it has not settled. Units can do that
# too, for a while, but none reach the second.
_VAST, _BEYOND_ANY_UNIT = 1e6, 1e70
_UNEVEN = 30  # between the sizes of its large and its small draws; 13 for a normal law
_UNMIXED_ESS = 10  # in each chain


def _improper(limits: Limits, measures: Measures) -> Shortfall | None:
    known = next(filter(is_of_improper, measures.draws.doubts), None)
    doubt, hopeless = (known, True) if known else _from_draws(measures)
    if doubt is None:
        return None
    return Shortfall(
        doubt.cause, measures.every_target, remedy=lambda: doubt.remedy, hopeless=hopeless
    )


def _from_draws(measures: Measures) -> tuple[Doubt | None, bool]:
    """Find the parameters that have run off, and say whether that is beyond doubt."""
    columns, draws = measures.columns, measures.draws
    if not (rows := worst_rows(np.where(columns.sd > _VAST, columns.sd, 0))).size:
        return None, False
    sizes = np.abs(draws.pick(measures.targets.parameter[rows]))
    small, large = np.quantile(sizes, [0.1, 0.9], axis=(1, 2))
    wandering = (large > _UNEVEN * small) & (columns.ess[rows] < _UNMIXED_ESS * draws.chains)
    # Walkers fly apart evenly to both sides, which leaves their median looking precise.
    tenths = np.array_split(sizes, min(10, draws.length), axis=2)
    middle, last = (np.median(tenths[i], axis=(1, 2)) for i in (len(tenths) // 2, -1))
    growing = (middle > 0) & (last > _UNEVEN * middle)
    # On an endless ridge they do so until rounding hides its width.
    tied = movement.find_tied_coordinates(measures.recorded)
    names = np.array(measures.targets.elements)[rows]
    if not (ran_off := wandering | growing | np.isin(names, tied)).any():
        return None, False
    furthest = sizes[ran_off].max()
    seen = (
        f"The draws have run off as far as {furthest:.0e}, and have not settled. Unless your units "
        "make such values likely, nothing holds them back."
    )
    pattern = funnel.pattern_of(measures)
    fails_anyway = bool(tied or (pattern and pattern.harmful and pattern.beyond_doubt))
    hopeless = fails_anyway or furthest > _BEYOND_ANY_UNIT or draws.length >= PATIENCE
    return doubt_improper(list(dict.fromkeys(names[ran_off].tolist())), seen), hopeless


IMPROPER = Guard(
    "improper posterior",
    _improper,
    switch="refuse_doubtful",
    rank=Rank.SAMPLER,
    distorts_targets=True,
    hides=(
        *(boundary.NOT_FINITE, funnel.DIVERGENCES, funnel.LASTING_NECK, funnel.QUIET_NECK),
        *(funnel.STALLS, movement.WALKERS_IN_A_SUBSPACE, mixing.SEPARATE_MODES),
        *(tails.HEAVY_TAILS, drift.LONG_DRIFT, drift.INITIAL_DRIFT, drift.NO_BURN_IN_FOUND),
    ),
)

"""Find the chains that do not mix, in draws with axes (parameter, chain, draw).

A chain is frozen in a parameter if its later half holds a single value. But an indicator, a label
or a small count can rightly rest at one value for thousands of draws. So the chain is excused if
that value is the median of some *witnesses*, and they seldom leave it. The witnesses are the later
halves of the chains that do move. Each is cut into 16 pieces, and the value is seldom left if fewer
than three quarters of all those pieces hold any other. Pieces are counted, and not moves, since
events often come in bursts.

If every chain stands still, the witnesses are their first halves, and some chain must also have
started at that value. Otherwise they may all have fallen into a trap.

Among 16 or more very short chains, a few will have had every proposal rejected. None is called
frozen while that has a chance of over 1%, at the rate at which the others move. Nor is one of so
many chains blamed for a high R-hat, unless it lies 1.5 times as far from the rest as the furthest
would by chance.

Each chain, less its first fifth, is cut into eight stretches. The chains are taken to be in
separate modes if the variance between their means is over 30 times that between the stretches of
one chain, and over half the variance of the draws within a chain. Each chain must also have
settled: the means of its stretches must vary much less than those of shorter pieces, which is not
so for a chain that is merely slow. Nor does a chain that has stalled count as a mode, since NUTS
can stick in a funnel for many thousands of draws and then go on. Stalled means that it moves less
than a hundredth as often as the liveliest chain. This exception is not made for an ensemble, where
a walker that is alone in its mode can hardly move.
"""

import numpy as np

from mcmc_tailse._diagnostics.estimands import RHAT
from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._types import Flags, Floats

# Each chain's draws, less the first fifth, are cut into this many stretches, and each stretch
# into as many pieces.
_STRETCHES = 8
# The variance between chains must be this many times that within them, and that between the
# stretches of one chain. No chain that has changed its mode even once passes the second.
_OVER_WITHIN = 0.5
_OVER_STRETCHES = 30
# The stretches of a settled chain vary an eighth as much as its pieces. Those of a chain that is
# merely slow vary nearly as much.
_MOST_WANDERING = 0.35
_ROUNDING = 1e-20
_STALLED = 0.01  # a chain's moves, over those of the liveliest one
# A value is left often if chains leave it in this share of the pieces of a half. Counting pieces,
# and not moves, allows for events that come in bursts.
_PIECES, _OFTEN = 16, 0.75
_LIVELY = 0.05  # the share of its transitions in which a chain moves
_BY_CHANCE = 0.01
# Among this many chains, one may stand out or stand still by chance alone.
MANY_CHAINS = 16


def r_hat(screened: ScreenedDraws) -> Floats:
    """The R-hat that a rule uses."""
    # An ensemble's R-hat only compares two pooled halves, which does not repay a sort.
    value = RHAT["split" if screened.ensemble else "rank"](screened)
    # The split leaves out the middle draw of an odd count, which may be a rare event's only one.
    return np.where(screened.problems, np.nan, np.where(np.isnan(value), 1.0, value))


def frozen_chains(values: Floats) -> Flags:
    """Flag each (parameter, chain) that should have moved in its later half, and has not."""
    late = values[..., values.shape[2] // 2 :]
    still = (late == late[..., -1:]).all(axis=2)
    if still.any():  # A model may record thousands of constants, which need no closer look.
        still[(values == values[:, :1, :1]).all(axis=(1, 2))] = False
    for row in np.flatnonzero(still.any(axis=1)):
        if _may_stand_still_by_chance(late[row], still[row]):
            still[row] = False
        else:
            still[row] &= late[row, :, -1] != _resting_value(values[row], still[row])
    return np.asarray(still)


def _may_stand_still_by_chance(late: Floats, still: Flags) -> bool:
    """Among many very short chains, a few will have had every proposal rejected."""
    if still.size < MANY_CHAINS or still.all():
        return False
    moves = late[:, 1:] != late[:, :-1]
    rate = moves[~still].mean()
    # Half of the transitions are counted, since a sampler moves less in some places than others.
    chance = (1 - rate) ** (moves.shape[1] / 2)
    return bool(rate > _LIVELY and still.size * chance > _BY_CHANCE)


def _resting_value(values: Floats, still: Flags) -> float:
    """Give the value that a parameter, (chain, draw), leaves only in rare events; else NaN."""
    half = values.shape[1] // 2
    witnesses = values[:, :half] if still.all() else values[~still, half:]
    usual = np.median(witnesses)
    # Chains that all came to one value, and never left it again, may have been trapped there.
    if still.all() and not (values[:, 0] == usual).any():
        return np.nan
    away = witnesses != usual
    starts = np.unique(np.linspace(0, away.shape[1], _PIECES, endpoint=False).astype(int))
    often = np.logical_or.reduceat(away, starts, axis=1).mean() >= _OFTEN
    return np.nan if often and starts.size == _PIECES else float(usual)


def in_separate_modes(values: Floats, ensemble: bool) -> Flags:
    """Flag parameters whose chains have each settled, and in different places."""
    parameters, chains, draws = values.shape
    length = draws * 4 // 5 // _STRETCHES**2
    if chains == 1 or not length:
        return np.zeros(parameters, dtype=bool)
    late = values[..., draws - length * _STRETCHES**2 :]
    pieces = late.reshape(parameters, chains, _STRETCHES, _STRETCHES, length).mean(axis=4)
    between = pieces.mean(axis=(2, 3)).var(axis=1, ddof=1)
    wandering = pieces.mean(axis=3).var(axis=2, ddof=1).mean(axis=1)
    apart = between > _OVER_STRETCHES * wandering
    if apart.any():
        among_pieces = pieces[apart].var(axis=(2, 3)).mean(axis=1)
        settled = wandering[apart] <= _MOST_WANDERING * among_pieces + _ROUNDING * between[apart]
        within = late[apart].var(axis=2).mean(axis=1)
        apart[apart] = settled & (between[apart] > _OVER_WITHIN * within)
    # A walker that is alone in its mode can hardly move, since its steps depend on the others.
    if apart.any() and not ensemble:
        apart[apart] = ~_has_stalled_chain(late[apart])
    return np.asarray(apart)


def _has_stalled_chain(values: Floats) -> Flags:
    """NUTS can stall in a funnel for many thousands of draws, and then go on. That is no mode."""
    late = values[..., values.shape[2] // 2 :]
    moves = (late[..., 1:] != late[..., :-1]).sum(axis=2)
    return np.asarray(moves.min(axis=1) < _STALLED * moves.max(axis=1))


def groups_of_chains(values: Floats) -> list[list[int]]:
    """Group one parameter's chains, (chain, draw), by where they lie. The largest comes first."""
    late = values[:, values.shape[1] // 2 :]
    means, spread = late.mean(axis=1), np.median(late.std(axis=1))
    order = np.argsort(means)
    gaps = np.diff(means[order])
    cuts = np.flatnonzero(gaps >= min(2 * spread + np.finfo(float).tiny, gaps.max())) + 1
    return sorted((sorted(part.tolist()) for part in np.split(order, cuts)), key=len, reverse=True)


def odd_chains(screened: ScreenedDraws) -> list[int]:
    """Name the chains that differ most from the rest, in place or in spread, in any parameter."""
    gaps = [s.mean(axis=2) for s in (screened.scores, screened.folded_scores())]
    distance = np.max([np.abs(g - np.median(g, axis=1, keepdims=True)) for g in gaps], axis=(0, 1))
    odd = distance >= 0.7 * distance.max()
    if distance.size >= MANY_CHAINS:
        # The largest of n normal distances is about this many times their median.
        by_chance = 1.5 * np.sqrt(2 * np.log(distance.size))
        odd &= distance > 1.5 * by_chance * np.median(distance)
    return np.flatnonzero(odd).tolist()

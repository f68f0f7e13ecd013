"""Find a mode that a burn-in would cut away.

A chain has *stayed* in a place if, for 40 draws or more, one target's parameter keeps its distance
from the range of the kept draws, and does not creep towards it. No kept draw may return there. That
place matters if it is about as high as the kept draws and has a tenth of their spread in that
parameter, or if its height, its spread and its distance would change a variance by 1%. A place that
is as high but seems too narrow gets a note, since it may lie against a bound that we do not know.
"""

import math
from dataclasses import dataclass

import numpy as np

from mcmc_tailse._input import stats
from mcmc_tailse._input.draws import Doubt, Draws, spaced
from mcmc_tailse._input.places import SAMPLE, log_reach, log_sd_ratios, on_roomiest_scale, robust_sd
from mcmc_tailse._types import Floats

_NOTABLE = math.log(100)  # a place that adds 1% to the mass, or to a variance
_FEWEST_IN_STAY, _FEWEST_MOVES_IN_STAY = 40, 8
_MOST_CHAINS_TRIED = 8
_LEAST_ROOM = 0.1  # of a place beside the kept draws, in sds, for its height alone to speak


@dataclass(frozen=True)
class _Stay:
    """The first draws of a chain, in a place to which no draw after the burn-in returns."""

    chain: int
    parameter: int
    end: int
    place: float
    roomy: bool  # whether it spread out there, unlike walkers that start in a tight ball
    settled: bool  # whether it neither moved on nor spread further


def after_burn_in(targets: Draws, whole: Draws, burn_in: int) -> Draws:
    """Discard the burn-in, with a doubt if it holds a mode of the targets that matters.

    ``whole`` has all that was recorded with the targets, which shows the mode's height and room.
    """
    kept = targets.after(burn_in)
    if burn_in < _FEWEST_IN_STAY:
        return kept
    lp, parameters = stats.log_density(whole), targets.set_apart(stats.NEVER_PARAMETERS)
    notes = []
    for stay in _stays(parameters, burn_in, lp):
        if lp is None and not stay.roomy:
            continue
        seen = (
            f"For its first {stay.end:,} draws, {whole.name_chains([stay.chain])} stayed in "
            f"another mode, with {parameters.labels()[stay.parameter]} near {stay.place:.4g}, "
            "which no later draw visits."
        )
        if lp is None:
            return kept.with_notes(
                f"{seen} The burn-in has cut it away, and the draws have no log density to show "
                "how high it is. If it is about as high as the rest, the estimates leave out part "
                "of the posterior."
            )
        there, usual = np.median(lp[stay.chain, : stay.end]), np.median(lp[:, burn_in:])
        if _could_matter(whole, burn_in, stay, usual - there, robust_sd(lp[:, burn_in:])):
            remedy = (
                f"{seen} Its log density is about {there:,.1f}, against {usual:,.1f} for the "
                "later draws, so it may hold a real share of the posterior, and must not be "
                "discarded. Use a sampler that moves between modes, such as parallel tempering, or "
                "rule the mode out in the prior."
            )
            return kept.with_doubts(Doubt("the burn-in cut away a mode", remedy, curable=True))
        if stay.settled and there > usual - _NOTABLE and not whole.ensemble:
            notes.append(
                f"{seen} The burn-in has cut it away. It is as high as the rest, but seems too "
                "narrow to matter. If it lies against a bound of that parameter, it may be wide on "
                "the sampler's scale, and the estimates then leave out part of the posterior."
            )
    return kept.with_notes(*notes[:1])


def _stays(whole: Draws, burn_in: int, lp: Floats | None) -> list[_Stay]:
    """Follow the chains that lie outside the range of the kept draws, at three early moments."""
    chains = spaced(0, whole.chains, 16)
    kept = whole.at(chains, spaced(burn_in, whole.length, SAMPLE // chains.size))
    kept = np.sort(kept.reshape(len(kept), -1))
    trimmed = kept.shape[1] // 100
    low, high = kept[:, trimmed, None], kept[:, -1 - trimmed, None]
    stays = []
    for moment in sorted({_FEWEST_IN_STAY - 1, burn_in // 4, burn_in // 2}, reverse=True):
        values = whole.at(np.arange(whole.chains), np.array([moment]))[..., 0]
        with np.errstate(all="ignore"):
            beyond = np.maximum(low - values, values - high) / (high - low)
        beyond = np.where(np.isfinite(beyond) & ~whole.circular[:, None], beyond, 0)
        outside = np.flatnonzero(beyond.max(axis=0) > 0)
        merit = beyond.max(axis=0) if lp is None else lp[:, moment]
        for chain in outside[np.argsort(-merit[outside])][:_MOST_CHAINS_TRIED].tolist():
            parameter = int(beyond[:, chain].argmax())
            above = values[parameter, chain] > high[parameter, 0]
            edge = float(high[parameter, 0] if above else low[parameter, 0])
            (column,) = whole.columns([parameter])
            outwards = (np.asarray(column[chain, :burn_in], float) - edge) * (1 if above else -1)
            if (end := _end_of_stay(outwards, moment)) is None:
                continue
            own, later = np.asarray(column[chain, :end], float), column[:, burn_in:]
            place = float(np.median(own))
            if place > later.max() if above else place < later.min():
                room = _room(own, kept[parameter], whole.ensemble)
                stays.append(_Stay(chain, parameter, end, place, *room))
    return stays


def _room(own: Floats, kept: Floats, ensemble: bool) -> tuple[bool, bool]:
    """Say of a stay in one parameter whether it is roomy, and whether it has settled."""
    if robust_sd(own) >= _LEAST_ROOM * robust_sd(kept):
        return True, _has_settled(own)
    if not ensemble:
        own, kept = (x.ravel() for x in on_roomiest_scale(own[None, None], kept[None, None]))
    settled = _has_settled(own)
    return settled and robust_sd(own) >= _LEAST_ROOM * robust_sd(kept), settled


def _has_settled(stay: Floats) -> bool:
    earlier, later = np.array_split(stay[stay.size // 5 :], 2)
    narrower, wider = sorted(map(robust_sd, (earlier, later)))
    return bool(abs(np.median(later) - np.median(earlier)) < narrower and wider < 2 * narrower)


def _end_of_stay(distance: Floats, moment: int) -> int | None:
    """Find when a chain left a place in which it had settled. None if it merely drifted in."""
    inside = np.flatnonzero(distance[moment:] <= 0)
    end = moment + int(inside[0]) if inside.size else distance.size
    stay = np.sort(distance[end // 5 : end])  # The chain may have taken a while to arrive.
    if end < _FEWEST_IN_STAY or np.count_nonzero(np.diff(stay)) < _FEWEST_MOVES_IN_STAY:
        return None
    return end if stay[stay.size // 20] > stay[stay.size // 2] / 2 else None


def _could_matter(whole: Draws, burn_in: int, stay: _Stay, gap: float, sd: float) -> bool:
    """Whether a place that is lower by ``gap`` is about as high, or else can move a target."""
    if stay.roomy and abs(gap) < _NOTABLE + sd / 2:
        return True
    own = whole.at(np.array([stay.chain]), spaced(stay.end // 5, stay.end * 9 // 10, SAMPLE))
    kept = whole.at(spaced(0, whole.chains, 16), spaced(burn_in, whole.length, SAMPLE // 2))
    ratios = log_sd_ratios(own, kept, whole.ensemble)
    return bool(gap - ratios[np.isfinite(ratios)].sum() - log_reach(own, kept) < _NOTABLE)

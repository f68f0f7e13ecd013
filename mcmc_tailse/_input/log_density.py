"""What the log density says of where the chains have been.

A place's share of the posterior is its height times its volume, so a low place counts for nothing
only if it is not much wider than the high one. ``docs/method.md`` states each test.
"""

import math
from dataclasses import dataclass

import numpy as np

from mcmc_tailse._input import stats
from mcmc_tailse._input.draws import Doubt, Draws, spaced
from mcmc_tailse._types import Flags, Floats, Ints

_FEWEST_DRAWS = 16
_SETTLING_STEPS = 100  # Until then, some walkers lag behind in many a healthy run.
NEGLIGIBLE = 10.0  # minus the log of a share of the posterior that changes no estimate
_STRAY_SDS = 3.0
_STILL_CLIMBING = 0.1  # of the gap, gained in a quarter of the run
_NEW_RECORD = 5.0  # log units above the earlier record, besides one sd
_NOTABLE = math.log(100)  # a place that holds 1% as much as the other
_FEWEST_IN_STAY, _FEWEST_MOVES_IN_STAY = 40, 8
_MOST_CHAINS_TRIED = 8
_LEAST_ROOM = 0.1  # of a place beside the kept draws, in sds, for its height alone to speak
_UNSEEN_WIDTH = 10  # how much wider a place may be in a parameter that was not recorded
_SAMPLE = 256  # draws that stand for a place
_MOST_WHITENED = 100  # parameters


@dataclass(frozen=True)
class Strays:
    """Chains that stay so far below the others that their place holds no real mass."""

    chains: tuple[int, ...]
    log_density: float  # the usual one of the highest of them
    others: float  # that of the other chains


@dataclass(frozen=True)
class LatePeak:
    """A chain that ends far above all that any chain reached in the first half of the run."""

    chain: int
    log_density: float
    record: float  # of the first half


def find_strays(draws: Draws) -> Strays | None:
    """Compare the chains over the later half of the run."""
    if draws.length < max(_FEWEST_DRAWS, _SETTLING_STEPS - draws.burn_in):
        return None
    if draws.chains == 1 or (lp := stats.log_density(draws)) is None:
        return None
    half = draws.length // 2
    late = lp[:, half:]
    highest = late.max(axis=1)
    if not highest.min() < highest.max() - NEGLIGIBLE:  # as in nearly every run
        return None
    usual = medians(late)
    if (high := _upper_group(late, usual)) is None:
        return None
    others, strays = float(np.median(usual[high])), []
    # Each dimension adds about a half to the variance of the log density, recorded or not.
    unseen = max(2 * _robust_sd(late[high]) ** 2 - draws.size, 0) * math.log(_UNSEEN_WIDTH)
    for chain in np.flatnonzero(highest < usual[high].min() - NEGLIGIBLE).tolist():
        if usual[chain] > -np.inf:
            gap = others - usual[chain]
            earlier, later = (np.median(part) for part in np.array_split(late[chain], 2))
            if later - earlier > _STILL_CLIMBING * gap:
                continue  # That is burn-in.
            volume = _most_log_volume(draws.after(half), chain, np.flatnonzero(high))
            if gap - volume - unseen < NEGLIGIBLE:
                continue
        strays.append(chain)
    return Strays(tuple(strays), float(usual[strays].max()), others) if strays else None


def medians(lp: Floats) -> Floats:
    """Give a middle draw of each chain. A mean of two would make NaN of minus infinity."""
    return np.partition(lp, lp.shape[1] // 2, axis=1)[:, lp.shape[1] // 2]


def _robust_sd(values: Floats) -> float:
    return float(1.4826 * np.median(np.abs(values - np.median(values))))


def _upper_group(lp: Floats, usual: Floats) -> Flags | None:
    """Flag the chains above the first wide gap in their usual log densities, if there is one."""
    levels = np.sort(usual)[::-1]
    with np.errstate(invalid="ignore"):
        gaps = levels[:-1] - levels[1:]
    for place in np.flatnonzero(gaps > NEGLIGIBLE):
        high = usual >= levels[place]
        if gaps[place] > NEGLIGIBLE + _STRAY_SDS * _robust_sd(lp[high]):
            return np.asarray(high)
    return None


def _most_log_volume(draws: Draws, chain: int, others: Ints) -> float:
    """Bound from above the log of how much more room a chain has than the others."""
    own = draws.at(np.array([chain]), spaced(0, draws.length, _SAMPLE))
    few = others[spaced(0, others.size, 16)]
    ratios = _log_sd_ratios(own, draws.at(few, spaced(0, draws.length, _SAMPLE // 2)))
    wider = np.maximum(ratios, 0)
    # A lone walker moves mostly along the line to the others, and shows its room only there.
    return float(wider.size * wider.max(initial=0) if draws.ensemble else wider.sum())


def _log_sd_ratios(own: Floats, others: Floats) -> Floats:
    """Compare two places, each given as (parameter, chain, draw), direction by direction."""
    own, others = (
        (x - x[..., :1] - (x - x[..., :1]).mean(axis=2, keepdims=True)).reshape(len(x), -1)
        for x in (own, others)
    )
    with np.errstate(all="ignore"):
        ratios = own.std(axis=1) / others.std(axis=1)
        # A ridge is much narrower than any one of its parameters shows.
        usable = np.isfinite(ratios)
        if 1 < usable.sum() <= _MOST_WHITENED:
            unit = others[usable].std(axis=1, keepdims=True)
            sizes, axes = np.linalg.eigh(np.cov(others[usable] / unit))
            real = sizes > 1e-12 * sizes.max()  # A derived sum adds no direction.
            whitened = (axes[:, real] / np.sqrt(sizes[real])).T @ (own[usable] / unit)
            spreads = np.linalg.svd(whitened, compute_uv=False) / math.sqrt(own.shape[1])
            ratios = np.concatenate([spreads, ratios[~usable]])
        return np.log(ratios[~np.isnan(ratios)])


def explain_strays(draws: Draws, strays: Strays) -> str:
    """Name them with their log density, and say what to do."""
    several, word = len(strays.chains) > 1, draws.chain_word
    names, them = draws.name_chains(strays.chains), "them" if several else "it"
    level = f"{strays.log_density:,.1f}" + (" at most" if several else "")
    why = "which is too low to hold any real share of the posterior"
    if strays.log_density == -np.inf:
        level, why = "minus infinity", "which is outside the prior"
    return (
        f"{names[0].upper()}{names[1:]} {'are strays' if several else 'is a stray'}, at a log "
        f"density of {level}, {why}. The other {word}s are at about {strays.others:,.1f}. "
        f"A stray distorts every estimate. Sample again, and start {them} among those {word}s."
    )


def find_late_peak(draws: Draws) -> LatePeak | None:
    """Compare each chain's last draw with the first half of the run."""
    if draws.length < _FEWEST_DRAWS or (lp := stats.log_density(draws)) is None:
        return None
    earlier = lp[:, : draws.length // 2]
    chain, record = int(lp[:, -1].argmax()), float(earlier.max())
    rise = lp[chain, -1] - record if math.isfinite(record) else 0.0
    if rise > _NEW_RECORD and rise > _NEW_RECORD + _robust_sd(earlier[np.isfinite(earlier)]):
        return LatePeak(chain, float(lp[chain, -1]), record)
    return None


@dataclass(frozen=True)
class _Stay:
    """The first draws of a chain, in a place to which no draw after the burn-in returns."""

    chain: int
    parameter: int
    end: int
    place: float
    roomy: bool  # whether it spread out there, unlike walkers that start in a tight ball


def after_burn_in(targets: Draws, whole: Draws, burn_in: int) -> Draws:
    """Discard the burn-in, with a doubt if it holds a mode of the targets that matters.

    ``whole`` has all that was recorded with the targets, which shows the mode's height and room.
    """
    kept = targets.after(burn_in)
    if burn_in < _FEWEST_IN_STAY:
        return kept
    lp, parameters = stats.log_density(whole), targets.set_apart(stats.NEVER_PARAMETERS)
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
        if _could_matter(whole, burn_in, stay, usual - there, _robust_sd(lp[:, burn_in:])):
            remedy = (
                f"{seen} Its log density is about {there:,.1f}, against {usual:,.1f} for the "
                "later draws, so it may hold a real share of the posterior, and must not be "
                "discarded. Use a sampler that moves between modes, such as parallel tempering, or "
                "rule the mode out in the prior."
            )
            return kept.with_doubts(Doubt("the burn-in cut away a mode", remedy, curable=True))
    return kept


def _stays(whole: Draws, burn_in: int, lp: Floats | None) -> list[_Stay]:
    """Follow the chains that lie outside the range of the kept draws, at three early moments."""
    chains = spaced(0, whole.chains, 16)
    kept = whole.at(chains, spaced(burn_in, whole.length, _SAMPLE // chains.size))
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
                roomy = _robust_sd(own) >= _LEAST_ROOM * _robust_sd(kept[parameter])
                stays.append(_Stay(chain, parameter, end, place, roomy))
    return stays


def _end_of_stay(distance: Floats, moment: int) -> int | None:
    """Find when a chain left a place in which it had settled. None if it merely drifted in."""
    inside = np.flatnonzero(distance[moment:] <= 0)
    end = moment + int(inside[0]) if inside.size else distance.size
    stay = np.sort(distance[end // 5 : end])  # The chain may have taken a while to arrive.
    if end < _FEWEST_IN_STAY or np.count_nonzero(np.diff(stay)) < _FEWEST_MOVES_IN_STAY:
        return None
    return end if stay[stay.size // 20] > stay[stay.size // 2] / 2 else None


def _could_matter(whole: Draws, burn_in: int, stay: _Stay, gap: float, sd: float) -> bool:
    """Whether a place that is lower by ``gap`` is about as high, or else holds notable mass."""
    if stay.roomy and abs(gap) < _NOTABLE + sd / 2:
        return True
    own = whole.at(np.array([stay.chain]), spaced(stay.end // 5, stay.end * 9 // 10, _SAMPLE))
    kept = whole.at(spaced(0, whole.chains, 16), spaced(burn_in, whole.length, _SAMPLE // 2))
    ratios = _log_sd_ratios(own, kept)
    return bool(gap - ratios[np.isfinite(ratios)].sum() < _NOTABLE)

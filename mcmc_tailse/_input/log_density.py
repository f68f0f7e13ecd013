"""What the log density says of where the chains have been.

A place's share of the posterior is its height times its volume, and its pull on an estimate grows
with its distance. So a low place counts for nothing only if it is neither much wider than the high
one nor very far from it. ``docs/method.md`` states each test.
"""

import math
from dataclasses import dataclass

import numpy as np

from mcmc_tailse._input import stats
from mcmc_tailse._input.draws import Doubt, Draws, spaced
from mcmc_tailse._types import Flags, Floats, Ints

_FEWEST_DRAWS = 16
_SETTLING_STEPS = 100  # Until then, some walkers lag behind in many a healthy run.
NEGLIGIBLE = 10.0  # minus the log of a share of the posterior that changes no estimate nearby
_HARMLESS_REACH = 5.0  # the log of the squared distance, in sds, that still counts as nearby
_STRAY_SDS, _HOME_SDS = 3.0, 6.0
_STILL_CLIMBING = 0.1  # of the gap, gained in a quarter of the run
_NEW_RECORD = 5.0  # log units above the earlier record, besides one sd
_NOTABLE = math.log(100)  # a place that adds 1% to the mass, or to a variance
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
    home: tuple[int, ...]  # those of them that had arrived for all of the time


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
    sd = _robust_sd(late[high])
    # A chain that was still on its way in would make the others' place look far wider than it is.
    home = np.flatnonzero(high & (late.min(axis=1) > others - NEGLIGIBLE - _HOME_SDS * sd))
    # Each dimension adds about a half to the variance of the log density, recorded or not.
    unseen = max(2 * sd**2 - draws.size, 0) * math.log(_UNSEEN_WIDTH)
    for chain in np.flatnonzero(highest < usual[high].min() - NEGLIGIBLE).tolist():
        if usual[chain] > -np.inf:
            gap = others - usual[chain]
            earlier, later = (np.median(part) for part in np.array_split(late[chain], 2))
            if not home.size or later - earlier > _STILL_CLIMBING * gap:
                continue  # That is burn-in.
            own, theirs = places_of(draws.after(half), chain, home)
            volume = _most_log_volume(own, theirs, draws.ensemble)
            if gap - volume - unseen - leverage(own, theirs) < NEGLIGIBLE:
                continue
        strays.append(chain)
    if not strays:
        return None
    return Strays(tuple(strays), float(usual[strays].max()), others, tuple(home.tolist()))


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


def places_of(draws: Draws, chain: int, others: Ints) -> tuple[Floats, Floats]:
    """Give a few draws of one chain and of some others, each as (parameter, chain, draw)."""
    own = draws.at(np.array([chain]), spaced(0, draws.length, _SAMPLE))
    few = others[spaced(0, others.size, 16)]
    return own, draws.at(few, spaced(0, draws.length, _SAMPLE // 2))


def leverage(own: Floats, others: Floats) -> float:
    """Give the log of how much smaller a place's share must be, because it lies so far away."""
    return max(_log_reach(own, others) - _HARMLESS_REACH, 0)


def _log_reach(own: Floats, others: Floats) -> float:
    """Give the log of a place's largest squared distance from the others, in their sds.

    Its share, times this, is the share by which it changes a variance.
    """
    with np.errstate(all="ignore"):
        spread = np.sqrt(others.var(axis=2).mean(axis=1))
        distance = np.abs(own - others.mean(axis=(1, 2), keepdims=True)).mean(axis=(1, 2))
        ratios = np.nan_to_num(distance[spread > 0] / spread[spread > 0], nan=np.inf)
    return 2 * math.log(min(ratios.max(initial=1), np.finfo(float).max))


def _most_log_volume(own: Floats, others: Floats, ensemble: bool) -> float:
    """Bound from above the log of how much more room a chain has than the others."""
    wider = np.maximum(_log_sd_ratios(own, others, ensemble), 0)
    # A lone walker moves mostly along the line to the others, and shows its room only there.
    return float(wider.size * wider.max(initial=0) if ensemble else wider.sum())


def _on_roomiest_scale(own: Floats, others: Floats) -> tuple[Floats, Floats]:
    """Take the log or the logit of each parameter that allows it, if ``own`` is then wider.

    Most samplers record a density on such a scale, and do not say for which parameters.
    """
    from scipy.special import logit

    def room(one: Floats, other: Floats) -> Floats:
        return np.asarray(one.var(axis=2).mean(axis=1) / other.var(axis=2).mean(axis=1))

    best = own, others
    with np.errstate(all="ignore"):  # A scale that a parameter does not allow gives it NaN.
        for scale in (np.log, logit):
            scaled = scale(own), scale(others)
            better = (room(*scaled) > room(*best))[:, None, None]
            best = np.where(better, scaled[0], best[0]), np.where(better, scaled[1], best[1])
    return best


def _log_sd_ratios(own: Floats, others: Floats, ensemble: bool) -> Floats:
    """Compare two places, each given as (parameter, chain, draw), direction by direction."""
    if not ensemble:  # Walkers move on the scale that they record.
        own, others = _on_roomiest_scale(own, others)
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
        if _could_matter(whole, burn_in, stay, usual - there, _robust_sd(lp[:, burn_in:])):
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
                room = _room(own, kept[parameter], whole.ensemble)
                stays.append(_Stay(chain, parameter, end, place, *room))
    return stays


def _room(own: Floats, kept: Floats, ensemble: bool) -> tuple[bool, bool]:
    """Say of a stay in one parameter whether it is roomy, and whether it has settled."""
    if _robust_sd(own) >= _LEAST_ROOM * _robust_sd(kept):
        return True, _has_settled(own)
    if not ensemble:
        own, kept = (x.ravel() for x in _on_roomiest_scale(own[None, None], kept[None, None]))
    settled = _has_settled(own)
    return settled and _robust_sd(own) >= _LEAST_ROOM * _robust_sd(kept), settled


def _has_settled(stay: Floats) -> bool:
    earlier, later = np.array_split(stay[stay.size // 5 :], 2)
    narrower, wider = sorted(map(_robust_sd, (earlier, later)))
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
    own = whole.at(np.array([stay.chain]), spaced(stay.end // 5, stay.end * 9 // 10, _SAMPLE))
    kept = whole.at(spaced(0, whole.chains, 16), spaced(burn_in, whole.length, _SAMPLE // 2))
    ratios = _log_sd_ratios(own, kept, whole.ensemble)
    return bool(gap - ratios[np.isfinite(ratios)].sum() - _log_reach(own, kept) < _NOTABLE)

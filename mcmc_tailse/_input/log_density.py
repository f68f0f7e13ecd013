"""What the log density says of where the chains are.

The mass of a mode is its height times its volume, so a low mode may hold much of the posterior if
it is wide. And a share s that lies d sds away adds s d² to a variance, so a small mode matters if
it is far enough off. Each test below uses the later half of the run, or of the draws that were
kept.

Most samplers record the density of a positive parameter's logarithm, and do not say so. So except
in an ensemble, a place's width is taken on whichever of the plain, log and logit scales makes it
widest.

The chains are sorted by their median log density, and split at the first gap of more than 10 plus
three sds of the chains above it. A chain below the gap is a stray if it is not still climbing, and
its gap less a generous allowance for its volume still exceeds 10. Its share of the posterior is
then under about e⁻¹⁰, and s d² must also be under e⁻⁵ for every parameter. The allowance compares
its spread with that of the upper chains that are not still on their way in, along each of their
principal directions, and adds up the logs of the ratios that exceed 1. A lone walker shows its room
only along the line to the others, so for an ensemble the largest ratio is used for every direction.
Each dimension adds about a half to the variance of the log density, so a larger variance points to
parameters that were not recorded, and the chain is allowed ten times the spread in each of those.
No chain is called a stray in the first 100 steps.
"""

import math
from dataclasses import dataclass

import numpy as np

from mcmc_tailse._input import stats
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.places import NEGLIGIBLE, leverage, most_log_volume, places_of, robust_sd
from mcmc_tailse._types import Flags, Floats

_FEWEST_DRAWS = 16
_SETTLING_STEPS = 100  # Until then, some walkers lag behind in many a healthy run.
_STRAY_SDS, _HOME_SDS = 3.0, 6.0
_STILL_CLIMBING = 0.1  # of the gap, gained in a quarter of the run
_NEW_RECORD = 5.0  # log units above the earlier record, besides one sd
_UNSEEN_WIDTH = 10  # how much wider a place may be in a parameter that was not recorded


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
    sd = robust_sd(late[high])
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
            volume = most_log_volume(own, theirs, draws.ensemble)
            if gap - volume - unseen - leverage(own, theirs) < NEGLIGIBLE:
                continue
        strays.append(chain)
    if not strays:
        return None
    return Strays(tuple(strays), float(usual[strays].max()), others, tuple(home.tolist()))


def medians(lp: Floats) -> Floats:
    """Give a middle draw of each chain. A mean of two would make NaN of minus infinity."""
    return np.partition(lp, lp.shape[1] // 2, axis=1)[:, lp.shape[1] // 2]


def _upper_group(lp: Floats, usual: Floats) -> Flags | None:
    """Flag the chains above the first wide gap in their usual log densities, if there is one."""
    levels = np.sort(usual)[::-1]
    with np.errstate(invalid="ignore"):
        gaps = levels[:-1] - levels[1:]
    for place in np.flatnonzero(gaps > NEGLIGIBLE):
        high = usual >= levels[place]
        if gaps[place] > NEGLIGIBLE + _STRAY_SDS * robust_sd(lp[high]):
            return np.asarray(high)
    return None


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
    if rise > _NEW_RECORD and rise > _NEW_RECORD + robust_sd(earlier[np.isfinite(earlier)]):
        return LatePeak(chain, float(lp[chain, -1]), record)
    return None

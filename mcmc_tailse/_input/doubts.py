"""What the values themselves give away: a misread layout, or draws that are counted twice.

Most tests work on which side of its median a draw lies, so heavy tails do not sway them.
The benchmarks ``doubts`` and ``calibration`` measure how often they fire, rightly and wrongly.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from mcmc_tailse._input.draws import Doubt, Draws, Variable, spaced
from mcmc_tailse._input.repeats import FILE_REPEATED, chains_in_step, repeats_itself
from mcmc_tailse._messages import list_names, spell, warn

_MOST_PARAMETERS = 6
_MOST_VALUES = 2**14  # of each parameter, where a part of the run shows as much as the whole
_MOST_MERGED_VALUES = 2**21
_FEW_CHAINS = 64  # to compare in pairs
_LEAST_CORRELATION = 0.25
_LEAST_Z = 6.0
_USUAL_CHAINS = (2, 3, 4, 5, 6, 8, 10, 12, 16)
_STRETCHES = 16  # in each supposed chain
_FEWEST_IN_STRETCH = 6
_JUMP_CHANCE, _SHIFT_CHANCE = 1e-4, 1e-5
_LEAST_SHIFT = 0.25
# The variance between places, over what chance gives. Slow draws leave it one degree of freedom.
_LEAST_F = 30.0
_FEWEST_ROWS, _FEWEST_BLOCKS, _FEWEST_IN_BLOCKS = 100, 10, 200
_ANGLES_TRIED, _WIDEST_RADIANS, _WIDEST_DEGREES = 256, 3 * np.pi, 720
_LEAST_DIRECTED = 0.3  # the length of a mean unit vector


def examine(draws: Draws, thoroughly: bool = False) -> Draws:
    """Add the doubts that the values raise. Only a rule's check repays looking ``thoroughly``."""
    if not thoroughly and draws.lazy:
        swapped = draws.maybe_swapped and draws.chains > max(4 * draws.length, 1)
        return draws.with_doubts(_swapped(draws)) if swapped else draws
    draws = draws.with_doubts(*_doubt_degrees(draws))
    if any(doubt.cause == FILE_REPEATED for doubt in draws.doubts):
        return draws  # The tests below would blame it on something else.
    # A misread layout can look like any of the others, so it comes first.
    doubt = _doubt_axes(draws) or _doubt_flattening(draws)
    doubt = doubt or (chains_in_step(draws) if thoroughly or draws.chains <= _FEW_CHAINS else None)
    doubt = doubt or (repeats_itself(draws) if thoroughly else None)
    return draws.with_doubts(doubt) if doubt else draws


def warn_of_doubts(doubts: Iterable[Doubt]) -> None:
    """Give a warning for each."""
    for doubt in doubts:
        warn(doubt.remedy)


def with_doubt_of_blocks(draws: Draws, length: int) -> Draws:
    """Doubt a monitor's equal 1-D blocks if their places look like different parameters."""
    enough = draws.length >= max(_FEWEST_BLOCKS * length, _FEWEST_IN_BLOCKS)
    if not (enough and draws.chains == 1 and length > 1 and draws.maybe_merged):
        return draws
    for variable in draws.variables:
        blocks = variable.values[0].reshape(1, -1, length)
        if not variable.shape and _places_differ(blocks.astype(float), 0.15):
            remedy = (
                f"Each block of {variable.name!r} was read as {length} draws of one number, but "
                f"looks like one draw of {length} parameters. If it is, pass x[None, None], whose "
                "axes are (chain, draw, parameter). If not, give the monitor chain_axis=0."
            )
            return draws.with_doubts(Doubt("each block may be one draw of a vector", remedy, True))
    return draws


def _doubt_degrees(draws: Draws) -> list[Doubt]:
    """Radians stay within about a turn of zero, unless they have gone round and round."""
    names = [v.label for v in draws.variables if v.circular and not _in_radians(draws, v)]
    if not names:
        return []
    remedy = (
        f"circular takes radians, but the draws of {list_names(names)} lie far beyond a turn of "
        "2 pi. If they are degrees, convert them with np.deg2rad. If they are radians, take them "
        "modulo 2 pi."
    )
    return [Doubt(f"the angles of {list_names(names)} may be in degrees", remedy)]


def _in_radians(draws: Draws, variable: Variable) -> bool:
    chains, steps = spaced(0, draws.chains, 16), spaced(0, draws.length, _ANGLES_TRIED)
    angles = Draws((variable,)).at(chains, steps).reshape(variable.size, -1)
    angles = angles[np.isfinite(angles).all(axis=1)]
    angles = angles[np.abs(angles).max(axis=1) > _WIDEST_RADIANS]
    # A law that repeats itself in several turns is far narrower on the circle than on the line.
    length = np.abs(np.exp(1j * angles).mean(axis=1))
    repeats = (length > _LEAST_DIRECTED) & (np.exp(-angles.var(axis=1) / 8) < length)
    return bool((repeats | (np.abs(angles).min(axis=1) > _WIDEST_DEGREES)).all())


def _doubt_axes(draws: Draws) -> Doubt | None:
    if not draws.maybe_swapped or draws.chains == 1:
        return None
    if draws.chains > 4 * draws.length or _runs_across(draws):
        return _swapped(draws)
    if draws.chains < _FEWEST_ROWS or draws.length < 4:
        return None
    # The earlier half may be a burn-in, which all the chains share.
    late = np.s_[:1024, draws.length // 2 :: max(draws.length // 512, 1)]
    if _places_differ(draws.changed(lambda values: values[late]).examples(_MOST_PARAMETERS)):
        return _swapped(
            draws, "those draws differ in their means or spreads far beyond chance, so "
        )
    return None


def _swapped(draws: Draws, evidence: str = "") -> Doubt:
    remedy = (
        f"The data was read as {draws.chains} chains of {draws.length} draws, but {evidence}the "
        "first axis looks like the draws. The axis order is (chain, draw, ...). For one chain, "
        f"pass {spell(chain_axis=None)} and {spell(draw_axis=0)}; for (draw, chain), "
        f"{spell(chain_axis=1)} and {spell(draw_axis=0)}, and for emcee's get_chain() "
        f"{spell(ensemble=True)} too. If the order is right, say so with {spell(chain_axis=0)}."
    )
    return Doubt("the axes may be swapped", remedy, of_layout=True)


def _doubt_flattening(draws: Draws) -> Doubt | None:
    # Several files may each be flattened, but an array with a chain axis is not.
    one_each = draws.chains == 1 or not draws.maybe_swapped
    if not (draws.maybe_merged and one_each) or draws.length < 2 * _STRETCHES * _FEWEST_IN_STRETCH:
        return None
    most = min(max(_MOST_MERGED_VALUES // draws.length, 1), _MOST_PARAMETERS)
    series = draws.changed(lambda values: values[:1]).examples(most)[:, 0]
    if count := _interleaved(series[:, -_MOST_VALUES:]):
        cause, stated = f"the draws may be {count} interleaved walkers", {"ensemble": True}
        seen = (
            f"each draw resembles the one {count} places back, as when {count} walkers are "
            "interleaved by get_chain(flat=True). The ESS is then far too high."
        )
    elif draws.chains == 1 and not draws.growing and (count := _merged(series)):
        cause, stated = f"the draws may be {count} chains end to end", {}
        seen = (
            f"it breaks at equal intervals, as if {count} chains were joined end to end. That "
            "hides their disagreement."
        )
    else:
        return None
    matrix = any(variable.shape for variable in draws.variables) and draws.container == "array"
    axes = {"chain_axis": None, "draw_axis": 0} if matrix else {}
    remedy = (
        f"The data was read as one chain, but {seen} Read it with "
        f"{spell('read_draws', **axes, chains=count, **stated)}. If it is one chain, say so with "
        f"{spell(chains=draws.chains)} instead."
    )
    return Doubt(cause, remedy, of_layout=True)


def _places_differ(values: Any, least_share: float = 0.0) -> bool:
    """Whether the columns of some (parameter, row, column) differ in level or in spread.

    ``least_share`` is the part of the variance that the columns must explain.
    """
    if not len(values := values[np.isfinite(values).all(axis=(1, 2))]):
        return False
    distances = np.abs(values - np.median(values, axis=(1, 2), keepdims=True))
    rows, columns = values.shape[1:]
    share = _sides(np.concatenate([values, distances])).mean(axis=1).var(axis=1)
    clear = rows * columns * share > _LEAST_F * (columns - 1) * (1 - share)
    return bool((clear & (share > least_share)).any())


def _sides(values: Any) -> Any:
    """Standardise the side of the median on which each draw lies, dropping constant parameters."""
    axes = tuple(range(1, values.ndim))
    middle = np.quantile(values, 0.5, axis=axes, keepdims=True, method="lower")
    sides = (values > middle).astype(float) - (values < middle)
    sides = sides[sides.std(axis=axes) > 0]
    return (sides - sides.mean(axis=axes, keepdims=True)) / sides.std(axis=axes, keepdims=True)


def _runs_across(draws: Draws) -> bool:
    """Whether neighbouring chains are more alike than successive draws."""
    if draws.chains < 8 or draws.length < 2:
        return False
    corner = draws.changed(lambda values: values[-256:, -256:])
    if not len(values := corner.examples(_MOST_PARAMETERS)) or not len(sides := _sides(values)):
        return False
    across = (sides[:, 1:] * sides[:, :-1]).mean(axis=(1, 2))
    along = (sides[..., 1:] * sides[..., :-1]).mean(axis=(1, 2))
    # Runs of a rare event carry few independent pairs, whatever their length.
    pairs = sides[0].size * np.maximum(1 - np.abs(along), 0) / (sides**4).mean(axis=(1, 2)) ** 2
    clear = (across > np.maximum(along, 0) + _LEAST_CORRELATION) & (across * pairs**0.5 > _LEAST_Z)
    return bool((clear & (across < 1 - 1e-9)).mean() >= 0.5)  # Copies of one chain are no swap.


def _interleaved(series: Any) -> int:
    """Find the lag at which the autocorrelation comes back, or else 0."""
    if not len(series) or not len(sides := _sides(series)):
        return 0
    size = sides.shape[1]
    sides = sides[(sides**4).mean(axis=1) < size / 50]  # A few events can pair up by chance.
    if not len(sides):
        return 0
    power = (np.abs(np.fft.rfft(sides, 2 * size)) ** 2).mean(axis=0)
    rho = np.fft.irfft(power)[: size // 4] / size
    lag = int(rho[1:].argmax()) + 1
    if lag == 1:
        return 0
    between = np.quantile(np.abs(rho[1:lag]), 0.9, method="higher")
    clear = rho[lag] - max(between, rho[1]) > max(_LEAST_CORRELATION, _LEAST_Z / size**0.5)
    # Chains that stay far apart make a cycle, which is plain at the lags between as well.
    steps = series[:, : size - size % lag].reshape(len(series), -1, lag)
    return lag if clear or (rho[lag] > max(rho[1], 0.5) and _places_differ(steps, 0.5)) else 0


def _merged(series: Any) -> int:
    """Find the number of equal parts between which the draws jump or shift, or else 0."""
    from scipy.special import chdtrc, fdtrc

    series = series[np.ptp(series, axis=1) > 0]
    if not len(series):
        return 0
    series = series / np.abs(series).max(axis=1, keepdims=True)
    size, steps = series.shape[1], np.diff(series) ** 2
    jumps = (steps / steps.mean(axis=1, keepdims=True)).sum(axis=0)
    usual_jump = 1.5 * np.quantile(jumps, 0.99)
    centred = series - np.median(series, axis=1, keepdims=True)
    spread = np.abs(centred)
    shares = np.vstack([centred > 0, spread > np.median(spread, axis=1, keepdims=True)])

    scores = {}
    for chains in _USUAL_CHAINS:
        length = size // chains
        if size % chains or length < _STRETCHES * _FEWEST_IN_STRETCH:
            continue
        # Each join's step has a rank among all steps. Fisher's method combines them.
        ranks = np.array([(jumps >= jump).mean() for jump in jumps[length - 1 :: length]])
        jump_chance = chdtrc(2 * ranks.size, -2 * np.log(ranks).sum())
        if jumps[length - 1 :: length].max() <= usual_jump:  # A smooth cycle ranks high too.
            jump_chance = 1.0
        # Where chains differ, the share of draws that lie high, or far out, shifts at the joins.
        stretches = shares.reshape(len(shares), chains, length)[..., length % _STRETCHES :]
        means = stretches.reshape(len(shares), chains * _STRETCHES, -1).mean(axis=2)
        shifts = np.diff(means) ** 2
        at_join = np.arange(1, means.shape[1]) % _STRETCHES == 0
        joins, others = shifts[:, at_join], shifts[:, ~at_join]
        ratios = joins.mean(axis=1) / (others.mean(axis=1) + 1 / length)
        large = (joins.max(axis=1) > _LEAST_SHIFT**2) & ((others > 0).mean(axis=1) > 0.5)
        shift_chance = fdtrc(joins.shape[1], others.shape[1], ratios[large].max(initial=0))
        scores[chains] = min(jump_chance / _JUMP_CHANCE, shift_chance * len(shares) / _SHIFT_CHANCE)
    best = min(scores, key=scores.__getitem__, default=0)
    return best if best and scores[best] < 1 else 0

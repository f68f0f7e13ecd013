"""Where there are no labels, look at the draws for the marks of a layout that was misread.

Each test works on which side of its median a draw lies, so heavy tails do not sway it.
``benchmarks/layouts.py`` measures how often they fire, rightly and wrongly.
"""

from typing import Any

import numpy as np

from mcmc_tailse._input.draws import Draws
from mcmc_tailse._messages import warn

_MOST_PARAMETERS = 6
_MOST_VALUES = 2**14  # of each parameter, where a part of the run shows as much as the whole
_MOST_MERGED_VALUES = 2**21
_LEAST_CORRELATION = 0.25
_LEAST_Z = 6.0
_USUAL_CHAINS = (2, 3, 4, 5, 6, 8, 10, 12, 16)
_STRETCHES = 16  # in each supposed chain
_FEWEST_IN_STRETCH = 6
_JUMP_CHANCE, _SHIFT_CHANCE = 1e-4, 1e-5
_LEAST_SHIFT = 0.25


def warn_of_layout(draws: Draws) -> bool:
    """Warn if the draws look as if they were laid out otherwise than they were read."""
    if doubt := _doubt(draws):
        warn(doubt)
    return bool(doubt)


def _doubt(draws: Draws) -> str:
    if any(variable.lazy for variable in draws.variables):
        if draws.maybe_swapped and draws.chains > 4 * draws.length:
            return _swapped(draws)
    elif draws.chains > 1:
        if draws.maybe_swapped and (draws.chains > 4 * draws.length or _runs_across(draws)):
            return _swapped(draws)
    elif draws.maybe_merged and draws.length >= 2 * _STRETCHES * _FEWEST_IN_STRETCH:
        series = _examples(draws, max(_MOST_MERGED_VALUES // draws.length, 1))[:, 0]
        if walkers := _interleaved(series[:, -_MOST_VALUES:]):
            return (
                f"The data was read as one chain, but each draw resembles the one {walkers} places "
                f"back, as when {walkers} walkers are interleaved by get_chain(flat=True). The ESS "
                "is then far too high. Pass get_chain() itself, or "
                f"x.reshape(-1, {walkers}, *x.shape[1:]), with chain_axis=1, draw_axis=0 and "
                "ensemble=True. If it is one chain, pass x[None] with chain_axis=0."
            )
        if chains := _merged(series):
            return (
                f"The data was read as one chain, but it breaks at equal intervals, as if {chains} "
                "chains were joined end to end. That hides their disagreement. Pass "
                f"x.reshape({chains}, -1, *x.shape[1:]), or add a chain column. If it is one "
                "chain, pass x[None] with chain_axis=0."
            )
    return ""


def _swapped(draws: Draws) -> str:
    return (
        f"The data was read as {draws.chains} chains of {draws.length} draws, but the first axis "
        "looks like the draws. The axis order is (chain, draw, ...). For one chain, pass "
        "chain_axis=None and draw_axis=0; for (draw, chain), chain_axis=1 and draw_axis=0, and for "
        "emcee's get_chain() ensemble=True too. If the order is right, say so with chain_axis=0."
    )


def _examples(draws: Draws, most: int = _MOST_PARAMETERS) -> Any:
    """Copy a few finite parameters, spread over all there are."""
    size = sum(variable.size for variable in draws.variables)
    places = np.unique(np.linspace(0, size - 1, min(most, _MOST_PARAMETERS)).astype(int))
    picked = draws.pick(places)
    return picked[np.isfinite(picked).all(axis=(1, 2))]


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
    if not len(values := _examples(corner)) or not len(sides := _sides(values)):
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
    return lag if clear else 0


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

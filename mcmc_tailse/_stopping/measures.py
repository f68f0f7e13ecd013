"""What a rule measures on each block of parameters."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mcmc_tailse._diagnostics.block import Block
from mcmc_tailse._diagnostics.estimands import (
    MCSE,
    RHAT,
    of_quantile,
    quantile_limits,
    quantile_mcse,
)
from mcmc_tailse._diagnostics.ranks import quantile
from mcmc_tailse._types import Flags, Floats
from mcmc_tailse._variance.auto import Auto
from mcmc_tailse._variance.estimate import LongRun, long_run

SHARED = ("sd", "r_hat", "frozen", "walker_ess", "lowest", "highest")
PER_TARGET = ("estimate", "mcse", "ess", "half_width")

# A computed constant, such as the diagonal of a correlation matrix, wobbles in its last bits.
_ROUNDING = 8 * np.finfo(float).eps

# The share of the draws from which equal values count as a tie, rather than as rejected moves.
_LEAST_TIE = 0.01

# Calibrated on the development chains of benchmarks/chains.py; see docs/method.md.
_STOPPING_NOISE = 2.5
_NOISE_PER_SKEW = 3.0
_MOST_SKEW = 1.5
_MOST_STOPPING_NOISE = 0.25


def measure(
    block: Block, targets: Sequence[float | None], confidence: float, student: bool
) -> list[Any]:
    """Give the ``SHARED`` measures, then ``PER_TARGET`` for each. None targets the mean."""
    # An ensemble's R-hat only compares two pooled halves, which does not repay a sort.
    r_hat = RHAT["split" if block.ensemble else "rank"](block)
    extremes = block.values.min(axis=(1, 2)), block.values.max(axis=(1, 2))
    measures = [block.sd, np.where(block.problems, np.nan, r_hat), _frozen(block.values)]
    measures.append(_walker_ess(block))
    measures += [extreme * block.scale for extreme in extremes]
    for prob in targets:
        if prob is None:
            mcse = MCSE["mean"](block, None)
            half_width = _critical_value(block.of_mean, confidence, student) * mcse
            measures += [block.mean, mcse, block.of_mean.ess, half_width]
        else:
            measures += _measure_quantile(block, prob, confidence, student)
    return measures


def _measure_quantile(block: Block, prob: float, confidence: float, student: bool) -> list[Floats]:
    from scipy.special import ndtr

    estimate = quantile(block.ordered, prob)

    def half_width_from(indicator: LongRun) -> Floats:
        tail = ndtr(-_critical_value(indicator, confidence, student))
        # A multiple of the MCSE would be too short on the long side of a tail, or across a tie.
        low, high = quantile_limits(block, prob, indicator.ess, tail)
        return np.maximum(estimate - low, high - estimate) * block.scale

    at_or_below = of_quantile(block, prob)
    ess, half_width = at_or_below.ess, half_width_from(at_or_below)
    # A tie has two edges, and the chain may cross the lower one far more slowly.
    tied = (block.ordered == estimate[:, None]).mean(axis=1) > _LEAST_TIE
    if tied.any():
        below = block.long_run((block.values < estimate[:, None, None]).astype(float))
        slower = tied & (below.ess < ess)
        ess = np.where(slower, below.ess, ess)
        half_width = np.where(slower, np.maximum(half_width_from(below), half_width), half_width)
    return [estimate * block.scale, quantile_mcse(block, prob, ess), ess, half_width]


def _critical_value(result: LongRun, confidence: float, student: bool) -> Any:
    from scipy.special import ndtri, stdtrit

    if not student:
        return ndtri((1 + confidence) / 2)
    return stdtrit(_degrees_of_freedom(result), (1 + confidence) / 2)


def _degrees_of_freedom(result: LongRun) -> Floats:
    """Two over the variance of the estimate's logarithm, as it is when a run stops on it."""
    batch = result.batch
    third, fourth = batch.higher_moments()
    # Rare events make the variance itself noisy, and lowest just when the mean is too low.
    tails = np.maximum(fourth - 3, 0) / result.ess
    # A run stops on a low estimate, which is most often one that has missed a slow part of the
    # chain; skewed targets hide such parts in their long tail.
    factor = _STOPPING_NOISE + _NOISE_PER_SKEW * np.minimum(np.abs(third), _MOST_SKEW)
    stopping = np.minimum(factor * 4 * batch.reach / batch.total, _MOST_STOPPING_NOISE)
    return np.maximum(2 / (result.log_noise + tails + stopping), 1)


def _walker_ess(block: Block) -> Floats:
    """The ESS as if walkers were independent, where the estimator has not allowed for it."""
    if block.ensemble and not block.estimator._pools_walkers:
        return long_run(block.batch, Auto()).ess
    return np.full(len(block.values), np.inf)


def _frozen(values: Floats) -> Flags:
    """Flag parameters with a chain that has not moved in the later half of its draws.

    A discrete parameter may rightly sit on one value for long, so a chain is excused if the
    moving chains spend most of their draws on its value too.
    """
    late = values[..., values.shape[2] // 2 :]
    stuck = (late == late[..., -1:]).all(axis=2)
    rows = np.flatnonzero(stuck.any(axis=1) & ~stuck.all(axis=1))
    frozen = stuck.all(axis=1)
    if rows.size:
        moving = np.where(stuck[rows, :, None], np.nan, late[rows])
        usual = np.nanmedian(moving, axis=(1, 2))[:, None]
        frozen[rows] = (stuck[rows] & (late[rows, :, -1] != usual)).any(axis=1)
    return np.asarray(frozen)


def is_constant(lowest: Floats, highest: Floats) -> Flags:
    """Flag parameters that are one value in every chain, up to rounding."""
    return np.asarray(highest / 2 - lowest / 2 <= _ROUNDING * np.abs(highest) / 2)

"""Geyer's initial monotone sequence on split chains, as ArviZ and Stan define it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mcmc_tailse._types import Floats
from mcmc_tailse._variance.estimate import Estimate, Estimator
from mcmc_tailse._variance.series import CentredSeries


def split_chains(values: Any) -> Any:
    """Make two chains of each, leaving out the middle draw of an odd count."""
    parameters, chains, draws = values.shape
    return even_draws(values).reshape(parameters, 2 * chains, draws // 2)


def even_draws(values: Any) -> Any:
    """Leave out the middle draw of an odd count."""
    draws = values.shape[-1]
    return np.delete(values, draws // 2, axis=-1) if draws % 2 else values


@dataclass(frozen=True)
class Geyer(Estimator):
    """The estimator of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021)."""

    _splits_chains = True

    def _estimate(self, series: CentredSeries) -> Estimate:
        return _of_chains(split_chains(series.centred), series.total)


@dataclass(frozen=True)
class UnsplitGeyer(Estimator):
    """The same on whole chains, for the ``identity`` ESS."""

    def _estimate(self, series: CentredSeries) -> Estimate:
        return _of_chains(series.centred, series.total)


def _of_chains(chains: Floats, total: int) -> Estimate:
    means = chains.mean(axis=2)
    return monotone_sequence(CentredSeries(chains - means[..., None]), means, total)


def monotone_sequence(within: CentredSeries, means: Floats, total: int) -> Estimate:
    """Apply it to chains that are each centred on their ``means``, out of ``total`` draws."""
    n = within.draws
    inner = np.nan_to_num(within.variance)
    pooled = inner + (means.var(axis=1, ddof=1) if within.chains > 1 else 0.0)

    # The combined autocorrelation is offset + share * rho, except that lag 0 is 1.
    share = inner / pooled
    offset = 1 - share * n / (n - 1)
    floor = np.column_stack([1 - (1 + offset) / share, -2 * offset / share])
    end = within.first_low_pair(floor, max((n - 3) // 2, 0))
    rho = offset[:, None] + share[:, None] * within.autocorrelations(2 * end + 2)
    rho[:, 0] = 1.0

    pairs = rho[:, ::2] + rho[:, 1::2]
    kept = np.arange(pairs.shape[1]) < end[:, None]
    rows = np.arange(within.parameters)
    last = rho[rows, 2 * end]
    last = np.where(pairs[rows, end] >= 0, last, np.maximum(last, 0))
    time = 2 * np.sum(np.minimum.accumulate(pairs, axis=1), axis=1, where=kept) - 1 + last
    uncapped, time = time, np.maximum(time, 1 / np.log10(within.total))
    cap_factor = np.where(uncapped > 0, time / uncapped, np.inf)
    # Convert the ESS, within.total / time, to a variance that gives the same ESS back.
    value = np.where(pooled > 0, time, np.nan) * (total / within.total) * (total / (total - 1))
    return Estimate(value, value, 2 * end.astype(float), cap_factor=cap_factor)

"""Repeat counts, and chains of unequal length."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.memory import check_fits
from mcmc_tailse._input.values import numeric
from mcmc_tailse._messages import list_names, warn
from mcmc_tailse._types import Ints

IMPORTANCE = (
    "Importance weights, as nested sampling and reweighting give, do not make a Markov chain, so "
    "these error bars do not apply to them."
)


def repeat_counts(weights: Any) -> Ints:
    """Check that weights say how often each row was drawn."""
    counts = np.asarray(numeric("weights", weights), dtype=float)
    if (bad := ~(np.isfinite(counts) & (counts >= 0) & (counts == np.round(counts)))).any():
        raise ValueError(
            f"The weights must be repeat counts, but one is {counts[bad][0]:g}. {IMPORTANCE}"
        )
    check_fits(f"Repeating the rows {counts.sum():,.0f} times", int(counts.sum()))
    return counts.astype(np.int64)


def common_length(lengths: Sequence[int]) -> int:
    """Return the shortest length, with a notice if the chains differ."""
    if len(set(lengths)) > 1:
        listed = list_names([f"{length}" for length in lengths])
        warn(f"The chains have {listed} draws; each was cut to its first {min(lengths)}.")
    return min(lengths)


def repeated_rows(rows: Sequence[Ints], counts: Sequence[Ints]) -> Ints:
    """Repeat each chain's rows, and return them as (chain, draw)."""
    chains = [np.repeat(*each) for each in zip(rows, counts, strict=True)]
    length = common_length([len(chain) for chain in chains])
    return np.array([chain[:length] for chain in chains])


def repeat_draws(draws: Draws, weights: Any) -> Draws:
    """Apply repeat counts, given as (chain, draw) or as the name of a variable that holds them."""
    if isinstance(weights, str):
        by_name = {variable.name: variable for variable in draws.variables}
        if weights not in by_name:
            raise KeyError(f"weights={weights!r} is not among the variables {list(by_name)}.")
        weights = by_name.pop(weights).values
        draws = replace(draws, variables=tuple(by_name.values()))
    counts = np.atleast_2d(repeat_counts(weights))
    if counts.shape != (draws.chains, draws.length):
        raise ValueError(
            f"The weights have shape {counts.shape}, but there are {draws.chains} chains of "
            f"{draws.length} draws."
        )
    rows = repeated_rows([np.arange(draws.length)] * draws.chains, list(counts))
    return draws.changed(lambda values: np.asarray(values)[np.arange(draws.chains)[:, None], rows])

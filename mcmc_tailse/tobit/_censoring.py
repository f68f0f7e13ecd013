"""Find which responses are censored, at limits that may have been rounded on their way here."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mcmc_tailse._types import Flags, Floats

# A limit may have been written with four significant digits, if the data can spare the rest.
_ROUNDING, _SHARE_OF_SPREAD = 5e-4, 1e-3
# Rounded data tie everywhere. An extreme looks censored if it has many times its neighbours' ties.
_FEWEST_TIES, _TIMES_THE_NEIGHBOURS, _NEIGHBOURS = 5, 3, 5


@dataclass(frozen=True)
class Censoring:
    """The responses and their limits, each as (observation,). A censored one equals its limit."""

    y: Floats
    lows: Floats
    highs: Floats

    @property
    def below(self) -> Flags:
        """Whether each row is censored from below."""
        return self.y == self.lows

    @property
    def above(self) -> Flags:
        """Whether each row is censored from above."""
        return self.y == self.highs

    def clearance(self, fitted: Floats) -> Floats:
        """Give how far each value lies within its row's limits; it is negative beyond them."""
        return np.minimum(fitted - self.lows, self.highs - fitted)


def find_censoring(y: Floats, censor_at: Any, censor_above: Any, index: Any = None) -> Censoring:
    """Check the limits against the responses. ``index`` has any pandas labels of the rows."""
    lows = _limits("censor_at", censor_at, -np.inf, y.size, index)
    highs = _limits("censor_above", censor_above, np.inf, y.size, index)
    if (lows >= highs).any():
        row = np.argmax(lows >= highs)
        raise ValueError(
            f"censor_at={lows[row]:g} is not below censor_above={highs[row]:g}. If nothing is "
            "censored from below, give censor_at=-np.inf."
        )
    y = np.where(_at_lower_limit(y, lows), lows, y)
    y = np.where(_at_lower_limit(-y, -highs), highs, y)
    _refuse_beyond(y, y < lows, "below censor_at", lows, "censor_at=-np.inf")
    _refuse_beyond(y, y > highs, "above censor_above", highs, "censor_above=np.inf")
    return Censoring(y, lows, highs)


def _limits(name: str, given: Any, none: float, rows: int, index: Any) -> Floats:
    try:
        limits: Floats = np.ma.filled(np.ma.array(given, dtype=float), np.nan)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be a number, or one for each row: {error}") from error
    if limits.shape not in ((), (rows,)):
        raise ValueError(f"{name} has shape {limits.shape}; give one number, or {rows}.")
    if np.isnan(limits).any() or (limits == -none).any():
        raise ValueError(f"{name} must be finite, or {none} where there is no limit.")
    if isinstance(given, pd.Series) and index is not None and not given.index.equals(index):
        raise ValueError(
            f"{name} and the data have different indexes. Align them, or pass {name}.to_numpy() "
            "to pair the rows by position."
        )
    return np.broadcast_to(limits, rows).copy()


def _at_lower_limit(y: Floats, limits: Floats) -> Flags:
    """Rounding gives all the censored rows of one limit the same value, which is their lowest."""
    lowest = pd.Series(y).groupby(limits).transform("min").to_numpy()
    allowed = np.minimum(_ROUNDING * np.abs(limits), _SHARE_OF_SPREAD * (y.std() or np.inf))
    rounded = (y == lowest) & (np.abs(y - limits) <= allowed) & np.isfinite(limits)
    with np.errstate(over="ignore"):
        went_through_float32 = (y == y.astype(np.float32)).all()
        return rounded | (went_through_float32 & (y == limits.astype(np.float32)))


def _refuse_beyond(y: Floats, beyond: Flags, where: str, limits: Floats, none: str) -> None:
    if beyond.any():
        row = np.argmax(np.where(beyond, np.abs(y - limits), 0))
        raise ValueError(
            f"y is {y[row]} in row {row}, {where}={limits[row]}. Record a censored value as its "
            f"limit, to at least four digits. If there is no such limit, give {none}."
        )


def unexplained_ties(censoring: Censoring) -> Iterator[tuple[str, str]]:
    """Tell of an extreme that looks censored, but has no limit: what was seen, and the remedy."""
    values, counts = np.unique(censoring.y, return_counts=True)
    uncensored = censoring.y[~(censoring.below | censoring.above)]
    for end, name, order in [("minimum", "censor_at", 1), ("maximum", "censor_above", -1)]:
        value, neighbours = values[::order][0], counts[::order][1 : 1 + _NEIGHBOURS]
        ties = np.count_nonzero(uncensored == value)
        stands_out = neighbours.size and ties >= _TIMES_THE_NEIGHBOURS * neighbours.max()
        if stands_out and ties >= _FEWEST_TIES:
            yield (
                f"{ties:,} of the {censoring.y.size:,} responses tie at their {end}, {value:g}, "
                "which looks like censoring, but were fitted as exact.",
                f"If that is a limit, give {name}={value}.",
            )


def require_every_limit(censoring: Censoring) -> None:
    """Raise if a row's limit seems to be given only where it was reached.

    That is the usual record of a survival time. Rows that are chosen by such limits would be chosen
    by their responses.
    """
    for name, limits, censored in [
        ("censor_at", censoring.lows, censoring.below),
        ("censor_above", -censoring.highs, censoring.above),
    ]:
        tighter = limits > limits.min()
        if np.count_nonzero(tighter) >= _FEWEST_TIES and censored[tighter].all():
            raise ValueError(
                f"{name} seems to give a limit only for the rows that are censored. calibrate=True "
                "needs each row's limit, whether or not its response reached it."
            )

"""What a rule found."""

import html
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcmc_tailse._diagnostics.problems import list_names

REACHED = "precision reached"
NOT_REACHED = "precision not reached: "
COLUMNS = ["estimate", "sd", "mcse", "ess", "r_hat", "half_width", "target", "met"]
_MOST_ROWS_SHOWN = 20


class Check(NamedTuple):
    """One row of a run's history: the target that was furthest from its goal."""

    draws: int
    worst: str
    half_width: float
    target: float
    projected_draws: float
    met: bool


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """The outcome of a stopping rule on some draws. It speaks of precision, not convergence.

    Attributes
    ----------
    met : bool
        Also the report's truth value.
    reason : str
        ``"precision reached"``, or why not.
    draws : int
        Draws in each chain.
    chains : int
    projected_draws : int or None
        Draws in each chain that should meet the rule; None if that cannot be told.
    table : pandas.DataFrame
        A row per target: ``estimate``, ``sd``, ``mcse``, ``ess``, ``r_hat``, ``half_width``,
        ``target`` and ``met``.
    history : pandas.DataFrame
        A row per check: ``draws``, the ``worst`` target with its ``half_width`` and
        ``target``, ``projected_draws`` and ``met``.
    constants : tuple of str
        Elements that were left out because they never vary.
    divergences : int or None
        Divergent transitions, if the sampler reports them.
    """

    met: bool
    reason: str
    draws: int
    chains: int
    projected_draws: int | None = None
    constants: tuple[str, ...] = ()
    divergences: int | None = None
    # Most checks are never looked at, and a DataFrame costs more to build than they do.
    _columns: dict[str, Any] = field(default_factory=dict)
    _labels: Sequence[str] = ()
    _earlier: Sequence[Check] = ()

    def __bool__(self) -> bool:
        return self.met

    @cached_property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self._columns, index=list(self._labels), columns=COLUMNS)

    @cached_property
    def history(self) -> pd.DataFrame:
        checks = [*self._earlier, self._as_check()] if self._labels else []
        return pd.DataFrame(checks, columns=Check._fields)

    def _worst_first(self) -> Any:
        """Order the rows: undefined targets, then by half-width over target."""
        with np.errstate(all="ignore"):
            excess = self._columns["half_width"] / self._columns["target"]
        return np.lexsort((self._columns["ess"], -np.nan_to_num(excess, nan=np.inf)))

    def _as_check(self) -> Check:
        row = self._worst_first()[0]
        half_width, target = (float(self._columns[name][row]) for name in ("half_width", "target"))
        projected = float(self.projected_draws or np.nan)
        return Check(self.draws, self._labels[row], half_width, target, projected, self.met)

    def _lines(self) -> list[str]:
        chains = "1 chain" if self.chains == 1 else f"{self.chains:,} chains"
        lines = [
            self.reason[0].upper() + self.reason[1:] + ".",
            f"{chains} of {self.draws:,} draws.",
        ]
        if not self.met and (self.projected_draws or 0) > self.draws:
            lines[1] += f" About {self.projected_draws:,} in each should meet the rule."
        if self.divergences:
            lines.append(f"{self.divergences:,} divergences: the estimates may be biased.")
        if self.constants:
            lines.append(f"Left out as constant: {list_names(self.constants)}.")
        if len(self.table) > _MOST_ROWS_SHOWN:
            lines.append(f"The worst {_MOST_ROWS_SHOWN} of {len(self.table):,} targets:")
        return lines

    def _shown(self) -> pd.DataFrame:
        if len(self.table) <= _MOST_ROWS_SHOWN:
            return self.table
        return self.table.iloc[self._worst_first()[:_MOST_ROWS_SHOWN]]

    def __repr__(self) -> str:
        table = [self._shown().to_string(**_FORMAT)] if len(self.table) else []
        return "\n".join([*self._lines(), *table])

    def _repr_html_(self) -> str:
        text = "<br>".join(html.escape(line) for line in self._lines())
        return f"<p>{text}</p>" + (self._shown().to_html(**_FORMAT) if len(self.table) else "")


def _number(value: float) -> str:
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e7 else f"{value:.4g}"


_FORMAT: dict[str, Any] = {
    "float_format": _number,
    "formatters": {"ess": "{:.0f}".format, "r_hat": "{:.3f}".format},
}

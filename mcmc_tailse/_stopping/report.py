"""What a rule found."""

import html
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcmc_tailse._messages import describe_size, list_names, printable
from mcmc_tailse._stopping.digits import justified, plain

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
    guard: str = ""  # the guard that will block for longest, if any does


def worst_first(columns: dict[str, Any]) -> Any:
    """Order a table's rows: failing before met, undefined first, then by half-width over target."""
    with np.errstate(all="ignore"):
        excess = np.nan_to_num(columns["half_width"] / columns["target"], nan=np.inf)
    return np.lexsort((columns["ess"], -excess, columns["met"]))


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
        Draws in each chain, after the burn-in.
    chains : int
    projected_draws : int or None
        Draws in each chain that should meet the rule; None if that cannot be told.
    table : pandas.DataFrame
        A row per target: ``estimate``, ``sd``, ``mcse``, ``ess``, ``r_hat``, ``half_width``,
        ``target`` and ``met``.
    history : pandas.DataFrame
        A row per check: ``draws``, the ``worst`` target with its ``half_width`` and
        ``target``, ``projected_draws``, ``met``, and the ``guard`` that blocked, if any.
    constants : tuple of str
        Elements that were left out because they never vary.
    divergences : int or None
        Divergent transitions, if the sampler reports them.
    notes : tuple of str
        Each problem, with its remedy. A rule that is met may have notes too.
    hopeless : bool
        Whether more draws cannot meet the rule.
    burn_in : int
        The draws that were discarded from each chain.
    burn_in_state : int or None
        For a log that counts the sampler's states, the first state that was kept.
    """

    met: bool
    reason: str
    draws: int
    chains: int
    projected_draws: int | None = None
    constants: tuple[str, ...] = ()
    divergences: int | None = None
    notes: tuple[str, ...] = ()
    hopeless: bool = False
    burn_in: int = 0
    burn_in_state: int | None = None
    # Most checks are never looked at, and a DataFrame costs more to build than they do.
    _columns: dict[str, Any] = field(default_factory=dict)
    _labels: Sequence[str] = ()
    _checks: Sequence[Check] = ()

    def __bool__(self) -> bool:
        return self.met

    @cached_property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self._columns, index=list(self._labels), columns=COLUMNS)

    @cached_property
    def history(self) -> pd.DataFrame:
        return pd.DataFrame(list(self._checks), columns=Check._fields)

    def _lines(self) -> list[str]:
        size = describe_size(self.chains, self.draws, self.burn_in, self.burn_in_state)
        lines = [headline(self), f"{size}."]
        if not self.met and (self.projected_draws or 0) > self.draws:
            lines[1] += f" About {self.projected_draws:,} in each should meet the rule."
        lines += about_constants(self)
        if len(self.table) > _MOST_ROWS_SHOWN:
            lines.append(f"The worst {_MOST_ROWS_SHOWN} of {len(self.table):,} targets:")
        return lines

    def _shown(self) -> pd.DataFrame:
        """The rows to print, as text. Those that fail come first."""
        if len(self.table) > _MOST_ROWS_SHOWN:
            return as_text(self.table.iloc[worst_first(self._columns)[:_MOST_ROWS_SHOWN]])
        return as_text(self.table.sort_values("met", kind="stable"))

    def __repr__(self) -> str:
        table = [self._shown().to_string()] if len(self.table) else []
        notes = [f"- {note}" for note in self.notes]
        return "\n".join([*map(printable, self._lines()), *table, *map(printable, notes)])

    def _repr_html_(self) -> str:
        text = "<br>".join(html.escape(line) for line in self._lines())
        table = self._shown().to_html() if len(self.table) else ""
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in self.notes)
        return f"<p>{text}</p>{table}" + (f"<ul>{notes}</ul>" if notes else "")


def headline(report: Report) -> str:
    """The reason, as a sentence."""
    return f"{report.reason[0].upper()}{report.reason[1:]}."


def about_constants(report: Report) -> list[str]:
    """A sentence on the elements that were left out, if any were."""
    return [f"Left out as constant: {list_names(report.constants)}."] if report.constants else []


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Format a report's table, with the digits that each row's MCSE justifies."""
    text = table.drop(columns="met").map(plain)
    text["estimate"] = list(map(justified, table["estimate"], table["mcse"]))
    text["mcse"] = list(map(justified, table["mcse"], table["mcse"]))
    text["ess"] = table["ess"].map("{:.0f}".format)
    text["r_hat"] = table["r_hat"].map("{:.3f}".format)
    return text.assign(met=table["met"].to_numpy()).rename(index=printable)

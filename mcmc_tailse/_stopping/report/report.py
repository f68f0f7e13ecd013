"""The verdict of a rule, as users get it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from mcmc_tailse._stopping.report import methods, printing
from mcmc_tailse._stopping.report.details import ReportDetails

COLUMNS = ["estimate", "sd", "mcse", "ess", "r_hat", "half_width", "target", "met"]


class Check(NamedTuple):
    """One row of a run's history: the target that was furthest from its goal."""

    draws: int
    worst: str
    half_width: float
    target: float
    projected_draws: float
    met: bool
    guard: str = ""  # the guard that will block for longest, if any does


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
        Elements that were left out because they never vary, padding of NaN or infinity included.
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
    projected_seconds : float or None
        The time that the rest of ``projected_draws`` should take, at the pace so far; 0 if the
        rule is met. None if either is unknown, as for draws that do not say how long they took.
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
    projected_seconds: float | None = field(default=None, kw_only=True)
    # Most checks are never looked at, and a DataFrame costs more to build than they do.
    _columns: dict[str, Any] = field(default_factory=dict)
    _labels: Sequence[str] = ()
    _checks: Sequence[Check] = ()
    _details: ReportDetails = field(default_factory=ReportDetails)

    def __bool__(self) -> bool:
        return self.met

    @cached_property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self._columns, index=list(self._labels), columns=COLUMNS)

    @cached_property
    def history(self) -> pd.DataFrame:
        return pd.DataFrame(list(self._checks), columns=Check._fields)

    def methods(self) -> str:
        """Describe the run and its precision in a paragraph for a paper.

        Returns
        -------
        str
            It makes no claim of convergence, and says so if the rule was not met.
        """
        return methods.paragraph(self)

    def __repr__(self) -> str:
        return printing.as_text(self)

    def _repr_html_(self) -> str:
        return printing.as_html(self)

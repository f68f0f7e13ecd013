"""The verdict of a rule, as users get it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from mcmc_tailse._stopping.report import earlier, methods, printing
from mcmc_tailse._stopping.report.details import Note, ReportDetails

COLUMNS = ["estimate", "sd", "mcse", "ess", "r_hat", "half_width", "target", "met"]
# Marks a field that a stored result keeps in its attrs, under its name with a prefix.
_STORED = {"stored": True}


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

    # Each public field is also a key of the command line's JSON.
    met: bool = field(metadata=_STORED)
    reason: str = field(metadata=_STORED)
    draws: int = field(metadata=_STORED)
    chains: int
    projected_draws: int | None = None
    constants: tuple[str, ...] = ()
    divergences: int | None = field(default=None, metadata=_STORED)
    notes: tuple[str, ...] = ()
    hopeless: bool = False
    burn_in: int = field(default=0, metadata=_STORED)
    burn_in_state: int | None = None
    projected_seconds: float | None = field(default=None, kw_only=True)
    # Most checks are never looked at, and a DataFrame costs more to build than they do.
    _columns: dict[str, Any] = field(default_factory=dict)
    _labels: Sequence[str] = ()
    _checks: Sequence[Check] = ()
    _details: ReportDetails = field(default_factory=ReportDetails)

    def __post_init__(self) -> None:
        if tuple(self.notes) != _texts(self._details.notes):  # A user has given the notes.
            details = replace(self._details, notes=[Note(text) for text in self.notes])
            object.__setattr__(self, "_details", details)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(earlier.upgraded(state))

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


def with_notes(report: Report, notes: Sequence[Note]) -> Report:
    """Give a report these notes, in place of its own."""
    return replace(report, notes=_texts(notes), _details=replace(report._details, notes=notes))


def _texts(notes: Sequence[Note]) -> tuple[str, ...]:
    return tuple(note.text for note in notes if note.text)


def public_fields(report: Report) -> dict[str, Any]:
    """Give the fields that users see, by name."""
    names = (each.name for each in fields(report))
    return {name: getattr(report, name) for name in names if not name.startswith("_")}


def stored_fields(report: Report) -> dict[str, Any]:
    """Give the fields that a result keeps, by name."""
    return {f.name: getattr(report, f.name) for f in fields(report) if f.metadata == _STORED}

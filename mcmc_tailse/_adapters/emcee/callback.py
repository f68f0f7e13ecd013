"""A stopping rule inside a hand-written emcee loop."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from mcmc_tailse._adapters.emcee.naming import Derived, Naming, ParameterNames
from mcmc_tailse._arguments import check_count
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._stopping.buffer import Buffer
from mcmc_tailse._stopping.judge import GAVE_UP, Judge
from mcmc_tailse._stopping.report import Report
from mcmc_tailse._stopping.rule import Rule


class EmceeCallback:
    """Say when a ``for state in sampler.sample(...)`` loop may stop.

    It keeps its own copy of the draws, so it also works with ``store=False``. Use a new one for
    each run.

    Parameters
    ----------
    rule : FixedWidth or FixedVolume
    discard, parameter_names, blob_names, derived
        As for `sample_emcee`.
    give_up : bool
        As for `Monitor`.
    """

    def __init__(
        self,
        rule: Rule,
        *,
        discard: int = 0,
        parameter_names: ParameterNames = None,
        blob_names: Sequence[str] | None = None,
        derived: Derived = None,
        give_up: bool = False,
    ) -> None:
        check_count("discard", discard, 0)
        self._judge, self._buffer = Judge(rule, give_up), Buffer()
        self._naming, self._to_discard = Naming(parameter_names, blob_names, derived), discard
        # Steps wait until a check is due, which costs far less than storing each.
        self._waiting: list[tuple[Any, Any, Any]] = []
        self._due = 1  # The first goes at once, so that a wrong name shows early.

    def __call__(self, state: Any) -> bool:
        """Take the state after a step, whose coordinates are (walker, parameter).

        Returns
        -------
        bool
            Whether the latest check met the rule, or gave up; True means stop.
        """
        if self._to_discard:
            self._to_discard -= 1
            return False
        # emcee reuses the state's arrays.
        blobs = None if state.blobs is None else np.array(state.blobs)
        self._waiting.append((np.array(state.coords), np.array(state.log_prob), blobs))
        if self._buffer.length + len(self._waiting) >= self._due and (draws := self._draws()):
            if draws.length >= self._judge.due(draws.chains):
                self._judge.check(draws)
                self._judge.warn_early()
            else:
                self._judge.validate(draws)
            self._due = self._judge.due(draws.chains)
        return self._judge.done

    def _draws(self) -> Draws | None:
        if self._waiting:
            parts = zip(*self._waiting, strict=True)
            stacked = (None if part[0] is None else np.array(part) for part in parts)
            self._buffer.append(self._naming.draws(*stacked))
            self._waiting = []
        return self._buffer.draws

    @property
    def report(self) -> Report:
        """The rule's outcome on all the draws seen."""
        return self._judge.report(self._draws(), GAVE_UP if self._judge.gave_up else "")

    def to_dataset(self) -> xr.Dataset:
        """Copy out the draws after ``discard``, as (chain, draw, ...) with a chain per walker."""
        draws = self._draws()
        return draws.to_dataset().copy(deep=True) if draws else xr.Dataset()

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

# Steps are stored in batches, which costs far less than storing each. This many stay in the cache.
_BATCH = 256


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
        self._waiting = 0  # steps in the batch
        self._coords = self._log_probs = np.empty(0)
        self._blobs: list[Any] = [None] * _BATCH
        self._done = False  # The judge is asked once a check, since each step must cost little.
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
        self._take(state)
        if self._buffer.length + self._waiting >= self._due and (draws := self._draws()):
            if draws.length >= self._judge.due(draws.chains):
                self._judge.check(draws)
                self._judge.warn_early()
            else:
                self._judge.validate(draws)
            self._due, self._done = self._judge.due(draws.chains), self._judge.done
        return self._done

    def _draws(self) -> Draws | None:
        self._store()
        return self._buffer.draws

    def _take(self, state: Any) -> None:
        """Copy a step into the batch, since emcee reuses the state's arrays."""
        if self._waiting == _BATCH:
            self._store()
        if not self._waiting:
            self._coords, self._log_probs = (
                np.empty((_BATCH, *x.shape), x.dtype)
                for x in map(np.asarray, (state.coords, state.log_prob))
            )
        self._coords[self._waiting], self._log_probs[self._waiting] = state.coords, state.log_prob
        self._blobs[self._waiting] = None if state.blobs is None else np.array(state.blobs)
        self._waiting += 1

    def _store(self) -> None:
        if count := self._waiting:
            blobs = None if self._blobs[0] is None else np.array(self._blobs[:count])
            steps = self._naming.draws(self._coords[:count], self._log_probs[:count], blobs)
            self._buffer.append(steps)
            self._waiting = 0

    @property
    def report(self) -> Report:
        """The rule's outcome on all the draws seen."""
        return self._judge.report(self._draws(), GAVE_UP if self._judge.gave_up else "")

    def to_dataset(self) -> xr.Dataset:
        """Copy out the draws after ``discard``, as (chain, draw, ...) with a chain per walker."""
        draws = self._draws()
        return draws.to_dataset().copy(deep=True) if draws else xr.Dataset()

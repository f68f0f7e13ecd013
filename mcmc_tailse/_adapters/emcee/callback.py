"""A stopping rule inside a hand-written emcee loop."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from mcmc_tailse._adapters.emcee.naming import Derived, Naming, ParameterNames
from mcmc_tailse._arguments import check_count
from mcmc_tailse._stopping.monitor import Monitor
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
    """

    def __init__(
        self,
        rule: Rule,
        *,
        discard: int = 0,
        parameter_names: ParameterNames = None,
        blob_names: Sequence[str] | None = None,
        derived: Derived = None,
    ) -> None:
        check_count("discard", discard, 0)
        self._monitor = Monitor(rule, ensemble=True)
        self._naming, self._to_discard = Naming(parameter_names, blob_names, derived), discard
        # Steps wait until a check is due, which costs far less than passing each to the monitor.
        self._waiting: list[tuple[Any, Any]] = []
        self._due = 1  # The first goes at once, so that a wrong name shows early.
        self._met = False

    def __call__(self, state: Any) -> bool:
        """Take the state after a step, whose coordinates are (walker, parameter).

        Returns
        -------
        bool
            Whether the latest check met the rule; True means stop.
        """
        if self._to_discard:
            self._to_discard -= 1
            return False
        # emcee reuses the state's arrays.
        blobs = (
            np.array(state.blobs) if self._naming.blob_names and state.blobs is not None else None
        )
        self._waiting.append((np.array(state.coords), blobs))
        if len(self._waiting) >= self._due:
            self._flush()
        return self._met

    def _flush(self) -> None:
        if self._waiting:
            coords, blobs = zip(*self._waiting, strict=True)
            draws = self._naming.draws(
                np.array(coords), None if blobs[0] is None else np.array(blobs)
            )
            self._waiting = []
            self._met = self._monitor.update({v.name: v.values for v in draws.variables})
            self._due = self._monitor._draws_to_next_check(draws.chains)

    @property
    def report(self) -> Report:
        """The rule's outcome on all the draws seen."""
        self._flush()
        return self._monitor.report

    def to_dataset(self) -> xr.Dataset:
        """Copy out the draws after ``discard``, as (chain, draw, ...) with a chain per walker."""
        self._flush()
        return self._monitor.to_dataset()

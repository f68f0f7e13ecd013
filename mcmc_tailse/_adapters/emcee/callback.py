"""A stopping rule inside a hand-written emcee loop."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from mcmc_tailse._adapters.derived import Derivation, Derived
from mcmc_tailse._adapters.emcee.posterior import Posterior
from mcmc_tailse._input.burn_in import BurnIn, check_burn_in
from mcmc_tailse._input.containers.ensembles import Naming, ParameterNames
from mcmc_tailse._stopping.report.report import Report
from mcmc_tailse._stopping.rule import Rule
from mcmc_tailse._stopping.run.checker import Checker
from mcmc_tailse._stopping.run.monitor import Collector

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
        As for `sample_emcee`. Nothing is discarded by default, since you keep the chain.
    give_up : bool
        As for `Monitor`.

    Notes
    -----
    It stops at the same step as ``sample_emcee`` would, but moves no walkers.

    After breaking out of ``sample``, go on from ``sampler.get_last_sample()``. Going on from
    ``None`` would repeat old draws.
    """

    def __init__(
        self,
        rule: Rule,
        *,
        discard: BurnIn = 0,
        parameter_names: ParameterNames = None,
        blob_names: Sequence[str] | None = None,
        derived: Derived = None,
        give_up: bool = False,
    ) -> None:
        check_burn_in(discard, "discard")
        self._held = Collector(Checker(rule, give_up, discard))
        naming = Naming(parameter_names, blob_names)
        self._posterior = Posterior(naming, Derivation(derived, lenient=True))
        self._waiting = 0  # steps in the batch
        self._coords = self._log_probs = np.empty(0)
        self._blobs: list[Any] = [None] * _BATCH
        self._done = False
        self._due = 1  # steps to wait for; the first goes at once, so that a wrong name shows early

    def __call__(self, state: Any) -> bool:
        """Take the state after a step, whose coordinates are (walker, parameter).

        Returns
        -------
        bool
            Whether the latest check met the rule, or gave up; True means stop.
        """
        self._take(state)
        if self._waiting >= self._due:
            self._store()
        return self._done

    def _take(self, state: Any) -> None:
        """Copy a step into the batch, since emcee reuses the state's arrays."""
        if not self._waiting:
            self._coords, self._log_probs = (
                np.empty((self._due, *x.shape), x.dtype)
                for x in map(np.asarray, (state.coords, state.log_prob))
            )
        self._coords[self._waiting], self._log_probs[self._waiting] = state.coords, state.log_prob
        self._blobs[self._waiting] = None if state.blobs is None else np.array(state.blobs)
        self._waiting += 1

    def _store(self) -> None:
        if count := self._waiting:
            blobs = None if self._blobs[0] is None else np.array(self._blobs[:count])
            steps = self._posterior.draws(self._coords[:count], self._log_probs[:count], blobs)
            self._waiting, held = 0, self._held
            self._done = held.add(steps)
            left = held.checker.due(steps.chains) - held.length
            self._due = 1 if held.checker.met else min(max(left, 1), _BATCH)

    @property
    def report(self) -> Report:
        """The rule's outcome on all the draws seen."""
        self._store()
        return self._held.report()

    def to_dataset(self) -> xr.Dataset:
        """Copy out the draws after ``discard``, as (chain, draw, ...) with a chain per walker."""
        self._store()
        return self._held.to_dataset()

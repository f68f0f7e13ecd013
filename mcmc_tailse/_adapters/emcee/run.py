"""A run of a user's own ``EnsembleSampler``. Its backend holds the only copy of the draws."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from mcmc_tailse._adapters.arviz_data import from_groups
from mcmc_tailse._adapters.driver import SLICE_SECONDS, Run
from mcmc_tailse._adapters.emcee.naming import Naming
from mcmc_tailse._adapters.emcee.pool import watched
from mcmc_tailse._input.draws import Draws

_FIRST_ROUND = 1024  # emcee reserves memory for a whole round, so each at most doubles the run.


class EmceeRun(Run):
    """Walkers count as chains, and stored steps as draws."""

    fragile = ("emcee.backends",)

    def __init__(self, sampler: Any, start: Any, naming: Naming, **options: Any) -> None:
        self.chains, self.width = sampler.nwalkers, sampler.ndim + 1
        self._sampler, self._naming = sampler, naming
        self._stored = int(sampler.iteration)
        self._state = sampler.get_last_sample() if self._stored else start
        self._options, self._pool = options, sampler.pool
        self._steps: Iterator[Any] = iter(())

    @property
    def length(self) -> int:
        return self._stored

    def advance(self, goal: int) -> None:
        deadline = time.monotonic() + SLICE_SECONDS
        while self.length < goal and time.monotonic() < deadline:
            if (state := next(self._steps, None)) is None:
                self._begin_round(min(goal - self._stored, max(self._stored, _FIRST_ROUND)))
            else:
                self._state, self._stored = state, self._stored + 1

    def _begin_round(self, steps: int) -> None:
        # One request per round: the memory backend copies everything each time it grows.
        self._drop_spare_rows()
        if self._sampler.pool is self._pool:
            self._sampler.pool = watched(self._pool)
        options = self._options | ({"skip_initial_state_check": True} if self._stored else {})
        self._steps = self._sampler.sample(self._state, iterations=steps, **options)

    def _drop_spare_rows(self) -> None:
        """Rows left by an unfinished request would make a later, shorter one fail."""
        backend = self._sampler.backend
        for name in ("chain", "log_prob", "blobs"):
            if isinstance(rows := vars(backend).get(name), np.ndarray):
                setattr(backend, name, rows[: backend.iteration])

    def draws(self) -> Draws | None:
        if not self._stored:
            return None
        stored = map(self._sampler.get_value, ("chain", "log_prob", "blobs"))
        return self._naming.draws(*stored).head(self.length)

    def to_arviz(self) -> Any:
        draws = self.draws()
        if draws is None:
            return from_groups({"posterior": xr.Dataset()})
        groups = {"posterior": draws, "sample_stats": Draws(draws.stats, ensemble=True)}
        return from_groups({k: group.to_dataset().copy(deep=True) for k, group in groups.items()})

    def close(self, judged: bool) -> None:
        self._steps, self._sampler.pool = iter(()), self._pool
        self._drop_spare_rows()
        self._stored = int(self._sampler.iteration)
        if self._stored:
            # sample() leaves this stale, and run_mcmc(None, n) would replay old draws from it.
            self._sampler._previous_state = self._sampler.get_last_sample()

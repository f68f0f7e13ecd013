"""A run of a user's own ``EnsembleSampler``. Its backend holds the only copy of the draws."""

import contextlib
import math
import sys
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from mcmc_tailse._adapters.arviz_data import from_groups
from mcmc_tailse._adapters.emcee import identity, record, strays
from mcmc_tailse._adapters.emcee.pool import watched
from mcmc_tailse._adapters.emcee.posterior import Posterior
from mcmc_tailse._adapters.emcee.probe import Region
from mcmc_tailse._adapters.run import SLICE_SECONDS, Run
from mcmc_tailse._checkpoint.chunks import Arrays
from mcmc_tailse._checkpoint.stored_run import Description, StoredRun
from mcmc_tailse._input.containers.ensembles import provenance_of_emcee
from mcmc_tailse._input.draws import Doubt, Draws
from mcmc_tailse._input.provenance import Provenance
from mcmc_tailse._types import Floats

_FIRST_ROUND = 1024  # emcee reserves memory for a whole round, so each at most doubles the run.
_PAUSE = 4  # A probe that could not tell is not repeated until the run is this many times as long.


class EmceeRun(Run):
    """Walkers count as chains, and stored steps as draws."""

    fragile = ("emcee.backends",)

    def __init__(
        self,
        sampler: Any,
        start: Any,
        posterior: Posterior,
        discard: int,
        move_strays: bool,
        **options: Any,
    ) -> None:
        self.chains, self.on_disk = sampler.nwalkers, not keeps_steps_in_memory(sampler)
        self.description: Description = {"settings": {}}
        self._sampler, self._posterior, self._discard = sampler, posterior, discard
        self._naming, self.derivation = posterior.naming, posterior.derivation
        self._goals = Provenance.from_attrs(
            record.read_record(sampler.backend).get("attrs", {})
        ).goals
        self._stored = int(sampler.iteration)
        self._state = sampler.get_last_sample() if self._stored else start
        self._step_bytes = _size_of(self._state) if self._stored else 0
        # A stored burn-in may have had another function, so its log densities are not trusted.
        self._untrusted = min(self._stored, discard)
        if self._stored and self._stored == self._untrusted:
            self._state.log_prob = None
        self._options, self._pool = options, sampler.pool
        self._steps: Iterator[Any] = iter(())
        self._moves = strays.stored_moves(self._region(0)) if self._stored else []
        self._doubts: list[Doubt] = []
        self._rescue: Iterator[None] | None = None  # while a stray's place is being probed
        self._next_look = self._look_after(self._stored - 1) if move_strays else math.inf

    def stored_runs(self) -> list[StoredRun]:
        """Give the run that the backend holds, if any."""
        if not self._stored:
            return []
        coords, log_prob = self._sampler.get_chain(), self._sampler.get_log_prob()
        blobs = self._sampler.get_blobs() if self._naming.blob_names else None
        return [identity.as_stored_run(coords, self._naming.terms(log_prob, blobs))]

    def differences(self, stored: StoredRun) -> Iterator[str]:
        """Hold the sampler's function against the stored steps."""
        return identity.differences(stored, self._evaluate, self._discard)

    def _evaluate(self, coords: Floats) -> Arrays:
        pool, self._sampler.pool = self._sampler.pool, watched(self._pool)
        try:
            log_prob, blobs = self._sampler.compute_log_prob(coords)
        finally:
            self._sampler.pool = pool
        terms = self._naming.terms(log_prob[None], None if blobs is None else blobs[None])
        return {name: term[0] for name, term in terms.items()}

    @property
    def length(self) -> int:
        return self._stored

    @property
    def draw_bytes(self) -> int:
        return self._step_bytes

    def advance(self, goal: int) -> None:
        # The first step is taken alone, since its size tells how many more will fit in memory.
        goal = goal if self._stored else 1
        deadline = time.monotonic() + SLICE_SECONDS
        while self.length < goal and time.monotonic() < deadline:
            if self._rescue or self._stored >= self._next_look:
                self._rescue = self._rescue or self._rescue_strays()
                next(self._rescue, None)
                if self._rescue is None and self.forced_burn_in == self._stored:
                    break  # The checks begin afresh after a move, so the goal is out of date.
            elif (state := next(self._steps, None)) is None:
                self._begin_round(min(goal - self._stored, max(self._stored, _FIRST_ROUND)))
            else:
                self._state, self._stored = state, self._stored + 1
        if self._stored:
            self._step_bytes = _size_of(self._state)

    def status(self) -> str:
        return "looking around a stray walker" if self._rescue else ""

    @property
    def forced_burn_in(self) -> int:
        return self._moves[-1].steps if self._moves else 0

    def _region(self, first: int) -> Region:
        names = ("chain", "log_prob")
        return Region(*(np.asarray(self._sampler.get_value(name, discard=first)) for name in names))

    def _look_after(self, steps: int) -> int:
        return self.forced_burn_in + strays.next_look(steps - self.forced_burn_in)

    def _rescue_strays(self) -> Iterator[None]:
        """Move any walkers that are strays beyond doubt. It yields between the steps of a probe."""
        first, search = max(self.forced_burn_in, self._untrusted), strays.StraySearch()
        if first < self._stored:
            search = yield from strays.look(
                self._region(first),
                lambda: self._named().after(first),
                lambda coords: self._evaluate(coords)["lp"],
                self._stored,
            )
        if search.strays:
            self._steps = iter(())
            self._drop_spare_rows()
            self._state = strays.moved_state(self._sampler, search.strays, first)
            self._sampler.backend.grow(1, self._state.blobs)
            self._sampler.backend.save_step(self._state, np.zeros(self.chains, bool))
            self._stored += 1
            self._moves = strays.stored_moves(self._region(0))
        self._next_look = self._look_after(self._stored * (_PAUSE if search.unsure else 1))
        if search.doubt:
            self._doubts, self._next_look = [search.doubt], math.inf
        self._rescue = None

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

    def _named(self) -> Draws:
        stored = map(self._sampler.get_value, ("chain", "log_prob", "blobs"))
        return self._posterior.draws(*stored).head(self.length)

    def draws(self) -> Draws | None:
        if not self._stored:
            return None
        draws = self._named().with_doubts(*self._doubts)
        provenance = replace(
            provenance_of_emcee(self._sampler), thinning=self._options["thin_by"], goals=self._goals
        )
        mends = tuple(move.record() for move in self._moves)
        return replace(draws, mends=mends, provenance=provenance)

    def to_arviz(self) -> Any:
        draws = self.draws()
        if draws is None:
            return from_groups({"posterior": xr.Dataset()})
        groups = {"posterior": draws, "sample_stats": Draws(draws.stats, ensemble=True)}
        return from_groups({k: group.to_dataset().copy(deep=True) for k, group in groups.items()})

    def keep_outcome(self, attrs: Mapping[str, Any]) -> None:
        lasting = replace(Provenance.from_attrs(attrs), burn_in=0).attrs()  # It has every step.
        with contextlib.suppress(OSError):  # A full disk must not cost the result.
            record.keep_attrs(self._sampler.backend, lasting)

    def close(self, ended_by_check: bool) -> None:
        self._steps, self._sampler.pool = iter(()), self._pool
        self._drop_spare_rows()
        self._stored = int(self._sampler.iteration)
        if self._stored:
            # sample() leaves this stale, and run_mcmc(None, n) would replay old draws from it.
            self._sampler._previous_state = self._sampler.get_last_sample()


def keeps_steps_in_memory(sampler: Any) -> bool:
    """Whether its backend is the plain one, and not a file."""
    return isinstance(vars(sampler.backend).get("chain"), np.ndarray)


def _size_of(state: Any) -> int:
    """Count the bytes of one step of all walkers, with their blobs."""
    size = 8 * (np.size(state.coords) + len(state.coords))
    if state.blobs is None:
        return size
    blobs = np.asarray(state.blobs)
    if blobs.dtype.kind != "O":
        return size + blobs.nbytes
    return size + sum(max(getattr(blob, "nbytes", 0), sys.getsizeof(blob)) for blob in blobs.flat)

"""A run that can be stored: a sampler, the store that it fills, and what labels its draws."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, Protocol

from mcmc_tailse._adapters import result_state
from mcmc_tailse._adapters.arviz_data import Groups, from_groups, to_groups
from mcmc_tailse._adapters.derived import Derivation
from mcmc_tailse._adapters.inheritance import Inheritance
from mcmc_tailse._adapters.resume import Identified
from mcmc_tailse._adapters.run import Run
from mcmc_tailse._adapters.store import ChainStore
from mcmc_tailse._checkpoint.chunks import Chunk, Fingerprint
from mcmc_tailse._checkpoint.folder import Checkpoint
from mcmc_tailse._checkpoint.stored_run import Labels, StoredRun
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.mends import attempts_set_aside, draws_set_aside, mends_of, ordinal
from mcmc_tailse._input.provenance import Provenance

# A result keeps these groups of an attempt that was set aside, as in first_attempt_posterior.
_KEPT_GROUPS = ("posterior", "sample_stats", "warmup_posterior", "warmup_sample_stats")
_OF_ATTEMPT = "_attempt_"
_TRIAL_DRAWS = 10


class ChainSampler(Identified, Protocol):
    """Makes draws, and adds them to a store. It keeps none itself."""

    example: Chunk  # with no rows; it shows the names, the shapes and the types
    fragile: tuple[str, ...]  # modules that Ctrl-C must not cut into
    notes: list[str]  # what the report should say of how it sampled

    def fingerprint(self, chains: list[Chunk]) -> Fingerprint | None:
        """Evaluate the model on some draws, for `differences` to compare with later."""

    def start(self, store: ChainStore) -> None:
        """Go to the ends of the store's chains, or begin them if it is empty."""

    def advance(self, store: ChainStore, goal: int) -> None:
        """Sample towards ``goal`` draws in each chain, for about one slice of time at most."""

    def stop(self, store: ChainStore) -> None:
        """Hand over any last draws, and release resources."""


class Results(Protocol):
    """Puts a model's labels on the rows of a store."""

    def try_out(self, example: Chunk) -> Labels:
        """Build a result from a made-up draw, so that any obstacle shows before sampling."""

    def draws(self, store: ChainStore, length: int) -> Draws:
        """Give what a rule may judge."""

    def groups(self, store: ChainStore, length: int) -> Groups:
        """Give the groups of the ArviZ object."""


class ChainRun(Run):
    """What `drive` runs for PyMC, Bambi and NumPyro."""

    def __init__(
        self,
        sampler: ChainSampler,
        results: Results,
        stored: StoredRun | None,
        checkpoint: Checkpoint | None,
        max_draws: int,
        derivation: Derivation,
        inheritance: Inheritance,
        earlier: Groups | None = None,  # of the attempts that were set aside
    ) -> None:
        description = stored.description if stored else sampler.description
        labels = results.try_out(sampler.example)
        if checkpoint:
            description = description.copy()
            description.update(labels)  # type: ignore[typeddict-item]
        store = ChainStore(
            description, sampler.fingerprint, checkpoint, stored.chains if stored else ()
        )
        if derivation.is_untried:  # A new run's driver has tried them at its starting points.
            derivation.try_out(results.draws(store, min(store.length, _TRIAL_DRAWS)))
        sampler.start(store)
        self.derivation, self._inheritance, self._losses = derivation, inheritance, ""
        # An earlier goal speaks of its own attempt's draws.
        self._goals = inheritance.goals if stored else ()
        self._sampler, self._results, self._store = sampler, results, store
        self._checkpoint, self._earlier = checkpoint, earlier or {}
        self.description, self._mends = description, mends_of(description)
        self.earlier_attempts = attempts_set_aside(self._mends)
        self.chains, self.tune = store.chains, store.tune
        # Ctrl-C inside the store could leave the rows, the steps and the saves at odds.
        self.fragile = (ChainStore.__module__, *sampler.fragile)
        self.resumed, self.on_disk = stored is not None, checkpoint is not None
        # nutpie samples on by itself. Showing no more than was asked for keeps the stopping point
        # a function of the seed, whatever the timing.
        self._goal, self._max_draws = store.length, max_draws - draws_set_aside(self._mends)

    @property
    def length(self) -> int:
        return min(self._store.length, self._goal)

    @property
    def made(self) -> int:
        return self._store.length

    @property
    def draw_bytes(self) -> int:
        return self._store.draw_bytes

    def advance(self, goal: int) -> None:
        if self._store.save_is_due:
            self._store.save()
        self._goal = goal
        if self._store.length < goal:
            self._sampler.advance(self._store, goal)

    def status(self) -> str:
        share = self._store.share_tuned
        return f"tuning, {share:.0%}" if share < 1 else ""

    def notes(self) -> Sequence[str]:
        return self._sampler.notes

    def losses(self) -> str:
        return self._losses

    def draws(self) -> Draws:
        provenance = Provenance.of_run(self.description, self._store.states)
        return replace(
            self.derivation.added_to(self._results.draws(self._store, self.length)),
            mends=self._mends,
            provenance=replace(provenance, goals=self._goals),
        )

    def close(self, ended_by_check: bool) -> None:
        if not ended_by_check:
            self._goal = max(self._goal, self._max_draws)
        try:
            self._sampler.stop(self._store)
        finally:
            self._store.save()

    def keep_outcome(self, attrs: Mapping[str, Any]) -> None:
        if self._checkpoint:
            # A full disk must not cost the result. The run then reads as one that has not ended.
            with contextlib.suppress(OSError):
                self._checkpoint.set_outcome(attrs)

    def to_arviz(self) -> Any:
        groups = self._results.groups(self._store, self.length) | self._earlier
        if (names := self.derivation.names) and self.length:
            derived = self.draws().to_dataset()[names]
            groups["posterior"] = groups["posterior"].assign(derived.data_vars)
        groups = self._inheritance.with_own_attrs(groups) | self._inheritance.lasting_groups(groups)
        self._losses = self._inheritance.losses(groups, names)
        if all(self._store.states):
            idata = result_state.with_state(groups, self._store, self.length)
        else:
            idata = from_groups(groups)
        idata.attrs.update(self._inheritance.attrs)
        return idata

    def set_aside(self) -> Groups:
        """Let the checkpoint go on to another attempt. Give the groups that it is to carry."""
        groups = self._results.groups(self._store, self.length)
        if self._checkpoint:
            self._checkpoint.begin_again()
        return self._earlier | _of_attempt(self.earlier_attempts + 1, groups)


def stored_attempts(results: Results, result: Any, checkpoint: Checkpoint | None) -> Groups:
    """Give the groups of the attempts that a stored run had set aside."""
    groups: Groups = {}
    for attempt, following in pairwise(checkpoint.attempts if checkpoint else []):
        store = ChainStore(attempt.description, lambda chains: None, stored=attempt.chains)
        mends = mends_of(following.description)
        own = results.groups(store, mends[-1].draws_set_aside)
        groups |= _of_attempt(attempts_set_aside(mends), own)
    if result is not None:
        groups |= {name: group for name, group in to_groups(result).items() if _OF_ATTEMPT in name}
    return groups


def _of_attempt(number: int, groups: Groups) -> Groups:
    """Rename an attempt's groups. Drop their attrs, which would mark them as the result."""
    return {
        f"{ordinal(number)}{_OF_ATTEMPT}{name}": groups[name].drop_attrs(deep=False)
        for name in _KEPT_GROUPS
        if name in groups
    }

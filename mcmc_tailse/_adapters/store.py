"""The one owner of a run's rows, its steps and its saves.

A sampler adds chunks to a `ChainStore`, and asks it where each chain ended. A run that goes on
begins with the stored chains in its store; ``resume.py`` decides whether it may.

A chain can go on from the last of its chunks that has a state. A state either restores the sampler
exactly, or has only the point from which a new one is tuned. Either way, new draws are appended.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from mcmc_tailse._adapters.rows import Rows
from mcmc_tailse._adapters.run import SLICE_SECONDS
from mcmc_tailse._checkpoint.chunks import Arrays, Chunk, Fingerprint, State, common_rows, join
from mcmc_tailse._checkpoint.folder import Checkpoint
from mcmc_tailse._checkpoint.stored_run import Description, warm_up_rows
from mcmc_tailse._input.provenance import Provenance

_GROWTH = 1.25  # of a run, before a checkpoint's fingerprint is taken again


@dataclass
class _Chain:
    """One chain's chunks, and how far it has come."""

    chunks: list[Chunk] = field(default_factory=list)  # without their values and states
    steps: int = 0
    state: State | None = None  # the latest
    state_steps: int = 0  # the steps by which it was reached
    saved_steps: int = -1  # those that the checkpoint has; -1 until it has any chunk

    @property
    def lasting_steps(self) -> int:
        """What follows the last state would be drawn again, so it is never stored."""
        return self.steps if self.state is None else self.state_steps

    def unsaved(self, values: Arrays) -> Chunk | None:
        """Join what the checkpoint lacks, given all the chain's values."""
        if self.lasting_steps <= self.saved_steps:
            return None
        first = len(self.chunks) - 1
        while first > 0 and self.chunks[first - 1].steps > self.saved_steps:
            first -= 1
        latest = join(self.chunks[first:])._replace(values=values)
        return latest.between(self.saved_steps, self.lasting_steps)


class ChainStore:
    """Chains that may differ in length, and the checkpoint to which they are saved."""

    def __init__(
        self,
        description: Description,
        take_fingerprint: Callable[[list[Chunk]], Fingerprint | None],
        checkpoint: Checkpoint | None = None,
        stored: Sequence[Chunk] = (),
    ) -> None:
        settings = description["settings"]
        self.description, self._checkpoint = description, checkpoint
        self.chains: int = settings["chains"]
        self.tune: int = settings["tune"]
        self.warm_up = warm_up_rows(settings)
        self.unrecorded = self.tune - self.warm_up  # the first steps, which leave no row
        self.draw_bytes = 0  # of one row of all chains
        self._chains = [_Chain() for _ in range(self.chains)]
        self._values = Rows(self.chains)
        self._tuned = [0] * self.chains  # the steps of the latest tuning
        self._take_fingerprint = take_fingerprint
        self._fingerprint: Fingerprint | None = None
        self._fingerprinted_steps = 0
        self.add(*stored)
        if checkpoint and checkpoint.stored:
            for chain, saved in zip(self._chains, checkpoint.stored.chains, strict=True):
                chain.saved_steps = self._steps_for(saved.rows, saved.steps)

    @property
    def rows(self) -> list[int]:
        """The number of rows in each chain, with any that were made during tuning."""
        return list(self._values.counts)

    @property
    def length(self) -> int:
        """The number of draws after tuning that every chain has."""
        return max(min(self.rows) - self.warm_up, 0)

    @property
    def states(self) -> list[State | None]:
        """The latest state of each chain."""
        return [chain.state for chain in self._chains]

    @property
    def share_tuned(self) -> float:
        """How far the latest tuning has come, from 0 to 1."""
        return sum(self._tuned) / (self.chains * self.tune) if self.tune else 1.0

    def add(self, *chunks: Chunk) -> None:
        """Append stretches to their chains. Their steps may count from their sampler's start."""
        for chunk in chunks:
            self._add(chunk)

    def _add(self, chunk: Chunk) -> None:
        chain = self._chains[chunk.chain]
        self._tuned[chunk.chain] = min(chunk.steps, self.tune)
        self._values.append(chunk.chain, chunk.values)
        chain.steps = self._steps_for(self.rows[chunk.chain], chunk.steps)
        chain.chunks.append(chunk._replace(steps=chain.steps, values={}, state=None))
        if chunk.state is not None:
            chain.state, chain.state_steps = chunk.state, chain.steps
        width = sum(math.prod(a.shape[1:]) for a in [*chunk.values.values(), *chunk.stats.values()])
        # A check works on copies in double precision.
        self.draw_bytes = max(self.draw_bytes, 8 * self.chains * width)

    def _steps_for(self, rows: int, reported: int) -> int:
        """Tuning in order to go on leaves no rows, so it does not count among the steps."""
        return self.unrecorded + rows if rows else min(reported, self.unrecorded)

    def stacked(
        self, start: int, stop: int, stats: Sequence[str] | None = None
    ) -> tuple[Arrays, Arrays]:
        """Give rows of the values, and of all or the named statistics, as (chain, draw, ...).

        The values are read-only views, which a result must copy.
        """

        def wanted(arrays: Arrays) -> Arrays:
            if stats is None:
                return arrays
            return {key: a for key, a in arrays.items() if key.partition("/")[2] in stats}

        parts = [[wanted(chunk.stats) for chunk in chain.chunks] for chain in self._chains]
        return self._values.common(start, stop), common_rows(parts, start, stop)

    def whole_chains(self) -> list[Chunk]:
        """Give each chain in one piece, without its state."""
        for chain in self._chains:
            chain.chunks = [join(chain.chunks)]  # in place of the pieces, to save memory
        return [
            chain.chunks[0]._replace(values=self._values.of_chain(index))
            for index, chain in enumerate(self._chains)
        ]

    def resumable_chains(self) -> list[Chunk]:
        """Give each chain up to its last state, with that state."""
        return [
            whole.between(0, chain.lasting_steps)._replace(state=chain.state)
            for whole, chain in zip(self.whole_chains(), self._chains, strict=True)
        ]

    def later_tunings(self) -> int:
        """Count the tunings after the first draws, with that of the stretch which is to follow."""
        if not (self.length and self.tune):
            return 0
        return Provenance.of_run(self.description, self.states).later_tunings + 1

    def fresh_seed(self, *more: int) -> int:
        """Seed a stretch that follows the rows held, so that it shares no random numbers."""
        entropy = np.random.SeedSequence([*self.description["seeds"], *more, *self.rows])
        return int(entropy.generate_state(1)[0] >> 1)

    def fingerprint(self, rows: int | None = None) -> Fingerprint | None:
        """Evaluate the model on some of the first ``rows`` of each chain, or of all."""
        chains = self.resumable_chains()
        if rows is not None:
            last = self.unrecorded + rows
            chains = [chain.between(0, last)._replace(state=chain.state) for chain in chains]
        if all(self.states) and any(chain.rows for chain in chains):
            with contextlib.suppress(Exception):  # The model may be what ended the run.
                return self._take_fingerprint(chains)
        return None

    @property
    def save_is_due(self) -> bool:
        """Whether one more slice of sampling would overrun the time between two saves."""
        return self._checkpoint is not None and self._checkpoint.is_due(SLICE_SECONDS)

    def save(self) -> None:
        """Add what is new to the checkpoint, if there is one."""
        if self._checkpoint is None:
            return
        unsaved = (chain.unsaved(self._values.of_chain(i)) for i, chain in enumerate(self._chains))
        new = [chunk for chunk in unsaved if chunk]
        if not new:
            return
        states = self.states
        if states[0] is not None and new[0].chain == 0:
            states[0] = states[0] | {"fingerprint": self._recent_fingerprint()}
        self._checkpoint.append(self.description, [c._replace(state=states[c.chain]) for c in new])
        for chunk in new:
            self._chains[chunk.chain].saved_steps = chunk.steps

    def _recent_fingerprint(self) -> Fingerprint | None:
        recorded = sum(max(chain.lasting_steps - self.unrecorded, 0) for chain in self._chains)
        if recorded > _GROWTH * self._fingerprinted_steps:
            self._fingerprint, self._fingerprinted_steps = self.fingerprint(), recorded
        return self._fingerprint

"""What all runs that can go on share: their chains, their checkpoint and their state."""

import contextlib
import os
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mcmc_tailse._adapters import identity, resuming
from mcmc_tailse._adapters.arviz_data import from_groups
from mcmc_tailse._adapters.driver import SLICE_SECONDS, Run
from mcmc_tailse._adapters.resuming import Saved
from mcmc_tailse._arguments import check_between
from mcmc_tailse._checkpoint.chunks import Arrays, Chunk, common_rows, join
from mcmc_tailse._checkpoint.folder import Checkpoint, opened
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._messages import notify

Folder = str | os.PathLike[str] | None

_GROWTH = 1.25  # of a run, before a checkpoint's fingerprint is taken again


@contextlib.contextmanager
def storage(
    saved: Saved | None, path: Folder, seconds: float
) -> Iterator[tuple[Checkpoint | None, Saved | None]]:
    """Hold the checkpoint, if there is one, and give it with the run to go on from."""
    check_between("checkpoint_seconds", seconds)
    if path is None:
        yield None, saved
        return
    with opened(path, seconds) as folder:
        if saved and folder.saved and saved[0]["seeds"] != folder.saved[0].get("seeds"):
            raise ValueError("checkpoint holds another run than resume; name a new folder.")
        yield folder, folder.saved or saved


def fresh_seed(seeds: Sequence[int], rows: Sequence[int]) -> int:
    """Seed a stretch that follows these rows, so that it shares no random numbers with them."""
    entropy = np.random.SeedSequence([*map(int, seeds), *rows])
    return int(entropy.generate_state(1)[0] >> 1)


class StoredRun(Run):
    """Chains that may differ in length. Subclasses `keep` what they draw.

    A chunk's state either restores its sampler exactly, or has only the point from which a new
    one is tuned. Either way, the new draws are appended.
    """

    def __init__(self, description: dict[str, Any], checkpoint: Checkpoint | None) -> None:
        self.description, self._checkpoint = description, checkpoint
        settings = description["settings"]
        self.chains, self.tune, self.width = settings["chains"], settings["tune"], 0
        self.warm_up = (
            0 if settings["discard_tuned_samples"] else self.tune
        )  # rows before the draws
        self.rows = [0] * self.chains
        self.ends: dict[int, Chunk] = {}  # each chain's last chunk that has a state
        self._chunks: list[list[Chunk]] = [[] for _ in range(self.chains)]
        self._saved = [0] * self.chains  # how many of the chunks the checkpoint has
        self._fingerprinted, self._fingerprint = 0, None

    @abstractmethod
    def sample(self, goal: int) -> None:
        """Do the sampling of `advance`."""

    @abstractmethod
    def label(self, values: Arrays, stats: Arrays) -> Draws:
        """Name (chain, draw, ...) arrays as they were sampled."""

    @abstractmethod
    def fingerprint(self, chains: list[Chunk], lengths: list[int]) -> Any:
        """Give what will tell this model from another, beyond what the draws hold."""

    def stop(self, judged: bool) -> None:
        """Do the stopping of `close`."""

    @property
    def length(self) -> int:
        return int(max(min(self.rows) - self.warm_up, 0))

    @property
    def started(self) -> bool:
        """Whether every chain has shown its variables."""
        return all(self._chunks)

    def keep(self, chunk: Chunk, saved: bool = False) -> None:
        """Add a stretch to its chain."""
        self._chunks[chunk.chain].append(chunk._replace(state=None))
        self.rows[chunk.chain] += chunk.rows
        self._saved[chunk.chain] += saved
        if chunk.rows:
            self.width = sum(array[0].size for array in chunk.values.values())
        if chunk.state is not None:
            self.ends[chunk.chain] = chunk._replace(values={}, stats={}, history={})

    def pick_up(self, saved: Saved, seeds_given: bool, quiet: bool = False) -> None:
        """Take over the chains of an earlier run, whose model has been checked."""
        run, pasts = saved
        identity.check_same(run["settings"], self.description["settings"])
        if seeds_given and run.get("seeds", self.description["seeds"]) != self.description["seeds"]:
            raise identity.refusal("another random_seed")
        for past in pasts:
            self.keep(past, saved=bool(self._checkpoint and self._checkpoint.saved))
        self.description |= {key: run[key] for key in ("seeds", "model") if key in run}
        self.resumed = True
        if not quiet:
            held = max(min(self.rows) - self.warm_up, 0)
            notify(f"picked up the stored run, from {held:,} draws in each chain.")

    def stacked(
        self, start: int, stop: int, stats: Sequence[str] | None = None
    ) -> tuple[Arrays, Arrays]:
        """Copy rows of the values, and of all or the named statistics, as (chain, draw, ...)."""

        def wanted(found: Arrays) -> Arrays:
            return {k: a for k, a in found.items() if stats is None or k.partition("/")[2] in stats}

        return (
            common_rows([[c.values for c in chunks] for chunks in self._chunks], start, stop),
            common_rows(
                [[wanted(c.stats) for c in chunks] for chunks in self._chunks], start, stop
            ),
        )

    def whole_chains(self) -> list[Chunk]:
        """Join each chain, in place of its pieces. Only for a run that has been closed."""
        for chunks in self._chunks:
            chunks[:] = [join(chunks)]
        return [chunks[0] for chunks in self._chunks]

    def status(self) -> str:
        tuned = sum(min(chunks[-1].steps, self.tune) for chunks in self._chunks if chunks)
        whole = self.chains * self.tune
        return f"tuning, {tuned / whole:.0%}" if tuned < whole else ""

    def advance(self, goal: int) -> None:
        self._save()
        self.sample(goal)

    def close(self, judged: bool) -> None:
        self.stop(judged)
        self._save(at_once=True)

    def _save(self, at_once: bool = False) -> None:
        checkpoint = self._checkpoint
        if not (checkpoint and (at_once or checkpoint.is_due(SLICE_SECONDS)) and self.started):
            return
        new, counts = [], []
        for chain, (chunks, end) in enumerate(zip(self._chunks, self._ends(), strict=True)):
            # What follows the last state would be drawn again, so it must not be saved twice.
            unsaved = [c for c in chunks[self._saved[chain] :] if not end or c.steps <= end.steps]
            if unsaved:
                new.append(join(unsaved)._replace(state=end and end.state))
            counts.append(self._saved[chain] + len(unsaved))
        if new:
            checkpoint.append(lambda: self.description | self._labels(new[0]), new)
            self._saved = counts

    def _ends(self, most: int | None = None) -> list[Any]:
        """Give each chain's last state. The first has a fingerprint, of up to ``most`` rows."""
        ends: list[Any] = [self.ends.get(chain) for chain in range(self.chains)]
        if not all(ends):
            return ends
        lengths = [
            max(rows - (chunks[-1].steps - end.steps), 0)
            for rows, chunks, end in zip(self.rows, self._chunks, ends, strict=True)
        ]
        lengths = lengths if most is None else [min(length, most) for length in lengths]
        if most is not None or sum(lengths) > _GROWTH * self._fingerprinted:
            self._fingerprint = None
            with contextlib.suppress(Exception):  # The model may be what ended the run.
                self._fingerprint = self.fingerprint(list(map(join, self._chunks)), lengths)
            self._fingerprinted = sum(lengths)
        return [
            ends[0]._replace(state=ends[0].state | {"fingerprint": self._fingerprint}),
            *ends[1:],
        ]

    def _labels(self, chunk: Chunk) -> dict[str, Any]:
        draws = self.label({name: array[None] for name, array in chunk.values.items()}, {})
        coords = {dim: np.asarray(coord) for dim, coord in draws.coords.items()}
        return {
            "dims": {variable.name: variable.dims for variable in draws.variables},
            "coords": {
                dim: np.array(list(map(str, a))) if a.dtype.hasobject else a
                for dim, a in coords.items()
            },
        }

    def with_state(self, groups: dict[str, Any]) -> Any:
        """Make an ArviZ object that holds what is needed to go on, if every chain can."""
        if len(self.ends) < self.chains:
            return from_groups(groups)
        chains, shown = self.whole_chains(), self.length and self.warm_up + self.length
        state, history = resuming.state_of(
            self.description, chains, self._ends(shown), shown, self.length
        )
        idata = from_groups(groups | history)
        idata.attrs[resuming.STATE_ATTR] = state
        return idata

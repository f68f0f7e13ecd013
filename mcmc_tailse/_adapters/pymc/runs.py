"""What all runs of a PyMC model share: their draws, their checkpoint and their result."""

import time
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from mcmc_tailse._adapters.arviz_data import from_groups
from mcmc_tailse._adapters.driver import SLICE_SECONDS, Run
from mcmc_tailse._adapters.pymc import labels, resuming
from mcmc_tailse._adapters.pymc.settings import Settings
from mcmc_tailse._checkpoint.chunks import Chunk, common_rows, join
from mcmc_tailse._checkpoint.folder import Checkpoint
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.layout import Layout
from mcmc_tailse._input.read import read_piece

Groups = dict[str, Any]


@dataclass(frozen=True)
class Plan:
    """A model, how to sample it, and what to keep."""

    model: Any
    settings: Settings
    names: list[str]  # the variables that a rule may judge
    recorded: list[str]  # those, and any transformed ones
    max_draws: int
    surplus: bool
    checkpoint: Checkpoint | None = None
    # For a front end, such as Bambi, whose results differ from the model's own variables.
    present: Callable[[Groups], Groups] | None = None


class ModelRun(Run):
    """Chains of a PyMC model, which may differ in length. Subclasses `keep` what they draw."""

    def __init__(self, plan: Plan, tune: int) -> None:
        self.plan, self.chains, self.tune = plan, plan.settings.chains, tune
        self.warm_up = 0 if plan.settings.discard_tuned_samples else tune  # rows before the draws
        self.description: dict[str, Any] = {"settings": replace(plan.settings, tune=tune).stored()}
        self.attrs: dict[str, Any] = {"tuning_steps": tune}
        self._chunks: list[list[Chunk]] = [[] for _ in range(self.chains)]
        self._rows = [0] * self.chains
        self._ends: dict[int, Chunk] = {}  # each chain's last chunk that has a state
        self._saved = [0] * self.chains  # how many of the chunks the checkpoint has
        self._began = time.monotonic()

    @abstractmethod
    def sample(self, goal: int) -> None:
        """Do the sampling of `advance`."""

    def stop(self, judged: bool) -> None:
        """Do the stopping of `close`."""

    @property
    def length(self) -> int:
        return max(min(self._rows) - self.warm_up, 0)

    def keep(self, chunk: Chunk, saved: bool = False) -> None:
        """Add a stretch to its chain."""
        self._chunks[chunk.chain].append(chunk._replace(state=None))
        self._rows[chunk.chain] += chunk.rows
        self._saved[chunk.chain] += saved
        if chunk.state is not None:
            self._ends[chunk.chain] = chunk

    def advance(self, goal: int) -> None:
        self._save()
        self.sample(goal)

    def close(self, judged: bool) -> None:
        self.stop(judged)
        self._save(at_once=True)

    def _save(self, at_once: bool = False) -> None:
        checkpoint = self.plan.checkpoint
        if not (checkpoint and (at_once or checkpoint.is_due(SLICE_SECONDS)) and all(self._chunks)):
            return
        new, counts = [], []
        for chain, chunks in enumerate(self._chunks):
            end = self._ends.get(chain)
            # What follows the last state would be drawn again, so it must not be saved twice.
            unsaved = [c for c in chunks[self._saved[chain] :] if not end or c.steps <= end.steps]
            if unsaved:
                new.append(join(unsaved)._replace(state=end and end.state))
            counts.append(self._saved[chain] + len(unsaved))
        if new:
            checkpoint.append(lambda: self.description | self._labels(new[0]), new)
            self._saved = counts

    def _labels(self, chunk: Chunk) -> dict[str, Any]:
        values = {name: chunk.values[name][None] for name in self.plan.names}
        draws = labels.labelled_draws(self.plan.model, values)
        coords = {dim: np.asarray(coord) for dim, coord in draws.coords.items()}
        return {
            "dims": {variable.name: variable.dims for variable in draws.variables},
            "coords": {
                dim: np.array(list(map(str, a))) if a.dtype.hasobject else a
                for dim, a in coords.items()
            },
        }

    def status(self) -> str:
        tuned = sum(min(chunks[-1].steps, self.tune) for chunks in self._chunks if chunks)
        whole = self.chains * self.tune
        return f"tuning, {tuned / whole:.0%}" if tuned < whole else ""

    def draws(self) -> Draws | None:
        if not all(self._chunks):
            return None
        chains = [join(list(map(self._judged_part, chunks))) for chunks in self._chunks]
        rows = np.s_[self.warm_up : self.warm_up + self.length]
        values = common_rows([chain.values for chain in chains], rows)
        stats = common_rows([chain.stats for chain in chains], rows)
        extra = self.plan.settings.idata_kwargs
        draws = labels.labelled_draws(self.plan.model, values, stats, extra)
        if self.plan.present is None:
            return draws
        shown = _presented(self.plan.present, draws.to_dataset())
        return replace(read_piece(shown, Layout(piece=True)), stats=draws.stats)

    def _judged_part(self, chunk: Chunk) -> Chunk:
        return chunk._replace(
            values={name: chunk.values[name] for name in self.plan.names},
            stats={
                k: a for k, a in chunk.stats.items() if k.partition("/")[2] in labels.JUDGED_STATS
            },
            history={},
        )

    def to_arviz(self) -> Any:
        if not all(self._chunks):
            return from_groups({"posterior": xr.Dataset()})
        plan, length, chains = self.plan, self.length, list(map(join, self._chunks))
        options = plan.settings.idata_kwargs
        groups = labels.result_groups(plan.model, chains, self.warm_up, length, options)
        for name in groups.keys() & {"posterior", "sample_stats"}:
            groups[name].attrs.update(self.attrs, sampling_time=time.monotonic() - self._began)
        if plan.surplus:
            values = [{name: chain.values[name] for name in plan.names} for chain in chains]
            surplus = labels.surplus_group(plan.model, values, self.warm_up + length, length)
            groups |= {} if surplus is None else {"surplus_posterior": surplus}
        if plan.present is not None:
            # The front end knows of no other groups of draws, nor of an empty one.
            missed = {"warmup_posterior", "surplus_posterior"} | (
                set() if length else {"posterior"}
            )
            others = {k: _presented(plan.present, groups[k]) for k in missed & groups.keys()}
            return from_groups((plan.present(groups) if length else groups) | others)
        if len(self._ends) < self.chains:
            return from_groups(groups)
        ends, shown = [self._ends[i] for i in range(self.chains)], length and self.warm_up + length
        state, history = resuming.state_of(self.description, chains, ends, shown, length)
        idata = from_groups(groups | history)
        idata.attrs[resuming.STATE_ATTR] = state
        return idata


def _presented(present: Callable[[Groups], Groups], posterior: Any) -> Any:
    if not posterior.sizes["draw"]:  # Bambi needs a draw to work on.
        return _presented(present, posterior.reindex(draw=[0])).isel(draw=slice(0))
    return present({"posterior": posterior})["posterior"]

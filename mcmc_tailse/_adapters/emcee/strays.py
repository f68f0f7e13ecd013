"""Move stray walkers in among the others, and find such moves again in a stored run.

A move is stored as a step of its own, in which each stray lands exactly on an earlier place of
another walker. So any backend shows its moves without further records.
"""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcmc_tailse._adapters.emcee.probe import Mass, Region, probe
from mcmc_tailse._input.containers.ensembles import Naming
from mcmc_tailse._input.draws import Doubt, Draws
from mcmc_tailse._input.log_density import find_strays, medians
from mcmc_tailse._input.mends import STRAYS_MOVED, MendRecord
from mcmc_tailse._input.places import NEGLIGIBLE, leverage, places_of
from mcmc_tailse._messages import list_names
from mcmc_tailse._types import Floats

_FIRST_LOOK, _GROWTH = 100, 1.25  # in steps since the start, or since the last move


@dataclass(frozen=True)
class Move:
    """Some walkers that were moved."""

    steps: int  # that were stored by then, the move's own included
    walkers: tuple[int, ...]
    gap: float  # the least by which their log density rose

    def record(self) -> MendRecord:
        """Say what was done. The run goes on, so no attempt is set aside."""
        several = len(self.walkers) > 1
        where = "lay outside the prior"
        if math.isfinite(self.gap):
            where = (
                "stayed in a place with no real share of the posterior, at a log density "
                f"{'at least' if several else 'about'} {self.gap:,.0f} below the others'"
            )
        sentence = (
            f"Walker{'s' if several else ''} {list_names(list(map(str, self.walkers)))} {where}. "
            f"At step {self.steps:,} we moved {'them' if several else 'it'} in among the other "
            "walkers, and counted all earlier steps as burn-in."
        )
        facts = {"step": self.steps, "walkers": list(self.walkers)}
        return MendRecord(STRAYS_MOVED, sentence, facts=facts)


@dataclass(frozen=True)
class StraySearch:
    """What a look for strays has shown."""

    strays: tuple[int, ...] = ()  # those that are so beyond doubt
    unsure: bool = False  # whether a probe could not tell
    doubt: Doubt | None = None  # if a probe found a mode that matters


def next_look(steps: int) -> int:
    """Give the first length beyond this one at which to look. It is the same after a resume."""
    look = _FIRST_LOOK
    while look <= steps:
        look = math.ceil(_GROWTH * look)
    return look


def look(
    run: Region, targets: Callable[[], Draws], log_prob: Callable[[Floats], Floats], seed: int
) -> Generator[None, None, StraySearch]:
    """Find the walkers that seem to be strays, and probe their places. It yields between steps.

    ``targets`` gives the same steps, with all that is derived from them.
    """
    seeming = find_strays(Naming().draws(run.coords, run.log_prob))
    if seeming is None:
        return StraySearch()
    steps, walkers, size = run.coords.shape
    home = run.part(slice(steps // 2, None), np.isin(np.arange(walkers), seeming.home))
    if home.coords.shape[1] <= size + 1:  # So few cannot show their own volume.
        return StraySearch()
    late = targets().after(steps // 2)
    strays: list[int] = []
    negligible: list[Region] = []
    for walker in seeming.chains:
        coords, height = run.coords[-1, [walker]], run.log_prob[-1, [walker]]
        if height > -np.inf and not any(region.holds(coords, height) for region in negligible):
            pull = leverage(*places_of(late, walker, np.array(seeming.home)))
            try:
                mass, region = yield from probe(log_prob, coords[0], home, pull, seed + walker)
            except (ArithmeticError, ValueError):  # The function, or a covariance, fails out there.
                return StraySearch(unsure=True)
            if mass is Mass.NOTABLE:
                return StraySearch(doubt=_another_mode(walker, region, home))
            if mass is Mass.UNKNOWN:
                return StraySearch(unsure=True)
            if not home.holds(region.coords[-1], region.log_prob[-1]).any():
                negligible.append(region)
        strays.append(walker)
    return StraySearch(tuple(strays))


def _another_mode(walker: int, mode: Region, home: Region) -> Doubt:
    return Doubt(
        f"walker {walker} is near another mode",
        f"Walker {walker} stays far below the others, but walkers that we started around it found "
        f"a mode with a log density of about {mode.height:,.1f}, against {home.height:,.1f}. For "
        "its width and its distance, it may change the estimates, so the walker was not moved. Use "
        "a sampler that moves between modes, such as parallel tempering, or rule the mode out in "
        "the prior.",
    )


def moved_state(sampler: Any, strays: tuple[int, ...], since: int) -> Any:
    """Give the last state, with each stray at an earlier place of one of the higher walkers."""
    state, steps = sampler.get_last_sample(), sampler.iteration
    first = (since + steps) // 2
    coords, log_prob, blobs = (
        sampler.get_value(name, discard=first) for name in ("chain", "log_prob", "blobs")
    )
    by_height = np.argsort(-medians(log_prob.T), kind="stable")
    donors = by_height[: max((sampler.nwalkers - len(strays)) // 2, 1)]
    # The memory backend gives views of its own last step, which must stay as it is.
    state.coords, state.log_prob = state.coords.copy(), state.log_prob.copy()
    state.blobs = None if blobs is None else state.blobs.copy()
    for i, walker in enumerate(strays):
        place = i * len(coords) // len(strays), donors[i % donors.size]
        state.coords[walker], state.log_prob[walker] = coords[place], log_prob[place]
        if blobs is not None:
            state.blobs[walker] = blobs[place]
    return state


def stored_moves(run: Region) -> list[Move]:
    """Find the steps in which every walker that moved rose to an earlier place of another.

    On a lattice a sampler does that by itself. So the step must also follow one of our looks, and
    the walkers must have lain far below the others until then.
    """
    log_prob, walkers = run.log_prob, run.log_prob.shape[1]
    _, first, which = np.unique(log_prob.ravel(), return_index=True, return_inverse=True)
    first_step = (first[which] // walkers).reshape(log_prob.shape)  # that had each value
    changed, rose = log_prob[1:] != log_prob[:-1], log_prob[1:] > log_prob[:-1]
    seen_before = first_step[1:] < np.arange(1, len(log_prob))[:, None]
    moves: list[Move] = []
    for step in 1 + np.flatnonzero(
        changed.any(axis=1) & (changed == (rose & seen_before)).all(axis=1)
    ):
        moved, since = np.flatnonzero(changed[step - 1]), moves[-1].steps if moves else 0
        if step - since != next_look(int(step) - since - 1):
            continue
        lately = log_prob[max((since + step) // 2, step - _FIRST_LOOK // 2) : step]
        if not lately[:, moved].max() < medians(lately.T).max() - NEGLIGIBLE:
            continue
        earlier = run.coords[:step, ~changed[step - 1]]
        if all((earlier == run.coords[step, walker]).all(axis=2).any() for walker in moved):
            gap = np.median(log_prob[step]) - log_prob[step - 1, moved].max()
            moves.append(Move(int(step) + 1, tuple(moved.tolist()), float(gap)))
    return moves

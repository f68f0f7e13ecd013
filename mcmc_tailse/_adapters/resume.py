"""Decide whether a stored run may go on. Every driver does so by calling `resume`.

A run can be stored in a result, in a checkpoint, or in emcee's backend. Whichever it is, it arrives
here as a `StoredRun`. If it passes, its chains start off a `ChainStore`; see ``store.py``.
"""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from mcmc_tailse._adapters import result_state
from mcmc_tailse._arguments import check_between
from mcmc_tailse._checkpoint import folder
from mcmc_tailse._checkpoint.chunks import Chunk
from mcmc_tailse._checkpoint.folder import Checkpoint
from mcmc_tailse._checkpoint.stored_run import (
    Description,
    ModelDescription,
    RunSettings,
    StoredRun,
)
from mcmc_tailse._input.mends import Mends, mends_of
from mcmc_tailse._messages import list_names, notify

Folder = str | os.PathLike[str] | None

_UNRECORDED = "software whose versions were not recorded"


class Identified(Protocol):
    """What a sampler must say of its model, for a stored run to be held against it."""

    description: Description

    def differences(self, stored: StoredRun) -> Iterator[str]:
        """Say where the model disagrees with the stored draws, as in "another model: ...".

        It is asked only if the two descriptions agree.
        """


Sampler = TypeVar("Sampler", bound=Identified)


@dataclass(frozen=True)
class ResumeRequest:
    """What a call of a driver asks for."""

    settings: RunSettings  # only those that the user stated
    for_numpyro: bool = False
    seed_stated: bool = False
    quiet: bool = False
    remark: str = ""  # to follow the news that a run was picked up
    remedy: str = "To start a new run, leave out resume, or name a new checkpoint."


@dataclass(frozen=True)
class Storage:
    """A driver's arguments ``resume``, ``checkpoint`` and ``checkpoint_seconds``."""

    result: object
    checkpoint: Folder
    seconds: float

    @contextlib.contextmanager
    def opened(self) -> Iterator[tuple[list[StoredRun], Checkpoint | None]]:
        """Give the runs that they hold, and keep other processes from writing the checkpoint."""
        check_between("checkpoint_seconds", self.seconds)
        sources = [] if self.result is None else [result_state.read(self.result)]
        if self.checkpoint is None:
            yield sources, None
            return
        with folder.opened(self.checkpoint, self.seconds) as checkpoint:
            yield [checkpoint.stored, *sources] if checkpoint.stored else sources, checkpoint


def resume(
    request: ResumeRequest,
    sources: Sequence[StoredRun],
    build: Callable[[RunSettings, Mends], Sampler],
) -> tuple[Sampler, StoredRun | None]:
    """Build a sampler, and give it with the run that it must go on from, if there is one.

    Raises ValueError if the stored run is of another model, or has other data or settings.
    """
    if not sources:
        return build(request.settings, ()), None
    stored = sources[0] if len(sources) == 1 else _furthest(*sources)
    then = stored.description

    # Settings come first, since they are known before the model has compiled.
    kept, stated = _nuts_together(then["settings"]), _nuts_together(request.settings)
    if stored.by_numpyro != request.for_numpyro:
        _refuse(["another library's model"], request)
    _refuse(_other_settings(kept, stated), request)
    sampler = build(_merged(kept, stated), mends_of(then))

    now = sampler.description
    _refuse(_other_model(then.get("model", {}), now.get("model", {})), request)
    if "steps" in then:
        _refuse(_other_steps(then["steps"], now.get("steps", {})), request)
    _refuse(sampler.differences(stored), request)
    if request.seed_stated and "seeds" in then and then["seeds"] != now["seeds"]:
        _refuse(["another random_seed"], request)

    if not request.quiet:
        held = f"{stored.length:,} draws in each chain"
        notify(f"picked up the stored run, from {held}. {request.remark}".strip())
    return sampler, StoredRun(_carried_over(then, now), stored.chains)


def _refuse(differences: Iterable[str], request: ResumeRequest) -> None:
    """Raise at the first difference, without looking for more."""
    if difference := next(iter(differences), None):
        raise ValueError(
            f"The stored run cannot go on, since it was made with {difference}. Its draws are "
            f"intact, and mt.read_draws opens them. {request.remedy}"
        )


def _furthest(checkpoint: StoredRun, result: StoredRun) -> StoredRun:
    """Take the longer copy of each chain. The shorter one must be its beginning."""
    ours, theirs = checkpoint.description, result.description
    same_start = ours.get("seeds") == theirs.get("seeds") and not any(
        _other_model(ours.get("model", {}), theirs.get("model", {}))
    )
    later_attempts = len(mends_of(ours)) - len(mends_of(theirs))
    if same_start and later_attempts > 0:
        return checkpoint  # It has been mended since.
    same_settings = _nuts_together(ours["settings"]) == _nuts_together(theirs["settings"])
    if later_attempts or not (same_start and same_settings):
        raise ValueError("checkpoint holds another run than resume; name a new folder.")
    pairs = list(zip(checkpoint.chains, result.chains, strict=True))
    if not all(_begin_alike(*pair) for pair in pairs):
        raise ValueError(
            f"checkpoint, with {checkpoint.length:,} draws in each chain, and resume, with "
            f"{result.length:,}, went on separately from one start. To go on from resume, name a "
            "new folder. To go on from the checkpoint, leave out resume."
        )
    return StoredRun(ours, [max(pair, key=lambda c: (c.rows, c.steps)) for pair in pairs])


def _begin_alike(one: Chunk, other: Chunk) -> bool:
    rows = min(one.rows, other.rows)
    return one.values.keys() == other.values.keys() and all(
        np.array_equal(array[:rows], other.values[name][:rows], equal_nan=True)
        for name, array in one.values.items()
    )


def _nuts_together(settings: RunSettings) -> RunSettings:
    """An option of NUTS means the same whether it was given on its own or in ``nuts``."""
    options = settings.get("step_kwargs", {})
    loose = {name: value for name, value in options.items() if not isinstance(value, Mapping)}
    if not loose:
        return settings
    by_step = {name: value for name, value in options.items() if name not in loose}
    return {**settings, "step_kwargs": by_step | {"nuts": {**by_step.get("nuts", {}), **loose}}}


def _other_settings(stored: RunSettings, stated: RunSettings) -> Iterator[str]:
    for name, value in stated.items():
        if isinstance(value, Mapping):
            yield from _other_settings(stored.get(name, {}), value)
        elif name in stored:
            if not np.array_equal(stored[name], value):
                yield f"{name}={stored[name]!r}, and this call has {value!r}"
        elif isinstance(value, int | float | str):  # Nothing else is stored, so it cannot differ.
            yield f"the default {name}, and this call has {name}={value!r}"


def _merged(stored: RunSettings, stated: RunSettings) -> RunSettings:
    """Take from the stored run each setting that is not stated, at any depth."""
    merged = dict(stored)
    for name, value in stated.items():
        merged[name] = _merged(stored.get(name, {}), value) if isinstance(value, Mapping) else value
    return merged


def _other_model(then: ModelDescription, now: ModelDescription) -> Iterator[str]:
    if not (then and now):
        return
    old, new = then["variables"], now["variables"]
    if names := _unlike(old, new, {**old, **new}):
        first = names[0]
        change = f"{old.get(first, 'absent')} and is now {new.get(first, 'absent')}"
        yield f"another model: the variables {list_names(names)} differ ({first} was {change})"
    if names := _unlike(then["data"], now["data"], {**then["data"], **now["data"]}):
        yield f"other data in {list_names(names)}"
    # A function may gain an argument, or lose one, and still be the same model.
    old, new = then.get("arguments", {}), now.get("arguments", {})
    if names := _unlike(old, new, [name for name in old if name in new]):
        yield f"other data in {list_names(names)}"


def _unlike(then: Mapping[str, Any], now: Mapping[str, Any], names: Iterable[str]) -> list[str]:
    return [name for name in names if then.get(name) != now.get(name)]


def _other_steps(then: Mapping[str, RunSettings], now: Mapping[str, RunSettings]) -> Iterator[str]:
    if list(then) != list(now):
        yield f"step={list(then)}, and this call has {list(now)}; pass the same step"
        return
    for method, old in then.items():
        new = now[method]
        # A setting that only one version of PyMC has is left to the check of the step's state.
        for name in _unlike(old, new, [name for name in old if name in new]):
            yield f"{name}={old[name]!r} in {method}, and this call has {new[name]!r}"


def _carried_over(then: Description, now: Description) -> Description:
    """Keep what the first call fixed, and add whatever its release did not record."""
    samplers = [*then.get("samplers", [_UNRECORDED]), *now.get("samplers", [])]
    return now | {
        "samplers": list(dict.fromkeys(samplers)),
        "settings": then["settings"],
        "seeds": then.get("seeds", now.get("seeds", [])),
        "model": now.get("model", {}) | then.get("model", {}),
    }

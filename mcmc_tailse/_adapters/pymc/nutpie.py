"""nutpie, watched through its non-blocking interface."""

import contextlib
import math
import re
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow

from mcmc_tailse._adapters.pymc import internals, restart
from mcmc_tailse._adapters.pymc.compiled import compile_once
from mcmc_tailse._adapters.pymc.identity import ModelIdentity
from mcmc_tailse._adapters.pymc.plan import Plan
from mcmc_tailse._adapters.pymc.relay import TICKET, Relay, can_relay
from mcmc_tailse._adapters.run import SLICE_SECONDS
from mcmc_tailse._adapters.store import ChainStore
from mcmc_tailse._arguments import import_extra
from mcmc_tailse._checkpoint.chunks import Arrays, Chunk, Fingerprint
from mcmc_tailse._checkpoint.stored_run import StoredRun
from mcmc_tailse._input.mends import draws_set_aside
from mcmc_tailse._input.stats import NOT_FINITE
from mcmc_tailse._memory import draws_that_fit
from mcmc_tailse._messages import warn

# A snapshot copies the whole trace, so rest for this many times its cost, but only until the
# time spent sampling has doubled. That bounds the overshoot of a fast model.
_WAIT_PER_SNAPSHOT_COST = 40
_FIRST_REST_SECONDS = 0.01
_DEFAULT_TUNE = 400
# nutpie reserves memory for all the draws that it is asked for, so it is asked for a stretch at a
# time: this many numbers for each chain, or this many draws, or as many as the run already has.
_VALUES_IN_STRETCH, _DRAWS_IN_STRETCH = 2**25, 1000
_FEWEST_DRAWS = 50
# A relay adds about 60 microseconds to a draw, which only a model with this many numbers repays.
_NARROWEST_RELAYED = 500
_NO_WAIT = 1e-3  # seconds, enough for nutpie to tell of a failure
_OWN_COPIES = 3  # of each draw: nutpie's, a snapshot's and the store's
# The private field of a compiled model that makes a chain's start, under Numba and under JAX.
_START_FIELDS = ("initial_point_func", "_make_initial_points")
# Where a divergent trajectory ended. It has no such point if it met a number that is not finite.
_END = "divergence_end"


@dataclass(frozen=True)
class _Stretch:
    """One non-blocking call of ``nutpie.sample``, which tunes and then makes some draws."""

    sampler: Any
    rows_before: dict[int, int]  # that each of its chains had
    skipped: int  # its first steps, which are tuning that is not kept
    steps: int  # in all
    relay: Relay | None

    def steps_to(self, rows: int) -> int:
        """The steps after which its chains have this many rows."""
        return self.skipped + rows - min(self.rows_before.values())


class NutpieSampler:
    """nutpie samples on by itself, and its new draws are copied from time to time."""

    fragile: tuple[str, ...] = (__name__,)  # A finished stretch gives its draws only once.

    def __init__(self, plan: Plan) -> None:
        self._nutpie, settings = import_extra("nutpie", "nutpie"), plan.settings
        _require_version(self._nutpie.__version__)
        self.plan, self._identity = plan, ModelIdentity(plan)
        self.notes: list[str] = []
        self._options, compiling = _options(plan)
        # Only later versions say why a transition diverged.
        self._lacks_messages = self._nutpie.__version__ == "0.16.8"
        self._options |= {"store_divergences": True} if self._lacks_messages else {}
        # nutpie records the inputs unasked.
        names = [name for name in plan.recorded if name in plan.names or name not in plan.inputs]
        self._compiling = {"initial_points": settings.initvals} | compiling | {"var_names": names}
        compiled, shapes = compile_once(self._nutpie, plan.sampled, self._compiling)
        self._compiled = _without_labels(compiled)
        self._width = sum(map(math.prod, shapes.values()))
        self._relayed = self._width >= _NARROWEST_RELAYED and can_relay(compiled)
        tune = _DEFAULT_TUNE if settings.tune is None else int(settings.tune)
        self.description, self.example = restart.describe(
            plan, self._identity, shapes, tune, restart.chain_seeds(plan)
        )
        self._running: list[_Stretch] = []
        self._later_tunings = 0
        self._paused = False
        self._sampled, self._rest = 0.0, _FIRST_REST_SECONDS  # seconds
        self._cramped_draws = 0  # the latest stretch's, if memory made it shorter

    def fingerprint(self, chains: list[Chunk]) -> Fingerprint | None:
        return self._identity.fingerprint(chains)

    def differences(self, stored: StoredRun) -> Iterator[str]:
        return restart.differences(self._identity, stored)

    def try_start(self) -> None:
        """Raise whatever would keep the chains from starting. It takes two short steps."""
        chains, seed = self.plan.settings.chains, self.description["seeds"][0]
        layout = {"draws": 1, "tune": 1, "chains": chains, "cores": chains, "seed": seed}
        self._sample(self._compiled, **layout, maxdepth=1).wait()

    def start(self, store: ChainStore) -> None:
        restart.begin_chains(store, self._identity, self.example)

    def _begin_stretch(self, store: ChainStore) -> None:
        if self._cramped_draws and not self.notes:
            self.notes.append(_short_of_memory(self._cramped_draws, store.tune))
            warn(self.notes[0], UserWarning)
        draws, rows = self._next_length(store), store.rows
        points, seed = restart.last_points(store), restart.next_seed(store)
        self._later_tunings = store.later_tunings()
        # nutpie does not say which chain a start is for, so chains that go on get a sampler each.
        chains = list(range(store.chains))
        groups = [[chain] for chain in chains] if points else [chains]
        for group in groups:
            compiled = self._starting_at(points[group[0]]) if points else self._compiled
            relay = Relay(compiled, len(group)) if self._relayed else None
            sampler = self._sample(
                relay.model() if relay else compiled,
                draws=draws,
                tune=store.tune,
                chains=len(group),
                cores=len(group),  # A chain that waited for a core would never start.
                seed=seed + group[0],
            )
            skipped = store.tune - max(store.warm_up - rows[group[0]], 0)
            before = {chain: rows[chain] for chain in group}
            self._running.append(_Stretch(sampler, before, skipped, store.tune + draws, relay))

    def _sample(self, compiled: Any, **layout: int) -> Any:
        # nutpie's own ArviZ object is padded, and takes a tenth of a second to build.
        raw = {"blocking": False, "return_raw_trace": True, "progress_bar": False}
        try:
            return self._nutpie.sample(compiled, **raw, **self._options | layout)
        except AttributeError as error:
            if unknown := [name for name in self._options if name in str(error)]:
                raise TypeError(f"nutpie has no setting {unknown[0]!r}.") from None
            raise

    def _next_length(self, store: ChainStore) -> int:
        reserved = self._compiled.n_dim if self._relayed else self._width
        usual = max(_VALUES_IN_STRETCH // reserved, _DRAWS_IN_STRETCH, store.length)
        left = self.plan.max_draws - draws_set_aside(self.plan.mends) - store.length
        wanted = max(min(usual, left), 1)
        draw_bytes = 8 * store.chains * self._width
        steps = draws_that_fit(store.tune + wanted, draw_bytes, store.length, _OWN_COPIES)
        draws = min(wanted, max(steps - store.tune, _FEWEST_DRAWS))
        self._cramped_draws = draws if draws < wanted else 0
        return draws

    def _starting_at(self, point: Arrays) -> Any:
        flat = np.concatenate([np.ravel(point[name]) for name in self.plan.inputs]).astype(float)
        for field in _START_FIELDS:
            if hasattr(self._compiled, field):
                return replace(self._compiled, **{field: lambda seed=None: flat.copy()})
        # The public way is far slower, since it compiles the model again for each chain.
        starting = {"initial_points": point, "jitter_rvs": set()}
        compiled = self._nutpie.compile_pymc_model(self.plan.sampled, **self._compiling | starting)
        return _without_labels(compiled)

    def advance(self, store: ChainStore, goal: int) -> None:
        if not self._running:
            self._begin_stretch(store)
        if self._paused:
            for stretch in self._running:
                stretch.sampler.resume()
        self._paused, wait = False, min(self._rest, SLICE_SECONDS)
        arrived = self._head_for(store.warm_up + goal, wait)
        try:
            trace = self._running[0].sampler.wait(timeout=wait if arrived is None else _NO_WAIT)
        except TimeoutError:
            self._sampled, self._rest = self._sampled + wait, self._rest - wait
            if arrived or self._rest <= 0 or store.save_is_due:
                self._snapshot(store)
        else:
            self._store_new_rows(store, self._running.pop(0), trace)

    def _head_for(self, rows: int, seconds: float) -> bool | None:
        """Let relayed chains go on to ``rows``, wait, and say whether all have got there.

        None means that only nutpie can tell when to stop waiting.
        """
        relayed = [(each, each.relay) for each in self._running if each.relay]
        for stretch, relay in relayed:
            relay.allow(stretch.steps_to(rows))
        if not relayed or any(each.steps_to(rows) >= each.steps for each in self._running):
            return None
        deadline = time.monotonic() + seconds
        return all(relay.wait(deadline - time.monotonic()) for _, relay in relayed)

    def _snapshot(self, store: ChainStore) -> None:
        before = time.monotonic()
        # Draws would pile up during a slow snapshot or check, unless a relay holds them back.
        if not self._relayed:
            for stretch in self._running:
                stretch.sampler.pause()
            self._paused = True
        for stretch in self._running:
            self._store_new_rows(store, stretch, stretch.sampler.inspect())
        cost = time.monotonic() - before
        self._rest = min(max(_WAIT_PER_SNAPSHOT_COST * cost, SLICE_SECONDS), self._sampled)

    def _store_new_rows(self, store: ChainStore, stretch: _Stretch, trace: Any) -> None:
        """Add the new rows of a snapshot, which has an Arrow table for each chain."""
        draws, stats = trace.get_arrow_trace()
        if len(draws) < len(stretch.rows_before):  # A chain that failed may be missing.
            return
        names = {*self.plan.recorded, *self.plan.inputs}
        for chain, table, records in zip(stretch.rows_before, draws, stats, strict=True):
            taken = store.rows[chain] - stretch.rows_before[chain]
            first = stretch.skipped + taken
            if stretch.relay:
                stretch.relay.discard(_column(table, TICKET, 0)[: stretch.skipped])
            if first >= table.num_rows:  # It has only its progress to show.
                store.add(self.example._replace(chain=chain, steps=table.num_rows))
                continue
            if stretch.relay:
                values = stretch.relay.redeem(_column(table, TICKET, first))
            else:
                values = {name: _column(table, name, first) for name in names}
            recorded = {name: _column(records, name, first).copy() for name in _scalars(records)}
            if self._lacks_messages:
                recorded[NOT_FINITE] = recorded["diverging"] & _is_null(records, _END, first)
            steps, tunings = table.num_rows, self._later_tunings
            store.add(restart.as_chunk(self.plan, chain, steps, values, recorded, tunings))

    def stop(self, store: ChainStore) -> None:
        for relay in (each.relay for each in self._running if each.relay):
            relay.allow(math.inf)  # nutpie would wait for any chain that is held.
        while self._running:
            # After a failure nutpie may have no trace to give; the last snapshot then stands.
            with contextlib.suppress(RuntimeError, ValueError):
                self._store_new_rows(store, stretch := self._running.pop(), stretch.sampler.abort())


def _require_version(version: str) -> None:
    least = internals.oldest_nutpie()
    if tuple(map(int, re.findall(r"\d+", version)[:3])) < least:
        raise ImportError(
            f"PyMC {internals.version()} needs nutpie {'.'.join(map(str, least))} or later, and "
            f"this is {version}. Upgrade it, or use nuts_sampler='pymc'."
        )


def _without_labels(compiled: Any) -> Any:
    """nutpie takes labels of only a few types, and its trace is labelled here anyway."""
    if not hasattr(compiled, "_coords"):
        return compiled
    return replace(compiled, dims={}, _coords={})


def _short_of_memory(draws: int, tune: int) -> str:
    return (
        f"Memory was short, so nutpie was asked for only {draws:,} draws, and had to tune for "
        f"another {tune:,} steps to go on. The draws are sound, but the same seed may not give "
        "them again. To avoid this, record less with var_names, or use nuts_sampler='pymc'."
    )


def _options(plan: Plan) -> tuple[dict[str, Any], dict[str, Any]]:
    """Give the arguments for sampling, and those for compiling."""
    options, compiling = plan.settings.nuts_kwargs, dict(plan.settings.compile_kwargs)
    if "max_treedepth" in options:
        options["maxdepth"] = options.pop("max_treedepth")
    for name in options:
        if "store" in name:
            raise ValueError(f"nutpie's {name} cannot be used while it is watched; use pm.sample.")
    compiling |= {k: options.pop(k) for k in ("backend", "gradient_backend") if k in options}
    if internals.compiles_to_jax(plan.settings):
        compiling.setdefault("backend", "jax")
    compiling.pop("mode", None)
    if plan.view is not None:  # It is frozen already if need be, and would not survive a copy.
        compiling["freeze_model"] = False
    return options, compiling


def _column(table: Any, name: str, first: int) -> Any:
    """Give one variable's rows from ``first`` on, as (draw, ...). It may be a view."""
    column = table.column(name)
    shape = [int(size) for size in column.field.metadata.get(b"shape", b"").split(b",") if size]
    values = pyarrow.array(column).slice(first)
    if hasattr(values, "flatten"):
        values = values.flatten()
    if not pyarrow.types.is_floating(values.type):  # Or a gap would turn integers into floats.
        filler = "" if "string" in str(values.type) else pyarrow.scalar(0).cast(values.type)
        values = values.fill_null(filler)
    return values.to_numpy(zero_copy_only=False).reshape(table.num_rows - first, *shape)


def _is_null(table: Any, name: str, first: int) -> Any:
    return np.array(pyarrow.array(table.column(name)).slice(first).is_null())


def _scalars(table: Any) -> list[str]:
    return [
        field.name
        for field in pyarrow.schema(table.schema)
        if not pyarrow.types.is_nested(field.type) and field.name not in ("chain", "draw")
    ]

"""A run of nutpie, watched through its non-blocking interface."""

import contextlib
import math
import time
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pyarrow

from mcmc_tailse._adapters.arviz_data import made_by
from mcmc_tailse._adapters.driver import COPIES, SLICE_SECONDS
from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._adapters.pymc.runs import Plan, RetunedRun
from mcmc_tailse._adapters.resuming import RENAMED_STATS, Saved
from mcmc_tailse._arguments import import_extra
from mcmc_tailse._checkpoint.chunks import Arrays
from mcmc_tailse._memory import free_memory

# A snapshot copies the whole trace, so rest for this many times its cost, but only until the
# time spent sampling has doubled. That bounds the overshoot of a fast model.
_REST_PER_LOOK = 40
_FIRST_REST_SECONDS = 0.01
_DEFAULT_TUNE = 400
# nutpie reserves memory for all the draws that it is asked for, so it is asked for a stretch at a
# time: this many numbers for each chain, or this many draws, or as many as the run already has.
_VALUES_IN_STRETCH, _DRAWS_IN_STRETCH = 2**25, 1000
_FEWEST_DRAWS = 50


@dataclass
class _Stretch:
    """A sampler in the background, and how many of its chains' steps have been taken over."""

    sampler: Any
    steps: dict[int, int]
    skipped: int  # the first steps, which are tuning that is not kept


class NutpieRun(RetunedRun):
    """nutpie samples on by itself, so each check looks at a prefix of fixed length.

    That keeps the stopping point a function of the seed, whatever the timing.
    """

    def __init__(self, plan: Plan, saved: Saved | None) -> None:
        self._nutpie, settings = import_extra("nutpie", "nutpie"), plan.settings
        self._options, compiling = _options(plan)
        self._compiled = self._nutpie.compile_pymc_model(
            plan.model, initial_points=settings.initvals, var_names=plan.names, **compiling
        )
        super().__init__(
            plan, _DEFAULT_TUNE if settings.tune is None else int(settings.tune), saved
        )
        self.attrs |= made_by(self._nutpie)
        self._running: list[_Stretch] = []
        self._paused = False
        self._sampled, self._rest = 0.0, _FIRST_REST_SECONDS  # seconds
        self.begin(self._compiled.shapes)
        self._goal = super().length

    @property
    def length(self) -> int:
        return min(super().length, self._goal)

    def _start(self) -> None:
        width = sum(map(math.prod, self._compiled.shapes.values()))
        held = super().length
        wanted = max(_VALUES_IN_STRETCH // width, _DRAWS_IN_STRETCH, held)
        # The result will need copies of the draws held. New ones have nutpie's own copies too.
        spare = free_memory() / (8 * self.chains * width) - COPIES * held
        room = spare / (COPIES + 3) - self.tune
        draws = int(max(min(wanted, self.plan.max_draws - held, max(room, _FEWEST_DRAWS)), 1))
        points, seed = self.last_points(), self.next_seed()
        # nutpie does not say which chain a start is for, so chains that go on get a sampler each.
        teams = [[chain] for chain in range(self.chains)] if points else [list(range(self.chains))]
        for team in teams:
            sampler = self._nutpie.sample(
                self._starting_at(points[team[0]]) if points else self._compiled,
                draws=draws,
                tune=self.tune,
                chains=len(team),
                cores=len(team),  # A chain that waited for a core would never start.
                seed=seed + team[0],
                blocking=False,
                # nutpie's own ArviZ object is padded, and takes a tenth of a second to build.
                return_raw_trace=True,
                progress_bar=False,
                **self._options,
            )
            skipped = self.tune - max(self.warm_up - self.rows[team[0]], 0)
            self._running.append(_Stretch(sampler, dict.fromkeys(team, 0), skipped))

    def _starting_at(self, point: Arrays) -> Any:
        flat = np.concatenate([np.ravel(point[name]) for name in self.inputs]).astype(float)
        (field,) = (f.name for f in fields(self._compiled) if "initial_point" in f.name)
        return replace(self._compiled, **{field: lambda seed=None: flat.copy()})

    def sample(self, goal: int) -> None:
        self._goal = goal
        if self.length >= goal:
            return
        if not self._running:
            self._start()
        for stretch in self._running if self._paused else ():
            stretch.sampler.resume()
        self._paused, wait = False, min(self._rest, SLICE_SECONDS)
        try:
            trace = self._running[0].sampler.wait(timeout=wait)
        except TimeoutError:
            self._sampled, self._rest = self._sampled + wait, self._rest - wait
            checkpoint = self.plan.checkpoint
            if self._rest <= 0 or (checkpoint and checkpoint.is_due(SLICE_SECONDS)):
                self._look()
        else:
            self._take(self._running.pop(0), trace)

    def _look(self) -> None:
        before = time.monotonic()
        for stretch in self._running:
            stretch.sampler.pause()  # Draws would pile up during a slow snapshot or check.
        self._paused = True
        for stretch in self._running:
            self._take(stretch, stretch.sampler.inspect())
        cost = time.monotonic() - before
        self._rest = min(max(_REST_PER_LOOK * cost, SLICE_SECONDS), self._sampled)

    def _take(self, stretch: _Stretch, trace: Any) -> None:
        """Keep the new rows of a snapshot, which has an Arrow table for each chain."""
        draws, stats = trace.get_arrow_trace()
        if len(draws) < len(stretch.steps):  # A chain that failed may be missing.
            return
        for chain, table, records in zip(stretch.steps, draws, stats, strict=True):
            first = min(max(stretch.steps[chain], stretch.skipped), table.num_rows)
            named = {k: _column(table, k, first) for k in {*self.plan.recorded, *self.inputs}}
            found = {name: _column(records, name, first) for name in _scalars(records)}
            self.keep_rows(chain, table.num_rows, named, found)
            stretch.steps[chain] = table.num_rows

    def to_arviz(self) -> Any:
        idata = super().to_arviz()
        if hasattr(idata, "sample_stats"):  # PyMC has renamed these; nutpie's names work too.
            for name in ("depth", "mean_tree_accept"):
                idata.sample_stats[name] = idata.sample_stats[RENAMED_STATS[name]]
        return idata

    def stop(self, judged: bool) -> None:
        if not judged:
            self._goal = self.plan.max_draws
        while self._running:
            # After a failure nutpie may have no trace to give; the last snapshot then stands.
            with contextlib.suppress(RuntimeError, ValueError):
                self._take(stretch := self._running.pop(), stretch.sampler.abort())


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
    return options, compiling


def _column(table: Any, name: str, first: int) -> Any:
    """Copy one variable's rows from ``first`` on, as (draw, ...)."""
    column = table.column(name)
    shape = [int(size) for size in column.field.metadata.get(b"shape", b"").split(b",") if size]
    values = pyarrow.array(column).slice(first)
    if hasattr(values, "flatten"):
        values = values.flatten()
    if not pyarrow.types.is_floating(values.type):  # Or a gap would turn integers into floats.
        filler = "" if "string" in str(values.type) else pyarrow.scalar(0).cast(values.type)
        values = values.fill_null(filler)
    return np.array(values.to_numpy(zero_copy_only=False)).reshape(table.num_rows - first, *shape)


def _scalars(table: Any) -> list[str]:
    return [
        field.name
        for field in pyarrow.schema(table.schema)
        if not pyarrow.types.is_nested(field.type) and field.name not in ("chain", "draw")
    ]

"""A run of nutpie, watched through its non-blocking interface."""

import contextlib
import time
from typing import Any

import numpy as np
import pyarrow

from mcmc_tailse._adapters.arviz_data import made_by
from mcmc_tailse._adapters.driver import SLICE_SECONDS
from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._adapters.pymc.runs import ModelRun, Plan
from mcmc_tailse._arguments import import_extra
from mcmc_tailse._checkpoint.chunks import Chunk

# A snapshot copies the whole trace, so rest for this many times its cost, but only until the
# time spent sampling has doubled. That bounds the overshoot of a fast model.
_REST_PER_LOOK = 40
_FIRST_REST_SECONDS = 0.01
_DEFAULT_TUNE = 400


class NutpieRun(ModelRun):
    """nutpie samples on by itself, so each check looks at a prefix of fixed length.

    That keeps the stopping point a function of the seed, whatever the timing.
    """

    def __init__(self, plan: Plan) -> None:
        self._nutpie, settings = import_extra("nutpie", "nutpie"), plan.settings
        self._options, compiling = _options(plan)
        self._compiled = self._nutpie.compile_pymc_model(
            plan.model, initial_points=settings.initvals, var_names=plan.names, **compiling
        )
        super().__init__(plan, _DEFAULT_TUNE if settings.tune is None else int(settings.tune))
        self.attrs |= made_by(self._nutpie)
        self._sampler: Any = None
        self._paused = False
        self._sampled, self._rest = 0.0, _FIRST_REST_SECONDS  # seconds
        self._steps, self._goal, self._finished = [0] * self.chains, 0, False

    @property
    def length(self) -> int:
        return min(super().length, self._goal)

    def _start(self) -> None:
        _, seeds = internals.chain_generators(self.plan.settings.random_seed, self.chains)
        self._sampler = self._nutpie.sample(
            self._compiled,
            draws=self.plan.max_draws,
            tune=self.tune,
            chains=self.chains,
            cores=self.chains,  # A chain that waited for a core would never start.
            seed=int(seeds[0]),
            blocking=False,
            # nutpie's own ArviZ object is padded, and takes a tenth of a second to build.
            return_raw_trace=True,
            progress_bar=False,
            **self._options,
        )

    def sample(self, goal: int) -> None:
        if self._sampler is None:
            self._start()
        self._goal = goal
        if self.length >= goal:
            return
        if self._paused:
            self._sampler.resume()
            self._paused = False
        wait = min(self._rest, SLICE_SECONDS)
        try:
            self._take(self._sampler.wait(timeout=wait))
            self._finished = True
        except TimeoutError:
            self._sampled, self._rest = self._sampled + wait, self._rest - wait
            if self._rest <= 0 or (
                self.plan.checkpoint and self.plan.checkpoint.is_due(SLICE_SECONDS)
            ):
                self._look()

    def _look(self) -> None:
        before = time.monotonic()
        self._sampler.pause()  # Draws would pile up during a slow snapshot or check.
        self._paused = True
        self._take(self._sampler.inspect())
        cost = time.monotonic() - before
        self._rest = min(max(_REST_PER_LOOK * cost, SLICE_SECONDS), self._sampled)

    def _take(self, trace: Any) -> None:
        """Keep the new rows of a snapshot, which has an Arrow table for each chain."""
        draws, stats = trace.get_arrow_trace()
        if len(draws) < self.chains:  # A chain that failed may be missing.
            return
        for chain, (table, records) in enumerate(zip(draws, stats, strict=True)):
            steps = table.num_rows
            first = min(max(self._steps[chain], self.tune - self.warm_up), steps)
            values = {name: _column(table, name, first) for name in self.plan.recorded}
            found = {f"0/{name}": _column(records, name, first) for name in _scalars(records)}
            self.keep(Chunk(chain, steps, values, found, {}, None))
            self._steps[chain] = steps

    def to_arviz(self) -> Any:
        idata = super().to_arviz()
        if hasattr(idata, "sample_stats"):  # PyMC has renamed these; nutpie's names work too.
            for name in ("depth", "mean_tree_accept"):
                idata.sample_stats[name] = idata.sample_stats[internals.RENAMED_STATS[name]]
        return idata

    def stop(self, judged: bool) -> None:
        if not judged:
            self._goal = self.plan.max_draws
        if self._sampler is None or self._finished:
            return
        # After a failure nutpie may have no trace to give; the last snapshot then stands.
        with contextlib.suppress(RuntimeError, ValueError):
            self._take(self._sampler.abort())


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

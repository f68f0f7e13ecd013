"""A run of nutpie, watched through its non-blocking interface."""

import contextlib
import time
from collections.abc import Container
from typing import Any

from mcmc_tailse._adapters.driver import SLICE_SECONDS
from mcmc_tailse._adapters.pymc.labels import Stats, common_draws
from mcmc_tailse._adapters.pymc.runs import ModelRun
from mcmc_tailse._arguments import import_extra

# A snapshot copies the whole trace, so rest for this many times its cost, but only until the
# time spent sampling has doubled. That bounds the overshoot of a fast model.
_REST_PER_LOOK = 40
_FIRST_REST_SECONDS = 0.01


class NutpieRun(ModelRun):
    """nutpie samples on by itself, so each check looks at a prefix of fixed length.

    That keeps the stopping point a function of the seed, whatever the timing.
    """

    def __init__(
        self, model: Any, names: list[str], initvals: Any, chains: int, tune: int, **options: Any
    ) -> None:
        self._nutpie = import_extra("nutpie", "nutpie")
        self._compiled = self._nutpie.compile_pymc_model(
            model, initial_points=initvals, var_names=names
        )
        super().__init__(model, chains, tune)
        self._names, self._options = names, options
        self._sampler: Any = None
        self._paused = False
        self._sampled, self._rest = 0.0, _FIRST_REST_SECONDS  # seconds
        self._draws: list[Any] = []  # The latest snapshot: an Arrow table for each chain.
        self._stats: list[Any] = []
        self._lengths, self._goal, self._finished = [0] * chains, 0, False

    @property
    def length(self) -> int:
        return min(*self._lengths, self._goal)

    def _start(self) -> None:
        self._sampler = self._nutpie.sample(
            self._compiled,
            tune=self.tune,
            chains=self.chains,
            cores=self.chains,  # A chain that waited for a core would never start.
            blocking=False,
            # nutpie's own ArviZ object is padded, and takes a tenth of a second to build.
            return_raw_trace=True,
            progress_bar=False,
            **self._options,
        )

    def advance(self, goal: int) -> None:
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
            if self._rest <= 0:
                self._look()

    def _look(self) -> None:
        before = time.monotonic()
        self._sampler.pause()  # Draws would pile up during a slow snapshot or check.
        self._paused = True
        self._take(self._sampler.inspect())
        cost = time.monotonic() - before
        self._rest = min(max(_REST_PER_LOOK * cost, SLICE_SECONDS), self._sampled)

    def _take(self, trace: Any) -> None:
        draws, stats = trace.get_arrow_trace()
        if len(draws) == self.chains:  # A chain that failed may be missing.
            self._draws, self._stats = draws, stats
            self._lengths = [max(chain.num_rows - self.tune, 0) for chain in draws]

    def status(self) -> str:
        return "" if self.length else "tuning"

    def values(self) -> list[dict[str, Any]]:
        return [
            {name: _column(chain, name)[self.tune :] for name in self._names}
            for chain in self._draws
        ]

    def stats(self, names: Container[str] | None = None) -> Stats:
        chains = [
            {
                (0, name): _column(chain, name)[self.tune :]
                for name in _scalar_stats(chain)
                if names is None or name in names
            }
            for chain in self._stats
        ]
        return common_draws(chains, self.length) if chains else {}

    def close(self, judged: bool) -> None:
        if not judged:
            self._goal = self._options["draws"]
        if self._sampler is None or self._finished:
            return
        # After a failure nutpie may have no trace to give; the last snapshot then stands.
        with contextlib.suppress(RuntimeError, ValueError):
            self._take(self._sampler.abort())


def _column(chain: Any, name: str) -> Any:
    """Read one variable of a chain's Arrow table as (draw, ...), tuning included."""
    import pyarrow

    column = chain.column(name)
    sizes = column.field.metadata.get(b"shape", b"").split(b",")
    values = pyarrow.array(column)
    if hasattr(values, "flatten"):
        values = values.flatten()
    shape = [int(size) for size in sizes if size]
    return values.to_numpy(zero_copy_only=False).reshape(chain.num_rows, *shape)


def _scalar_stats(chain: Any) -> list[str]:
    import pyarrow

    numeric = (
        field for field in pyarrow.schema(chain.schema) if pyarrow.types.is_primitive(field.type)
    )
    return [field.name for field in numeric if field.name not in ("chain", "draw")]

"""A run of nutpie, watched through its non-blocking interface."""

import contextlib
import time
from typing import Any

import numpy as np

from mcmc_tailse._adapters.arviz_data import to_groups
from mcmc_tailse._adapters.driver import SLICE_SECONDS
from mcmc_tailse._adapters.pymc.labels import Stats
from mcmc_tailse._adapters.pymc.runs import ModelRun
from mcmc_tailse._arguments import import_extra

# A snapshot copies the whole trace, so rest for this many times its cost, or until the run's
# time has doubled.
_REST_PER_LOOK = 40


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
        self._next_look = self._began + SLICE_SECONDS
        self._groups: dict[str, Any] = {}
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
            save_warmup=False,
            progress_bar=False,
            **self._options,
        )

    def advance(self, goal: int) -> None:
        if self._sampler is None:
            self._start()
        self._goal = goal
        if self.length >= goal:
            return
        try:
            wait = min(max(self._next_look - time.monotonic(), 0.001), SLICE_SECONDS)
            self._take(self._sampler.wait(timeout=wait))
            self._finished = True
        except TimeoutError:
            if time.monotonic() >= self._next_look:
                self._look()

    def _look(self) -> None:
        before = time.monotonic()
        self._take(self._sampler.inspect())
        now = time.monotonic()
        rest = min(_REST_PER_LOOK * (now - before), now - self._began)
        self._next_look = now + max(rest, SLICE_SECONDS)

    def _take(self, trace: Any) -> None:
        groups = to_groups(trace)
        if "sample_stats" in groups:
            # Short chains are padded: floats with NaN, but integers with zero.
            lengths = np.isfinite(groups["sample_stats"]["step_size"].values).sum(axis=1).tolist()
            if len(lengths) == self.chains:
                self._groups, self._lengths = groups, lengths

    def status(self) -> str:
        return "" if self.length else "tuning"

    def values(self) -> list[dict[str, Any]]:
        if not self._groups:
            return []
        posterior = self._groups["posterior"]
        return [
            {name: posterior[name].values[chain, :length] for name in self._names}
            for chain, length in enumerate(self._lengths)
        ]

    def stats(self) -> Stats:
        found = self._groups.get("sample_stats", {})
        return {
            (0, name): stat.values[:, : self.length]
            for name, stat in found.items()
            if stat.ndim == 2 and stat.dtype.kind in "biuf"
        }

    def close(self, met: bool) -> None:
        if not met:
            self._goal = self._options["draws"]
        if self._sampler is None or self._finished:
            return
        # After a failure nutpie may have no trace to give; the last snapshot then stands.
        with contextlib.suppress(RuntimeError, ValueError):
            self._take(self._sampler.abort())

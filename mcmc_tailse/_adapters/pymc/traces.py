"""The traces of a ``pm.sample`` that is running, which only its callback needs."""

import sys
from collections.abc import Sequence
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from mcmc_tailse._adapters.pymc.internals import CALLBACK, constrained_names, load_pymc


class Sampling(NamedTuple):
    """The call of ``pm.sample`` that is running a callback."""

    traces: Sequence[Any]
    tune: int
    draws: int
    cores: int


def running_sample(trace: Any) -> Sampling:
    """Find the other chains and the cores on the stack, since a callback is told of neither.

    No function of PyMC's is looked for by name, and no variable but ``tune`` and ``cores``.
    """
    pm = load_pymc()
    if not isinstance(trace, pm.backends.NDArray):
        raise ValueError(
            "PyMCCallback needs PyMC's default in-memory trace: other back ends lose draws when "
            "they are stopped. Leave out the trace argument."
        )
    scopes = _calling_scopes()
    if not scopes:
        raise RuntimeError("PyMCCallback works only as the callback of pm.sample.")
    values = [value for scope in scopes for value in scope.values()]
    parallel = any(isinstance(value, pm.sampling.parallel.ParallelSampler) for value in values)
    lists = (value for value in values if isinstance(value, list | tuple))
    try:
        traces = next(each for each in lists if any(item is trace for item in each))
        tune = next(scope["tune"] for scope in scopes if "tune" in scope)
        cores = next(scope["cores"] for scope in scopes if "cores" in scope) if parallel else 1
    except StopIteration:
        raise CALLBACK.unmet(pm, "does not show how its chains are laid out") from None
    return Sampling(traces, tune, trace.draws - tune, cores)


def _calling_scopes() -> list[dict[str, Any]]:
    """Give the local variables of PyMC's functions on the stack, from the innermost."""
    scopes = []
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        if frame.f_globals.get("__name__", "").startswith("pymc."):
            scopes.append(dict(frame.f_locals))  # From Python 3.13 it is not a dict itself.
        frame = frame.f_back
    return scopes


def trace_values(traces: Sequence[Any], start: int, stop: int) -> dict[str, Any]:
    """Stack the constrained values of some draws as (chain, draw, ...)."""
    names = [name for name in constrained_names(traces[0].model) if name in traces[0].samples]
    return {name: np.stack([t.samples[name][start:stop] for t in traces]) for name in names}


def trace_stats(
    traces: Sequence[Any], names: Sequence[str], start: int, stop: int
) -> dict[str, Any]:
    """Stack the named statistics of some draws as (chain, draw), by step and name."""
    return {
        f"{step}/{name}": np.stack([t._stats[step][name][start:stop] for t in traces])
        for step, stats in enumerate(traces[0]._stats)
        for name in names
        if name in stats
    }


def cut_traces(traces: Sequence[Any], length: int) -> None:
    """Make the traces equally long, or PyMC would drop the short ones when it stops."""
    for trace in traces:
        trace.draw_idx = length


def kept_traces(traces: Sequence[Any], tune: int) -> tuple[Sequence[Any], int]:
    """Return the chains that ``pm.sample`` hands back, and their length with tuning."""
    return load_pymc().backends.base._choose_chains(traces, tune)

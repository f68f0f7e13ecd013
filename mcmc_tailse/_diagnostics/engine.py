"""Run a calculation over all parameters, a cache-sized block at a time."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mcmc_tailse._diagnostics.problems import MIN_DRAWS, Problem
from mcmc_tailse._diagnostics.rounding import NARROW, rounding
from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._input.draws import Draws, Variable
from mcmc_tailse._jit import collector_paused
from mcmc_tailse._types import Flags, Floats
from mcmc_tailse._variance.estimate import Estimator

_VALUES_PER_BLOCK = 2**18
_MOST_PARAMETERS_PER_BLOCK = 512
_VALUES_PER_TILE = 2**14
_MOST_THREADS = 8  # Each holds a block and its temporaries; more would only add memory.
_THREADS_VARIABLE = "MCMC_TAILSE_THREADS"


@dataclass(frozen=True)
class Job:
    """A calculation that gives an array for each name in ``outputs``, an entry per parameter.

    An entry is one number, unless ``shapes`` gives its shape. With one output, ``calculate`` may
    return its array alone.
    """

    calculate: Callable[[ScreenedDraws], Mapping[str, Any] | Floats]
    outputs: Sequence[str]
    estimator: Estimator
    shapes: Mapping[str, tuple[int, ...]] = field(default_factory=dict)

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        """A record of one parameter's results. Only fitted models are not numbers."""
        fields = [
            (name, object if name == "model" else float, self.shapes.get(name, ()))
            for name in self.outputs
        ]
        flags = [
            ("problem", np.int8),
            ("capped", bool),
            ("rounded", bool),
            ("rounding_step", float),
        ]
        return np.dtype([*fields, *flags])


@collector_paused()
def evaluate(
    job: Job, variables: Sequence[Variable], ensemble: bool, threads: int | None = None
) -> np.ndarray:
    """Return a record per parameter of variables that are in memory, in order."""
    arrays = [variable.values for variable in variables]
    circular = np.repeat([v.circular for v in variables], [v.size for v in variables])
    chains, draws = arrays[0].shape[:2]
    records = np.zeros(circular.size, job.dtype)
    if draws < MIN_DRAWS:
        for name in job.outputs:
            records[name] = np.nan
        records["problem"] = Problem.TOO_FEW
        return records

    def work(task: tuple[int, list[tuple[np.ndarray, int, int]]]) -> None:
        start, pieces = task
        values = _gather(pieces)
        rows = slice(start, start + len(values))
        _fill(job, values, ensemble, circular[rows], records[rows])
        if (narrow := start + np.flatnonzero(records["rounded"][rows])).size:
            columns = Draws(tuple(variables)).columns(narrow)
            steps, rivals = zip(*map(rounding, columns), strict=True)
            records["rounding_step"][narrow], records["rounded"][narrow] = steps, rivals

    width = min(max(_VALUES_PER_BLOCK // (chains * draws), 1), _MOST_PARAMETERS_PER_BLOCK)
    tasks = list(_plan(arrays, width))
    # Once it has freed an array this large, glibc keeps the blocks' memory for reuse instead of
    # returning it to the system and faulting it in again, which took a quarter of the time.
    np.empty(15 * _VALUES_PER_BLOCK)
    workers = min(threads or thread_limit(), len(tasks))
    if workers <= 1:
        for task in tasks:
            work(task)
        return records
    # The pool ends with the call, so no thread is alive when a sampler later forks.
    pool = ThreadPoolExecutor(workers)
    try:
        list(pool.map(work, tasks))
    finally:
        pool.shutdown(cancel_futures=True)
    return records


def available_cores() -> int:
    """Count the cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_limit() -> int:
    """Read the user's limit, or else use the cores."""
    setting = os.environ.get(_THREADS_VARIABLE)
    if not setting:
        return min(available_cores(), _MOST_THREADS)
    if not setting.isdecimal() or int(setting) < 1:
        raise ValueError(f"{_THREADS_VARIABLE}={setting!r} is not valid; give a positive integer.")
    return int(setting)


def _plan(
    arrays: Sequence[np.ndarray], width: int
) -> Iterator[tuple[int, list[tuple[np.ndarray, int, int]]]]:
    """Yield each block's first index and its pieces. Small variables share a block."""
    start, filled = 0, 0
    pieces: list[tuple[np.ndarray, int, int]] = []
    for array in arrays:
        low, size = 0, np.prod(array.shape[2:], dtype=int)
        while low < size:
            high = min(size, low + width - filled)
            pieces.append((array, low, high))
            filled, low = filled + high - low, high
            if filled == width:
                yield start, pieces
                start, filled, pieces = start + width, 0, []
    if pieces:
        yield start, pieces


def _gather(pieces: list[tuple[np.ndarray, int, int]]) -> Floats:
    """Copy ranges of parameters into a new float64 array, (parameter, chain, draw)."""
    values = np.empty((sum(high - low for _, low, high in pieces), *pieces[0][0].shape[:2]))
    row = 0
    for array, low, high in pieces:
        if array.ndim <= 3 or array[0, 0].flags.c_contiguous:
            columns = array.reshape(*array.shape[:2], -1)[..., low:high]
        else:  # Reshaping would copy the whole variable.
            index: Any = np.unravel_index(np.arange(low, high), array.shape[2:])
            columns = array[(..., *index)]
        _copy_in_tiles(columns.transpose(2, 0, 1), values[row : row + high - low])
        row += high - low
    return values


def _copy_in_tiles(source: np.ndarray, target: Floats) -> None:
    """Transposing a whole block at once would miss the cache at nearly every value."""
    width, chains, draws = source.shape
    draw_step = max(_VALUES_PER_TILE // width, 1)
    chain_step = max(draw_step // draws, 1)
    for chain in range(0, chains, chain_step):
        for draw in range(0, draws, draw_step):
            tile = np.s_[:, chain : chain + chain_step, draw : draw + draw_step]
            target[tile] = source[tile]


def _fill(job: Job, values: Floats, ensemble: bool, circular: Flags, records: np.ndarray) -> None:
    with np.errstate(all="ignore"):
        screened = ScreenedDraws(values, job.estimator, ensemble, circular)
        results = job.calculate(screened)
        records["capped"] = screened.capped
        records["rounded"] = (
            screened.series.variance < (NARROW * screened.series.mean) ** 2
        )  # Or may be.
    undefined = np.zeros(len(values), dtype=bool)
    for name in job.outputs:
        records[name] = results[name] if isinstance(results, Mapping) else results
        if name != "model":
            undefined |= np.isnan(records[name]).reshape(len(values), -1).any(axis=1)
    records["problem"] = np.where(
        screened.problems, screened.problems, undefined * Problem.UNDEFINED
    )

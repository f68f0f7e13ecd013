"""Run a job on a user's draws, and hand the results back in the user's kind of container."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from mcmc_tailse._diagnostics.engine import Job, evaluate
from mcmc_tailse._diagnostics.problems import warn_problems
from mcmc_tailse._diagnostics.rounding import warn_of_rounding
from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._input.draws import Draws, Variable
from mcmc_tailse._messages import list_names, warn
from mcmc_tailse._types import Floats
from mcmc_tailse._variance.estimate import Estimator
from mcmc_tailse._variance.names import as_estimator

_CHUNK_BYTES = 2**25


def records(job: Job, draws: Draws) -> np.ndarray:
    """Compute a record per parameter, now and without a warning."""
    if not draws.lazy:
        return evaluate(job, draws.variables, draws.ensemble)
    import dask

    parts = dask.compute(
        *(_lazy_records(job, v, draws.ensemble, warns=False) for v in draws.variables)
    )
    return np.concatenate([part.ravel() for part in parts])


def _checked_records(job: Job, draws: Draws) -> np.ndarray:
    """Compute a record per parameter, with one warning about all those that are NaN."""
    results = records(job, draws)
    if results["problem"].any() or results["capped"].any() or results["rounded"].any():
        warn_about(results, draws.labels())
    return results


def warn_about(results: np.ndarray, labels: list[str]) -> None:
    """Give one warning for each kind of trouble in the records."""
    if results["problem"].any():
        warn_problems(results["problem"], labels)
    warn_of_rounding([labels[i] for i in np.flatnonzero(results["rounded"])])
    if capped := [labels[i] for i in np.flatnonzero(results["capped"])]:
        warn(
            f"The ESS of {list_names(capped)} was capped at N log10(N) for N draws, since the "
            "draws alternate strongly. The true ESS may be several times higher, and the MCSE "
            'smaller; estimator="paper" has no cap.'
        )


def per_parameter(
    formula: Callable[[ScreenedDraws], Floats],
    draws: Draws,
    estimator: str | Estimator,
    new_axes: Mapping[str, Sequence[Any]] | None = None,
) -> Any:
    """Apply a formula of ``estimands.py`` to every parameter.

    If it gives an array for each, ``new_axes`` has the names and the labels of that array's axes.
    """
    new_axes = new_axes or {}
    shape = tuple(map(len, new_axes.values()))
    job = Job(formula, ["value"], as_estimator(estimator), {"value": shape})
    return contain(_with_axes(draws, new_axes), _outputs(job, draws)[0])


def _with_axes(draws: Draws, new_axes: Mapping[str, Sequence[Any]]) -> Draws:
    """Add labelled dimensions for the results. A name that is in use gets an underscore."""
    for name, labels in new_axes.items():
        taken = {*draws.coords, *(each for v in draws.variables for each in (v.name, *v.dims))}
        while name in taken:
            name += "_"
        draws = replace(
            draws,
            variables=tuple(replace(v, dims=(*v.dims, name)) for v in draws.variables),
            coords={**draws.coords, name: xr.DataArray(labels, dims=name)},
        )
    return draws


def labelled_results(job: Job, draws: Draws) -> list[Any]:
    """Return each output of the job in the input's container. Dask input stays lazy."""
    return [contain(draws, arrays) for arrays in _outputs(job, draws)]


def _outputs(job: Job, draws: Draws) -> list[list[Any]]:
    """Give, for each output of the job, an array for each variable."""
    if draws.lazy:
        parts = [_lazy_records(job, v, draws.ensemble, warns=True) for v in draws.variables]
    else:
        results = _checked_records(job, draws)
        parts = [results[span].reshape(variable.shape) for variable, span in draws.spans()]
    return [[part[name].copy() for part in parts] for name in job.outputs]


def contain(draws: Draws, arrays: Sequence[Any]) -> Any:
    """Label an array for each variable as the input was labelled."""
    first = draws.variables[0]
    if draws.container == "array":
        return arrays[0] if first.lazy else arrays[0][()]

    if draws.container == "dataarray":
        return xr.DataArray(arrays[0], draws.coords, first.dims, first.name)
    named = {v.name: (v.dims, array) for v, array in zip(draws.variables, arrays, strict=True)}
    used = {dim for variable in draws.variables for dim in variable.dims}
    return xr.Dataset(named, {k: c for k, c in draws.coords.items() if set(c.dims) <= used})


def _lazy_records(job: Job, variable: Variable, ensemble: bool, warns: bool) -> Any:
    import dask.array

    values = dask.array.asarray(variable.values)
    if values.numblocks[:2] != (1, 1):
        # Every parameter needs all its draws at once, so take fewer parameters in exchange.
        whole_chains = (-1, -1, *["auto"] * len(variable.shape))
        values = values.rechunk(whole_chains, block_size_limit=_CHUNK_BYTES)
    return values.map_blocks(
        partial(_chunk_records, job, replace(variable, values=None), ensemble, warns),
        drop_axis=(0, 1),
        meta=np.empty((0,) * len(variable.shape), job.dtype),
    )


def _chunk_records(
    job: Job, variable: Variable, ensemble: bool, warns: bool, chunk: np.ndarray
) -> np.ndarray:
    part = replace(
        variable, values=np.ma.filled(chunk.astype(float), np.nan) if np.ma.isMA(chunk) else chunk
    )
    results = evaluate(job, [part], ensemble, threads=1)  # Dask has the threads.
    if warns:
        kinds = np.unique(results[["problem", "capped", "rounded"]])
        warn_about(kinds, [f"some of {variable.name}"] * len(kinds))
    return results.reshape(chunk.shape[2:])

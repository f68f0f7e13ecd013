"""``long_run_variance`` and ``spectral_density``."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import xarray as xr

from mcmc_tailse._arguments import check_between
from mcmc_tailse._diagnostics.engine import Job
from mcmc_tailse._diagnostics.results import labelled_results
from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._input.layout import CHAIN_AXIS, DRAW_AXIS, SampleDims
from mcmc_tailse._input.read import read, read_for
from mcmc_tailse._input.selection import Circular, Coords, VarNames
from mcmc_tailse._types import Floats
from mcmc_tailse._variance.estimate import Estimator, LongRun, walker_mean
from mcmc_tailse._variance.names import as_estimator
from mcmc_tailse._variance.postcolor import TailPostcolored


@dataclass(frozen=True)
class VarianceDetails:
    """What a long-run variance was made of. Each field has the shape of the plain result.

    Attributes
    ----------
    value
        The estimate: ``eta * unadjusted``.
    unadjusted
        The kernel or batch estimate before any correction.
    eta
        The factor that the correction came to.
    bandwidth
        In lags, or the batch size. For a list of models it is their weighted mean.
    model
        The fitted coloring model, with ``name``, ``ar``, ``ma``, ``weight`` and
        ``autocorrelations(lags)``. ``"auto"`` shows its heaviest model, a list of models
        gives a tuple, and an estimator without a model gives None.
    """

    value: Any
    unadjusted: Any
    eta: Any
    bandwidth: Any
    model: Any


def long_run_variance(
    data: Any,
    estimator: str | Estimator = "auto",
    *,
    details: bool = False,
    sample_dims: SampleDims = None,
    group: str = "posterior",
    var_names: VarNames = None,
    filter_vars: str | None = None,
    coords: Coords = None,
    chain_axis: int | None = CHAIN_AXIS,
    draw_axis: int = DRAW_AXIS,
    ensemble: bool | None = None,
    circular: Circular = False,
) -> Any:
    """Estimate the sum of all autocovariances: N times the variance of the mean of N draws.

    Parameters
    ----------
    data : draws
        A 1-D array is one chain, and any other is (chain, draw, ...). Chains are centred on
        their grand mean, so that any disagreement between them raises the estimate.
    estimator : str, TailPostcolored or BatchMeans
    details : bool
        Return an object with ``value``, ``unadjusted``, ``eta``, ``bandwidth`` and ``model``.
    sample_dims, group, var_names, filter_vars, coords, chain_axis, draw_axis, ensemble, circular
        As for `mcse`.

    Returns
    -------
    array, DataArray, Dataset or VarianceDetails
        The input without its chain and draw axes. Constant, non-finite or too few draws, and
        a failed estimate, give NaN for that parameter, with one ``DrawsWarning``.

    Examples
    --------
    >>> each_twice = np.random.default_rng(1).normal(size=(4, 2500)).repeat(2, axis=1)
    >>> print(f"{mt.long_run_variance(each_twice):.0f}")
    2
    """
    outputs = [field.name for field in fields(VarianceDetails)] if details else ["value"]
    job = Job(_details if details else _value, outputs, as_estimator(estimator))
    axes = chain_axis, draw_axis
    draws = read(
        data, sample_dims, group, var_names, filter_vars, coords, *axes, ensemble, circular
    )
    results = labelled_results(job, draws)
    return VarianceDetails(*results) if details else results[0]


def _value(screened: ScreenedDraws) -> dict[str, Floats]:
    return {"value": screened.of_mean.variance * screened.scale * screened.scale}


def _details(screened: ScreenedDraws) -> dict[str, Any]:
    estimate, value = screened.of_mean.estimate, _value(screened)["value"]
    models = np.full(len(value), None)
    if estimate.models:
        models = np.fromiter(estimate.models(), object)
        models[np.isnan(value)] = None
    defined = np.where(screened.problems, np.nan, 1.0)
    return {
        "value": value,
        "unadjusted": estimate.unadjusted
        * screened.for_mean.variance
        * screened.scale
        * screened.scale,
        "eta": estimate.value / estimate.unadjusted * defined,
        "bandwidth": estimate.bandwidth * defined,
        "model": models,
    }


def spectral_density(
    data: Any,
    frequency: Any,
    estimator: str | TailPostcolored = TailPostcolored("ar"),
    **selection: Any,
) -> Any:
    """Estimate the spectral density. At zero it is the long-run variance over 2 pi.

    Parameters
    ----------
    data : draws
        A 1-D array is one chain, and any other is (chain, draw, ...).
    frequency : float or 1-D array_like
        In radians per draw. A plug-in bandwidth is chosen anew at each frequency.
    estimator : TailPostcolored, "paper" or "unadjusted"
    **selection
        ``sample_dims``, ``group``, ``var_names``, ``filter_vars``, ``coords``, ``chain_axis``,
        ``draw_axis``, ``ensemble`` and ``circular``, as for `mcse`.

    Returns
    -------
    array, DataArray or Dataset
        The input without its chain and draw axes, after a leading ``frequency`` axis if
        several were given. Degenerate draws give NaN, with one ``DrawsWarning``.
    """
    chosen = as_estimator(estimator)
    if not isinstance(chosen, TailPostcolored):
        raise ValueError(
            f"estimator={estimator!r} works at frequency zero only; "
            "choose from 'paper', 'unadjusted' or a TailPostcolored."
        )
    frequencies = np.atleast_1d(frequency).tolist()
    for value in frequencies or [frequency]:
        check_between("frequency", value, -math.inf)

    def calculate(screened: ScreenedDraws) -> dict[str, Floats]:
        series, unit = screened.for_mean, screened.scale * screened.scale / (2 * math.pi)
        if screened.ensemble:  # The spectrum of the walkers' mean, on the scale of one walker.
            series, unit = walker_mean(series), unit * series.chains
        return {
            str(i): LongRun(series, chosen._estimate(series, w)).variance * unit
            for i, w in enumerate(frequencies)
        }

    draws = read_for("spectral_density", data, **selection)
    results = labelled_results(
        Job(calculate, list(map(str, range(len(frequencies)))), chosen), draws
    )
    if np.ndim(frequency) == 0:
        return results[0]
    if draws.container == "array":
        return np.stack(results)

    return xr.concat(results, "frequency").assign_coords(frequency=frequencies)

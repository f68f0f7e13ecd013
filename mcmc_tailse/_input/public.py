"""``read_draws``."""

from dataclasses import replace
from numbers import Real
from typing import Any

import xarray as xr

from mcmc_tailse._input import stats
from mcmc_tailse._input.files.paths import is_paths, open_files
from mcmc_tailse._input.read import Coords, SampleDims, checked, load, open_data
from mcmc_tailse._input.selection import VarNames
from mcmc_tailse._input.source import CHAIN_AXIS, DRAW_AXIS, Layout, Source, readable


def read_draws(
    data: Any,
    *,
    burn_in: float = 0,
    weights: Any = None,
    var_names: VarNames = None,
    filter_vars: str | None = None,
    coords: Coords = None,
    group: str = "posterior",
    sample_dims: SampleDims = None,
    chain_axis: int | None = CHAIN_AXIS,
    draw_axis: int = DRAW_AXIS,
    ensemble: bool | None = None,
) -> xr.Dataset:
    """Return the draws as this package understands them, to look at or to pass on.

    Parameters
    ----------
    data : draws, path or list of paths
        Anything that `summary` takes, or files: NetCDF, Zarr, emcee's HDF5, Parquet, ``.npy``,
        ``.npz``, the logs of Stan, BEAST, MrBayes and Cobaya, or any table with a header. Several
        files, or a pattern, are several chains, and are cut to the shortest with a warning.
    burn_in : int or float
        The draws to discard from the start of each chain: a count if 1 or more, and else a share.
    weights : str or array_like, optional
        How often each row was drawn, or the column that says so. The rows are repeated before
        ``burn_in`` is counted, and the chains are then cut to the shortest, with a warning.
    var_names, filter_vars, coords, group, sample_dims, chain_axis, draw_axis, ensemble
        As for `mcse`.

    Returns
    -------
    xarray.Dataset
        Each variable is (chain, draw, ...); a bare array is named ``x``. The sampler's own
        records, such as the log density and divergences, are coordinates, so that a rule can use
        them without judging them. The arrays may share memory with ``data``.

    Raises
    ------
    ValueError
        For weights that are not whole numbers, such as importance weights, or if ``burn_in``
        leaves no draws.

    Examples
    --------
    >>> table = {"chain": [1, 1, 1, 2, 2, 2], "mu": [0.3, 0.1, 0.4, 0.2, 0.6, 0.5]}
    >>> mt.read_draws(table, burn_in=1)["mu"].values.tolist()
    [[0.1, 0.4], [0.6, 0.5]]
    """
    check_burn_in(burn_in)
    layout = Layout(sample_dims, group, coords, chain_axis, draw_axis, weights)
    source = open_files(data, layout) if is_paths(data) else open_data(data, layout, var_names)
    source = after_burn_in(source, burn_in)
    require_draws(source, burn_in)
    draws = checked(load(source, var_names, filter_vars), ensemble, var_names)
    kept = (loader for name, loader in source.stats.items() if name in stats.KEPT)
    draws = replace(draws, stats=readable(kept, draws))
    return draws.to_dataset(stats.KEPT)


def check_burn_in(burn_in: Any) -> None:
    """Require a count of draws, or a share under 1."""
    number = isinstance(burn_in, Real) and not isinstance(burn_in, bool)
    if not number or not (0 <= burn_in < 1 or (burn_in >= 1 and float(burn_in).is_integer())):
        raise ValueError(
            f"burn_in={burn_in!r} is not valid; give a whole number of draws, or a share under 1."
        )


def require_draws(source: Source, burn_in: float) -> None:
    """Say so if it is the burn-in that has left nothing."""
    first = readable(list(source.variables.values())[:1]) if burn_in >= 1 else ()
    if first and not first[0].values.shape[1]:
        raise ValueError(f"burn_in={burn_in:g} leaves no draws.")


def after_burn_in(source: Source, burn_in: float) -> Source:
    """Drop the first draws of each chain."""

    def drop(values: Any) -> Any:
        start = int(burn_in if burn_in >= 1 else round(burn_in * values.shape[1], 6))
        return values[:, start:]

    return source.changed(drop) if burn_in else source

"""Turn users' data into ``Draws``: `open_run`, and then `prepare`, or `assess` for a rule."""

import inspect
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import xarray as xr

from mcmc_tailse._input import stats
from mcmc_tailse._input.burn_in import BurnIn, alongside, check_burn_in, discard
from mcmc_tailse._input.chains import as_stated, join_chains
from mcmc_tailse._input.containers import open_container
from mcmc_tailse._input.doubts import examine, warn_of_doubts
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.formats import is_files, open_files
from mcmc_tailse._input.layout import CHAIN_AXIS, DRAW_AXIS, Layout, SampleDims
from mcmc_tailse._input.log_density import explain_strays, find_strays
from mcmc_tailse._input.origins import with_doubt_of_origin
from mcmc_tailse._input.repeats import file_repeats_another
from mcmc_tailse._input.selection import (
    Circular,
    Coords,
    Selection,
    VarNames,
    require_labels,
    select,
)
from mcmc_tailse._input.values import load_all
from mcmc_tailse._input.weights import repeat_rows, with_doubt_of_weights
from mcmc_tailse._messages import warn


def prepare(recorded: Draws, selection: Selection, burn_in: BurnIn = 0) -> Draws:
    """Select, discard and examine what `open_run` gave. The result may share its memory."""
    check_burn_in(burn_in)
    require_labels(recorded, selection)
    draws = select(recorded, selection)
    require_draws(draws)
    kept = examine(discard(draws, burn_in, recorded))
    warn_of_doubts(kept.doubts)
    # Gathering all that was recorded is slow, so it only confirms what the selection shows.
    if not kept.lazy and find_strays(kept):
        whole = alongside(draws, recorded).after(draws.length - kept.length)
        if strays := find_strays(whole):
            warn(explain_strays(whole, strays))
    return kept


def open_run(data: Any, layout: Layout, running: bool = False) -> Draws:
    """Give all that a run recorded, as equal chains. A rule selects from this for itself.

    Chains that are still ``running`` are never level, so cutting them needs no warning.
    """
    from_files = is_files(data)
    if layout.names is not None and not from_files:
        raise ValueError("names is for the columns of a text file, and the data is no file.")
    parts = open_files(data, layout) if from_files else open_container(data, layout)
    parts = list(map(stats.with_error_codes, parts))
    weighted = layout.weights is not None or any(part.weights is not None for part in parts)
    if weighted:
        parts = repeat_rows(parts, layout.weights)
    elif running or not layout.piece:
        parts = list(map(with_doubt_of_weights, parts))
    if from_files and (doubt := file_repeats_another(parts)):
        parts[0] = parts[0].with_doubts(doubt)
    draws = join_chains(as_stated(parts, layout), cut=from_files or weighted, quiet=running)
    draws = with_doubt_of_origin(stats.with_own_columns_apart(draws, weighted))
    if layout.ensemble is None:
        return draws
    draws = replace(draws, ensemble=layout.ensemble)
    # The bare array of an ensemble is what get_chain() gives.
    return draws.all_free() if draws.ensemble and draws.container == "array" else draws


def read_piece(data: Any, layout: Layout, running: bool = False) -> Draws:
    """Read all of a piece of a run: it may be short, or hold no draws."""
    draws = load_all(open_run(data, layout, running))
    if draws.read_errors or len({variable.values.shape[:2] for variable in draws.variables}) != 1:
        select(draws, Selection())  # This says what is wrong.
    fitting = (v for v in draws.stats if v.values.shape[:2] == (draws.chains, draws.length))
    return replace(draws, stats=tuple(fitting)) if draws.stats else draws


def require_draws(draws: Draws) -> None:
    """Refuse variables that hold nothing."""
    if not draws.chains * draws.length * draws.size:
        if rows := draws.reading.warm_up:
            raise ValueError(
                f"The draws are empty: the sampler is still in its warm-up, of which a chain has "
                f"{rows:,} rows so far."
            )
        shapes = [variable.values.shape for variable in draws.variables]
        raise ValueError(f"The draws are empty: their (chain, draw, ...) shapes are {shapes}.")


def read(
    data: Any,
    sample_dims: SampleDims = None,
    group: str = "posterior",
    var_names: VarNames = None,
    filter_vars: str | None = None,
    coords: Coords = None,
    chain_axis: int | None = CHAIN_AXIS,
    draw_axis: int = DRAW_AXIS,
    ensemble: bool | None = None,
    circular: Circular = False,
) -> Draws:
    """Call `prepare` with the arguments that the diagnostics share, unless that has been done."""
    if isinstance(data, Draws):
        return data
    layout = Layout(sample_dims, group, chain_axis, draw_axis, ensemble)
    return prepare(open_run(data, layout), Selection(var_names, filter_vars, coords, circular))


def read_for(caller: str, data: Any, **options: Any) -> Draws:
    """As `read`, for a public function that passes its other keywords on."""
    if unknown := sorted(options.keys() - inspect.signature(read).parameters.keys()):
        raise TypeError(f"{caller}() got an unexpected keyword argument {unknown[0]!r}")
    return read(data, **options)


def read_draws(
    data: Any,
    *,
    burn_in: BurnIn = 0,
    weights: Any = None,
    var_names: VarNames = None,
    filter_vars: str | None = None,
    coords: Coords = None,
    group: str = "posterior",
    sample_dims: SampleDims = None,
    chain_axis: int | None = CHAIN_AXIS,
    draw_axis: int = DRAW_AXIS,
    ensemble: bool | None = None,
    chains: int | None = None,
    names: Sequence[str] | None = None,
) -> xr.Dataset:
    """Return the draws as this package understands them, to look at or to pass on.

    Parameters
    ----------
    data : draws, path or list of paths
        Any container of draws, or files: NetCDF, Zarr, emcee's HDF5, Parquet, ``.npy``,
        ``.npz``, a sampler's text log, or any table. Several files,
        or a pattern, are several chains, and are cut to the shortest with a warning.
    burn_in : int, float or "auto"
        The draws to discard from the start of each chain: a count if 1 or more, and else a share.
        ``"auto"`` cuts where the selected variables and the log density have stopped drifting.
        The count is kept in the attr ``tailse_burn_in``.
    weights : str or array_like, optional
        How often each row was drawn, or the column that says so. The rows are repeated before
        ``burn_in`` is counted, and the chains are then cut to the shortest, with a warning.
    var_names, filter_vars, coords, group, sample_dims, chain_axis, draw_axis, ensemble
        As for `mcse`.
    chains : int, optional
        How many chains the data holds. One flat chain is split into as many, which lie end to end,
        or with ``ensemble=True`` take turns, as walkers do. It settles doubts about the layout.
    names : list of str, optional
        A name for each column of a text file. Without a header they are ``column 1``, ...

    Returns
    -------
    xarray.Dataset
        Each variable is (chain, draw, ...); a bare array is named ``x``. The sampler's own
        records, such as the log density and divergences, are coordinates, so that a rule can use
        them without judging them. So that it can refuse, the attrs keep any doubt about the
        draws. The arrays may share memory with ``data``.

    Raises
    ------
    ValueError
        For weights that are not whole numbers, such as importance weights, or if ``burn_in``
        leaves no draws.

    Notes
    -----
    A dict of arrays is read as one table if one of them is 1-D and all are equally long. A list of
    dicts holds a chain in each, or one draw in each if they hold single numbers. Nested names are
    joined by dots. A stacked dimension, as ``az.extract`` gives, is unstacked, but a random subset
    of it is refused, because its order cannot be restored.

    With the ``dask`` extra, Zarr and any NetCDF over 256 MB are read piece by piece, so they may
    exceed your memory. Any other file that cannot fit in memory is refused at once. If cutting
    several files to the shortest drops most of a chain, and those rows lie elsewhere, that is a
    doubt.

    A text table may be separated by commas, semicolons, tabs or spaces, and may have decimal
    commas, a title, blank rows or R's row numbers. It may be UTF-8 or UTF-16, and compressed by
    gzip, bzip2 or xz. A cell that is not a number gives an error that names its line. An unfinished
    last line is left out, with a warning.

    If a file's count of steps goes back, as after a resumed run, the later rows stand, with a
    warning. A second column of the same name is called ``name (2)``. A comment above the first row
    is the header only if its words look like names, as GROMACS's legends and PLUMED's ``FIELDS``
    do. A row of units straight below the names is left out. More than ten empty rows between the
    draws are a doubt.

    Some programs' files have rules of their own:

    - Stan's variational and optimisation output is refused, as are heated or nested chains of
      Cobaya and GetDist.
    - GetDist's names come from the ``.paramnames`` file beside the chains. MontePython's rows count
      from the last update of its proposal.
    - Of CosmoSIS, the Metropolis chains and the ensembles are read, without any rows that were
      saved during tuning.
    - RevBayes has a chain for each ``Replicate_ID``, and an export from R one for each prefix such
      as ``chain1.``.
    - For CODA, name the chain files or the index beside them. A monitor that was thinned
      differently from the rest must be left out, and pooled monitors are passed over.
    - Turing's numerical errors count as divergences.
    - If emcee's HDF5 file has several runs, ``group`` chooses one.

    Examples
    --------
    >>> table = {"chain": [1, 1, 1, 2, 2, 2], "mu": [0.3, 0.1, 0.4, 0.2, 0.6, 0.5]}
    >>> mt.read_draws(table, burn_in=1)["mu"].values.tolist()
    [[0.1, 0.4], [0.6, 0.5]]
    """
    layout = Layout(sample_dims, group, chain_axis, draw_axis, ensemble, chains, weights, names)
    draws = prepare(open_run(data, layout), Selection(var_names, filter_vars, coords), burn_in)
    return draws.to_dataset(stats.KEPT)

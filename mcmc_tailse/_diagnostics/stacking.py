"""Join the summaries of several fits, which need not have the same parameters."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

FIT = "fit"


def stack(summaries: Mapping[Hashable, Any]) -> Any:
    """Stack DataFrames or Datasets. A fit whose summary is None is left out."""
    names = [name for name, summary in summaries.items() if summary is not None]
    parts = [summaries[name] for name in names]
    # A key such as (n, seed) is one label, and not two more levels.
    fits = pd.Index(names, name=FIT, tupleize_cols=False)
    if isinstance(parts[0], pd.DataFrame):
        table = pd.concat(parts)
        of_row = fits.repeat([len(part) for part in parts])
        return table.set_axis(pd.MultiIndex.from_arrays([of_row, table.index.rename("parameter")]))
    while any(fits.name in part.variables or fits.name in part.dims for part in parts):
        fits = fits.rename(f"{fits.name}_")
    # Elements without labels are matched by their places.
    parts = [
        part.assign_coords({k: np.arange(n) for k, n in part.sizes.items() if k not in part.coords})
        for part in parts
    ]
    stacked = xr.concat(
        parts, fits, data_vars="all", coords="minimal", compat="override", join="outer"
    )
    return stacked.sel(summary=parts[0]["summary"])

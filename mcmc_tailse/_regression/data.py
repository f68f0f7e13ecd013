"""Checks on a design matrix and a response."""

from typing import Any

import numpy as np
import pandas as pd

from mcmc_tailse._types import Floats


def finite_array(name: str, values: Any) -> Floats:
    """Copy to float64, refusing anything but finite real numbers."""
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked values; drop or impute them first.")
    if np.iscomplexobj(values):
        raise TypeError(f"{name} is complex; give real numbers.")
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be a regular array of real numbers: {error}") from error
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
        raise ValueError(f"{name} has non-finite values (NaN or infinity), the first at {where}.")
    return array


def regression_data(X: Any, y: Any) -> tuple[Floats, Floats]:
    """Return the design, (observation, coefficient), and the response, (observation,)."""
    design, response = finite_array("X", X), finite_array("y", y)
    if design.ndim != 2 or design.size == 0:
        raise ValueError(f"X has shape {design.shape}; give (observations, coefficients).")
    if response.ndim != 1:
        raise ValueError(f"y has shape {response.shape}; give one value per observation.")
    if len(design) != len(response):
        raise ValueError(
            f"X has {len(design)} rows but y has {len(response)} values; the lengths must match."
        )
    indexes = [data.index for data in (X, y) if isinstance(data, pd.DataFrame | pd.Series)]
    if len(indexes) == 2 and not indexes[0].equals(indexes[1]):
        raise ValueError(
            "X and y have different indexes. Align them, or pass y.to_numpy() to pair the rows "
            "by position."
        )
    return design, response

"""The table as a DataFrame of numbers."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mcmc_tailse._stopping.measure.estimates import Estimates
from mcmc_tailse._table.cells import cells_of, direction_cell
from mcmc_tailse._table.numbers import Contents, Numbers


def as_frame(
    numbers: Numbers, contents: Contents, cautions: Sequence[str], rounded: bool
) -> pd.DataFrame:
    """Give a column for each estimate and for its MCSE, and one for what the notes say of a row."""
    constants = Estimates.continuous(
        numbers.constants, np.where(np.isnan(numbers.constants), np.nan, 0.0)
    )
    shown = {contents.center: getattr(numbers, contents.center).filled_from(constants)}
    if numbers.heavy_tailed.any():
        shown["median"] = numbers.median
    if not contents.distances:
        shown["sd"] = numbers.sd
    shown |= {"lower": numbers.lower, "upper": numbers.upper}

    columns: dict[str, object] = {}
    errors: dict[str, object] = {}
    for name, estimates in shown.items():
        values, mcse = estimates.values.tolist(), estimates.errors.tolist()
        if rounded:
            values = [cell.value for cell in cells_of(estimates, contents.show_mcse)]
            mcse = list(map(_two_digits, mcse))
        columns[name], errors[f"mcse_{name}"] = values, mcse
    if directions := numbers.directions:
        values, mcse = directions.probabilities.tolist(), directions.errors.tolist()
        if rounded:
            values = [direction_cell(directions, row).value for row in range(len(values))]
            mcse = list(map(_two_digits, mcse))
        columns |= {"sign": directions.signs, "p_sign": values, "is_bound": directions.is_bound}
        errors["mcse_p_sign"] = mcse
    return pd.DataFrame(columns | errors | {"note": _notes(numbers, cautions)}, numbers.names)


def _two_digits(error: float) -> float:
    return float(f"{error:.2g}")


def _notes(numbers: Numbers, cautions: Sequence[str]) -> list[str]:
    """A caution stands in every row, so that it survives any selection of them."""
    remarks = {
        "The tails are too heavy for a mean.": numbers.heavy_tailed,
        "An sd would rest on a few extreme draws.": numbers.without_sd,
        "The same in every draw.": np.isfinite(numbers.constants),
    }
    return [
        " ".join([*cautions, *(remark for remark, flags in remarks.items() if flags[row])])
        for row in range(len(numbers.names))
    ]

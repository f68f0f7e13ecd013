"""The table as a DataFrame of numbers."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from mcmc_tailse._stopping.measure.estimates import Estimates
from mcmc_tailse._table.cells import (
    cells_of,
    comparison_cells,
    diagnostic_columns,
    direction_cell,
    event_cell,
)
from mcmc_tailse._table.comparison import Comparison
from mcmc_tailse._table.numbers import Contents, Numbers
from mcmc_tailse._table.rows import Row, rows_of


def as_frame(
    numbers: Numbers, contents: Contents, cautions: Sequence[str], rounded: bool
) -> pd.DataFrame:
    """Give a column for each estimate and for its MCSE, and one for what the notes say of a row."""
    columns: dict[str, object] = {}
    errors: dict[str, object] = {}
    for name, estimates in _shown(numbers, contents).items():
        values, mcse = estimates.values.tolist(), estimates.errors.tolist()
        if rounded:
            values = [cell.value for cell in cells_of(estimates, contents)]
            mcse = list(map(_two_digits, mcse))
        columns[name], errors[f"mcse_{name}"] = values, mcse
    rows = range(len(numbers.names))
    if directions := numbers.directions:
        values, mcse = directions.probabilities.tolist(), directions.errors.tolist()
        if rounded:
            values = [direction_cell(directions, row, contents).value for row in rows]
            mcse = list(map(_two_digits, mcse))
        columns |= {"sign": directions.signs, "p_sign": values, "is_bound": directions.is_bound}
        errors["mcse_p_sign"] = mcse
    # The columns that only some tables have come last, so that the others keep their places.
    extras: dict[str, object] = {}
    if (events := numbers.events) and (is_bound := np.isfinite(events.bounds)).any():
        bounds = [
            event_cell(events, row, contents).value if is_bound[row] else np.nan for row in rows
        ]
        extras["bound"] = bounds if rounded else events.bounds
    if diagnostics := diagnostic_columns(numbers, contents):
        printed = ([cell.value for cell in cells] for cells in diagnostics.values())
        extras["ess"], extras["r_hat"] = printed if rounded else (numbers.ess, numbers.r_hat)
    notes = {"note": _notes(numbers, cautions)}
    return pd.DataFrame(columns | errors | notes | extras, numbers.names)


def _shown(numbers: Numbers, contents: Contents) -> dict[str, Estimates]:
    constants = Estimates.continuous(
        numbers.constants, np.where(np.isnan(numbers.constants), np.nan, 0.0)
    )
    shown = {contents.center: getattr(numbers, contents.center).filled_from(constants)}
    if numbers.heavy_tailed.any():
        shown["median"] = numbers.median
    if not contents.distances:
        shown["sd"] = numbers.sd
    shown |= {"lower": numbers.lower, "upper": numbers.upper}
    if events := numbers.events:
        shown["mean"] = shown.get("mean", numbers.mean).filled_from(events.probabilities)
    return shown


def with_comparison(
    frames: Sequence[pd.DataFrame], comparison: Comparison, contents: Contents, rounded: bool
) -> list[pd.DataFrame]:
    """Add the elpd's rows to each fit's frame, with their numbers in the column of the centre."""
    rows, cells = comparison.rows(), comparison_cells(comparison, contents)
    longer = []
    for fit, frame in enumerate(frames):
        values = [cells[k][fit].value if rounded else row.values[fit] for k, row in rows.items()]
        errors = [_two_digits(r.errors[fit]) if rounded else r.errors[fit] for r in rows.values()]
        columns = {contents.center: values, f"mcse_{contents.center}": errors}
        added = pd.DataFrame(columns | {"note": comparison.cautions[fit]}, list(rows))
        longer.append(pd.concat([frame, added]) if len(frame) else added)
    return longer


def side_by_side(frames: Mapping[str, pd.DataFrame], parameters: Sequence[Row]) -> pd.DataFrame:
    """Put the fit above each of its columns. Any rows of the elpd follow the parameters."""
    keyed = {
        fit: frame.set_axis(pd.Index(rows_of(frame.index), tupleize_cols=False))
        for fit, frame in frames.items()
    }
    rows = list(
        dict.fromkeys([*parameters, *(row for each in keyed.values() for row in each.index)])
    )
    index = pd.Index(rows, tupleize_cols=False)
    joined = pd.concat(
        {fit: each.reindex(index) for fit, each in keyed.items()},
        axis=1,
        names=["fit", "statistic"],
    )
    return joined.set_axis([label for label, _ in rows])


def _two_digits(error: float) -> float:
    return float(f"{error:.2g}")


def _notes(numbers: Numbers, cautions: Sequence[str]) -> list[str]:
    """A caution stands in every row, so that it survives any selection of them."""
    remarks = {
        "The tails are too heavy for a mean.": numbers.heavy_tailed,
        "An sd would rest on a few extreme draws.": numbers.without_sd,
        "The same in every draw.": np.isfinite(numbers.constants),
        "An event, whose mean is its probability.": numbers.is_event,
    }
    return [
        " ".join([*cautions, *(remark for remark, flags in remarks.items() if flags[row])])
        for row in range(len(numbers.names))
    ]

"""Draws that were stored with too few digits to show their spread.

A rule is not met if half a step of the rounding exceeds the half-width that it asks for. Integers,
whole numbers under 100,000 and values of under four digits count as exact, and a parameter that was
rounded to a single value counts as constant.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mcmc_tailse._messages import list_names, warn

# Only a parameter whose sd is below this share of its mean is looked at.
NARROW = 1e-3
# With fewer significant digits than these, values are more likely counts, years or a grid.
_FEWEST_DIGITS, _FEWEST_IF_WHOLE, _MOST_DIGITS = 4, 6, 12
_SAMPLE = 200
MORE_DIGITS = (
    "Save more digits (sig_figs in Stan), or subtract an offset in the model. If they are exact "
    "counts, pass integers."
)


def rounding(values: Any) -> tuple[float, bool]:
    """Give the step to which one parameter's draws were rounded, and whether it exceeds their sd.

    The step is 0 if it is too small to show.
    """
    if values.dtype.kind != "f":
        return 0.0, False
    sample = values.ravel()[:: max(values.size // _SAMPLE, 1)]
    sd, largest = np.std(values, dtype=float), np.abs(values).max()
    if values.dtype.itemsize < 8 and sd < np.spacing(largest):
        return float(np.spacing(largest)), True
    distinct = np.unique(np.append(sample, [values.min(), values.max()]))
    if distinct.size > _SAMPLE / 4:
        return 0.0, False
    digits = max(
        len(np.format_float_scientific(abs(value), trim="-").partition("e")[0].replace(".", ""))
        for value in distinct
    )
    fewest = _FEWEST_IF_WHOLE if (distinct == np.round(distinct)).all() else _FEWEST_DIGITS
    step = 10.0 ** (np.floor(np.log10(float(largest))) - digits + 1)
    return (step, bool(sd < step)) if fewest <= digits <= _MOST_DIGITS else (0.0, False)


def warn_of_rounding(names: Sequence[str]) -> None:
    """Give one warning for all the parameters named, if there are any."""
    if names:
        warn(
            f"The draws of {list_names(names)} seem to be rounded to steps that rival their "
            "spread, so their sd and error bars cannot be trusted. " + MORE_DIGITS
        )

"""Print no more digits, and no fewer, than a Monte Carlo error justifies."""

import math
from collections.abc import Mapping
from typing import Any


def plain(value: float) -> str:
    """Four significant digits, without an exponent for everyday sizes."""
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e7 else f"{value:.4g}"


def justified(value: float, error: float) -> str:
    """Round a value to the place of its error's second significant digit."""
    if not math.isfinite(value):
        return f"{value}"
    if not 0 < error < math.inf:
        return f"{value:.10g}"
    place = int(f"{error:.1e}".partition("e")[2]) - 1
    size = math.floor(math.log10(max(abs(value), error)))
    place = max(place, size - 16)  # A float has no more.
    if -5 < size < 10:
        return f"{round(value, -place) + 0.0:.{max(-place, 0)}f}"
    return f"{value:.{max(size - place, 0)}e}"


def summary_column(table: Mapping[str, Any], name: str) -> list[str]:
    """Write one column of a summary. An interval's ends go to the same place as its centre."""
    values = table[name].tolist()
    if name.startswith("ess_") or name == "r_hat":
        return [f"{value:.{3 if name == 'r_hat' else 0}f}" for value in values]
    errors = [f"mcse_{name}", name] + ["mcse_mean", "mcse_median"] * name.endswith(("lb", "ub"))
    error = next((each for each in errors if each.startswith("mcse_") and each in table), None)
    return list(map(justified, values, table[error].tolist()) if error else map(plain, values))

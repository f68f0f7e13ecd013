"""Print no more digits, and no fewer, than a Monte Carlo error justifies."""

import math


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

"""How a report and the progress bar speak of the draws and the time that are still needed."""

from mcmc_tailse._stopping.guards.limits import ENDLESS

_WITHIN_REACH = 10  # times the run so far
_UNITS = (("day", 86_400), ("hour", 3600), ("minute", 60), ("second", 1))


def within_reach(projected: float, draws: int) -> bool:
    """Whether a projected length is worth showing beside a run of this length. NaN is not."""
    return projected < max(ENDLESS, _WITHIN_REACH * draws)


def roughly(seconds: float) -> str:
    """Give a forecast to one digit, since it is often off by half."""
    for unit, size in _UNITS:
        if seconds >= 0.95 * size:
            count = round(float(f"{seconds / size:.1g}"))
            return f"about {count:,} {unit}{'s' if count > 1 else ''}"
    return "under a second"

"""How fast a run makes its draws."""

import time
from collections.abc import Callable

from mcmc_tailse._stopping.assessment import Assessment

# The first draws come in uneven lots, so the pace is believed once they have been doubled, or
# after this long.
_ENOUGH_SECONDS = 1.0
# All the checks of a run take about this many times as long as a whole one at its end.
_CHECKS = 2


class Pace:
    """The time that a sampler has taken, and apart from that, the time that checking it takes."""

    def __init__(self, tune: int = 0) -> None:
        self._tune = tune
        self._since: float | None = None
        self._seconds = 0.0
        self._start: int | None = None  # the draws that were there already
        self._first: tuple[float, int] | None = None  # when new ones were first seen, and how many
        self._latest = (0.0, 0)
        self._checking: list[float] = []  # the seconds for each draw, at each whole check
        self._has_checked = False

    def pause(self, draws: int) -> None:
        """Stop the clock, with this many draws made in each chain."""
        if self._since is not None:
            self._seconds += time.monotonic() - self._since
        if self._start is None:
            self._start = draws
        elif draws > max(self._start, self._latest[1]):
            self._latest = self._seconds, draws
            self._first = self._first or self._latest

    def go(self) -> None:
        """Start the clock again."""
        self._since = time.monotonic()

    def timed(self, check: Callable[[], Assessment], draws: int) -> Assessment:
        """Make a check, and learn its cost. A quick sampler takes no longer than its checks do."""
        began, assessment = time.monotonic(), check()
        if self._has_checked and not assessment.measures.partial:
            self._checking.append((time.monotonic() - began) / draws)
        self._has_checked = True  # The first may also have loaded the compiled code.
        return assessment

    @property
    def seconds_per_draw(self) -> float | None:
        """The pace of the rest of the run, with its checks."""
        if (sampling := self._sampling) is None:
            return None
        return sampling + _CHECKS * min(self._checking, default=0)

    @property
    def _sampling(self) -> float | None:
        """The pace after tuning, if that can be told yet; or else the pace with tuning."""
        if self._first is None or self._start is None:
            return None
        (then, earlier), (now, draws) = self._first, self._latest
        if draws - earlier >= earlier - self._start or now - then >= _ENOUGH_SECONDS:
            return (now - then) / (draws - earlier)
        return now / (self._tune + draws - self._start)

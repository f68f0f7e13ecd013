"""The progress bar that every driver shows."""

import math
from types import TracebackType
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Column

from mcmc_tailse._messages import readable
from mcmc_tailse._stopping.report.forecast import roughly, within_reach
from mcmc_tailse._stopping.report.report import Check
from mcmc_tailse._stopping.run.checker import Checker


class ProgressBar:
    """Draws against the projected length, the worst target against its goal, and any guard."""

    def __init__(self, enabled: bool) -> None:
        # No refresh thread, since samplers fork. No markup, since labels are users' text.
        self._progress = Progress(
            BarColumn(bar_width=10),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False, table_column=Column(overflow="fold")),
            console=Console(stderr=True),
            auto_refresh=False,
            redirect_stdout=False,
            redirect_stderr=False,
            disable=not enabled,
        )
        self._task = self._progress.add_task("starting", total=None)

    def __enter__(self) -> Self:
        self._progress.start()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if not self._progress.disable:
            self._progress.stop()

    def follow(self, checker: Checker, length: int, status: str = "") -> None:
        """Redraw the bar for chains of this length, with their burn-in."""
        if (left := checker.latest_burn_in - length) > 0:
            status = status or f"burn-in, {left:,} steps left"
        check = checker.checks[-1] if checker.checks else None
        draws = max(-left, 0)
        forecast = _forecast(checker, draws)
        self.show(draws, check, status, checker.latest_burn_in, checker.divergences, forecast)

    def show(
        self,
        draws: int,
        check: Check | None,
        status: str = "",
        burn_in: int = 0,
        divergences: int = 0,
        forecast: str = "",
    ) -> None:
        """Redraw the bar."""
        text, total = status or f"{draws:,} draws", None
        if check is not None:
            if within_reach(check.projected_draws, draws):
                total = max(int(check.projected_draws), draws)
                text += "" if check.met else f" of about {total:,}{forecast}"
            text += f" | burn-in {burn_in:,}" if burn_in else ""
            text += f" | {divergences:,} divergent" if divergences else ""
            text += f" | blocked: {check.guard}" if check.guard else ""
            width = "is undefined" if math.isnan(check.half_width) else f"±{check.half_width:.3g}"
            text += f" | {check.worst} {width}"
            text += f", goal ±{check.target:.3g}" if math.isfinite(check.target) else ""
        # The projection moves, so the bar must not latch as finished when it is reached.
        self._progress.update(
            self._task,
            completed=draws,
            total=total and total + 1e-3,
            description=readable(text),
            refresh=True,
        )


def _forecast(checker: Checker, draws: int) -> str:
    """Give the time left, and the target that sets it, unless the bar names that one anyway."""
    latest, pace = checker.latest, checker.pace.seconds_per_draw
    if latest is None or pace is None or latest.useful_projection is None:
        return ""
    text = f", {roughly(max(latest.useful_projection - draws, 0) * pace)} left"
    named = latest.slowest in ("", checker.checks[-1].worst)
    return text if named else f"{text} for {latest.slowest}"

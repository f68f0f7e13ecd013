"""A rule attached to any sampler."""

from typing import Any

import numpy as np
import xarray as xr

from mcmc_tailse._input.burn_in import BurnIn
from mcmc_tailse._input.doubts import with_doubt_of_blocks
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.layout import CHAIN_AXIS, DRAW_AXIS, Layout
from mcmc_tailse._input.read import read_piece
from mcmc_tailse._input.repeats import COUNTED_TWICE, FEWEST_MOVES, is_resent
from mcmc_tailse._input.stats import KEPT
from mcmc_tailse._stopping.report.report import Report
from mcmc_tailse._stopping.rule import Rule
from mcmc_tailse._stopping.run.budget import why_end
from mcmc_tailse._stopping.run.buffer import Buffer
from mcmc_tailse._stopping.run.checker import Checker

# A rule that is met is checked again once the run has grown by this factor.
_GROWTH_WHEN_MET = 1.01


class Collector:
    """Copies of a run's draws, and the checks made on them."""

    def __init__(self, checker: Checker) -> None:
        self.checker, self._buffer = checker, Buffer()
        self._report: Report | None = None
        self._last: Draws | None = None
        self._block_lengths: set[int] = set()
        self._ranges: dict[Any, tuple[Any, Any]] = {}  # of each variable, at the latest check

    @property
    def length(self) -> int:
        """The draws held of each chain."""
        return self._buffer.length

    def draws(self) -> Draws | None:
        """Give a view of all that is held."""
        draws = self._buffer.draws
        if draws and len(self._block_lengths) == 1 and draws.length > max(self._block_lengths):
            return with_doubt_of_blocks(draws, max(self._block_lengths))
        return draws

    def add(self, block: Draws) -> bool:
        """Copy in a block, check if that is due, and say whether the run should end."""
        if not self.length:
            self.checker.validate(block)  # Nothing is kept of a block that is refused.
        resent = self._last is not None and is_resent(block, self._last)
        self._buffer.append(block.with_doubts(COUNTED_TWICE) if resent else block)
        self._block_lengths.add(block.length)
        self._last = block.changed(np.array) if block.length >= FEWEST_MOVES else None
        self._report, checks = None, len(self.checker.checks)
        again = self.checker.met and self._could_overturn(block)
        done = self.checker.poll(block.chains, self.length, self.draws, now=again)
        if len(self.checker.checks) > checks:
            self._ranges = {}
        return done

    def _could_overturn(self, block: Draws) -> bool:
        """Whether a block adds much to the draws that met the rule, or is unlike any of them."""
        if self.length >= _GROWTH_WHEN_MET * self.checker.checked:
            return True
        if not self._ranges and (held := self._buffer.draws):
            checked = held.head(self.checker.checked).after(self.checker.latest_burn_in).variables
            self._ranges = {v.name: (v.values.min((0, 1)), v.values.max((0, 1))) for v in checked}
        return not all(
            np.all((self._ranges[v.name][0] <= v.values) & (v.values <= self._ranges[v.name][1]))
            for v in block.variables
        )

    def report(self) -> Report:
        """Describe all the draws held."""
        if self._report is None:
            ending = why_end(self.checker.met, self.checker.gave_up)
            self._report = self.checker.report(self.draws(), ending)
        return self._report

    def to_dataset(self, stats: tuple[str, ...] = ()) -> xr.Dataset:
        """Copy out the draws after the burn-in."""
        if (draws := self.draws()) is None:
            return xr.Dataset()
        return draws.after(self.checker.burn_in_of(draws)).to_dataset(stats).copy(deep=True)


class Monitor:
    """Collect a sampler's draws, and say when they meet a rule.

    Checks grow further apart as the run lengthens, so feeding small blocks is cheap.
    A monitor has no budget: bound your own loop.

    Parameters
    ----------
    rule : FixedWidth or FixedVolume
    burn_in : int, float or "auto"
        The draws to discard from each chain, as for `read_draws`. A share, or ``"auto"``, is
        applied afresh at each check.
    ensemble : bool, optional
        Treat the chains as the dependent walkers of an ensemble sampler.
    chain_axis, draw_axis : int
        The axes of array blocks, (chain, draw, ...) by default. For one chain whose blocks
        are (draw, parameter), pass ``chain_axis=None, draw_axis=0``.
    give_up : bool
        Let `update` also return True when more draws cannot meet the rule. Otherwise True always
        means that the rule is met, and a hopeless run gets one ``StoppingWarning``.

    Notes
    -----
    A block whose variables, shapes or labels have changed is refused. The ``report`` always
    describes every draw, so reading it after each block is slow.

    Examples
    --------
    >>> rng, monitor = np.random.default_rng(1), mt.Monitor(mt.FixedWidth(rel_half_width=0.1))
    >>> while not monitor.update(rng.normal(size=(4, 50))):
    ...     pass
    >>> monitor.report.draws
    250
    """

    def __init__(
        self,
        rule: Rule,
        *,
        burn_in: BurnIn = 0,
        ensemble: bool | None = None,
        chain_axis: int | None = CHAIN_AXIS,
        draw_axis: int = DRAW_AXIS,
        give_up: bool = False,
    ) -> None:
        self._held = Collector(Checker(rule, give_up, burn_in))
        self._layout = Layout(
            chain_axis=chain_axis, draw_axis=draw_axis, ensemble=ensemble, piece=True
        )

    def update(self, block: Any) -> bool:
        """Copy in the new draws, and check the run if a check is due.

        Parameters
        ----------
        block : draws
            The new draws only, any number of them. A 1-D array is one chain, so pass a
            single draw of a vector as ``x[None, None]``.

        Returns
        -------
        bool
            Whether the latest check met the rule, or gave up; True means stop. Constant,
            non-finite or doubtful draws never meet it, and nor do draws that are sent twice.

        Raises
        ------
        ValueError
            If the block's variables, chains or shapes differ from the first one's. The block
            is refused, and the monitor keeps what it holds.
        """
        new = read_piece(block, self._layout)
        if not new.chains * new.size:
            raise ValueError("The block is empty: it has no chains or no parameters.")
        return self._held.add(new) if new.length else self._held.checker.done

    @property
    def report(self) -> Report:
        """The rule's outcome on all the draws held. Between checks, reading it costs a check."""
        return self._held.report()

    def to_dataset(self) -> xr.Dataset:
        """Copy out the draws after the burn-in, as (chain, draw, ...). A bare array is ``x``."""
        return self._held.to_dataset(KEPT)

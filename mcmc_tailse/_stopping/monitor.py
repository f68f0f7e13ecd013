"""A rule attached to any sampler."""

from dataclasses import replace
from typing import Any

import xarray as xr

from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.marks import warn_of_layout
from mcmc_tailse._input.read import read_piece
from mcmc_tailse._input.source import CHAIN_AXIS, DRAW_AXIS, Layout
from mcmc_tailse._input.stats import KEPT
from mcmc_tailse._stopping.buffer import Buffer
from mcmc_tailse._stopping.feeding import warn_if_interleaved, warn_if_resent
from mcmc_tailse._stopping.judge import GAVE_UP, Judge
from mcmc_tailse._stopping.report import Report
from mcmc_tailse._stopping.rule import Rule


class Monitor:
    """Collect a sampler's draws, and say when they meet a rule.

    Checks grow further apart as the run lengthens, so feeding small blocks is cheap.
    A monitor has no budget: bound your own loop.

    Parameters
    ----------
    rule : FixedWidth or FixedVolume
    ensemble : bool, optional
        Treat the chains as the dependent walkers of an ensemble sampler.
    chain_axis, draw_axis : int
        The axes of array blocks, (chain, draw, ...) by default. For one chain whose blocks
        are (draw, parameter), pass ``chain_axis=None, draw_axis=0``.
    give_up : bool
        Let `update` also return True when more draws cannot meet the rule. Otherwise True always
        means that the rule is met, and a hopeless run gets one ``StoppingWarning``.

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
        ensemble: bool | None = None,
        chain_axis: int | None = CHAIN_AXIS,
        draw_axis: int = DRAW_AXIS,
        give_up: bool = False,
    ) -> None:
        self._judge, self._buffer = Judge(rule, give_up), Buffer()
        self._ensemble = ensemble
        self._layout = Layout(chain_axis=chain_axis, draw_axis=draw_axis)
        self._doubted_layout = False
        self._report: Report | None = None
        self._block_length, self._equal_blocks = 0, True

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
            Whether the latest check met the rule, or gave up; True means stop. Constant or
            non-finite draws never meet it.

        Raises
        ------
        ValueError
            If the block's variables, chains or shapes differ from the first one's. The block
            is refused, and the monitor keeps what it holds.
        """
        new = read_piece(block, self._layout)
        if not new.chains * sum(variable.size for variable in new.variables):
            raise ValueError("The block is empty: it has no chains or no parameters.")
        if not new.length:
            return self._judge.done
        if not self._buffer.length:
            self._judge.validate(new)  # A misspelt name should not wait for a check.
        self._buffer.append(
            new if self._ensemble is None else replace(new, ensemble=self._ensemble)
        )
        self._report = None
        previous, self._block_length = self._block_length, new.length
        if previous not in (0, new.length) and (draws := self._buffer.draws):
            self._equal_blocks = False
            warn_if_resent(draws, previous, new.length)
        if self._buffer.length >= self._judge.due(new.chains) and (draws := self._buffer.draws):
            self._judge.check(draws)
            self._judge.warn_early()
            if self._judge.met or len(self._judge.checks) == 1:
                self._doubt_layout(draws, new.length)
        return self._judge.done

    def _doubt_layout(self, draws: Draws, block_length: int) -> None:
        if self._doubted_layout or (draws.ensemble and draws.chains > 1):
            return
        self._doubted_layout = (
            self._equal_blocks and warn_if_interleaved(draws, block_length)
        ) or warn_of_layout(draws)

    @property
    def report(self) -> Report:
        """The rule's outcome on all the draws held. Between checks, reading it costs a check."""
        if self._report is None:
            ending = GAVE_UP if self._judge.gave_up else ""
            self._report = self._judge.report(self._buffer.draws, ending)
        return self._report

    def to_dataset(self) -> xr.Dataset:
        """Copy out all the draws held, as (chain, draw, ...). A bare array is named ``x``."""
        draws = self._buffer.draws
        return draws.to_dataset(KEPT).copy(deep=True) if draws else xr.Dataset()

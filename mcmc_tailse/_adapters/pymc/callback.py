"""A stopping rule inside a plain ``pm.sample``."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._adapters.pymc.boundary import BoundarySearch
from mcmc_tailse._adapters.pymc.labels import (
    JUDGED_STATS,
    labelled_draws,
    warn_if_from_bambi,
    with_free_variables,
)
from mcmc_tailse._adapters.pymc.traces import (
    Sampling,
    cut_traces,
    kept_traces,
    running_sample,
    trace_stats,
    trace_values,
)
from mcmc_tailse._arguments import check_count
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.provenance import Provenance, name_library
from mcmc_tailse._stopping.report.ending import INTERRUPTED, End, Ending
from mcmc_tailse._stopping.report.report import Report
from mcmc_tailse._stopping.rule import Rule, assess
from mcmc_tailse._stopping.run.budget import why_end
from mcmc_tailse._stopping.run.checker import Checker, next_check, warn_if_unmet

# On one core the first chain fixes the length of all. The others may mix worse and its own
# variance estimate may be low, so it plans with a margin, and not before it has some ESS.
_PLANNING_MARGIN = 1.75
_PLANNING_ESS = 100


class PyMCCallback:
    """Stop ``pm.sample`` when its draws meet a rule. Pass it as ``callback``.

    With a core for each chain, it judges the draws that all chains have. On one core, the first
    chain sets the length for all, with a margin; the pooled draws then usually meet the rule,
    and ``report`` says whether they do. Any other number of cores is refused. ``draws`` is the
    budget. Each call of ``pm.sample`` starts it afresh.

    Parameters
    ----------
    rule : FixedWidth or FixedVolume
    chains : int, optional
        The number of chains to expect; a different number is refused.
    give_up : bool
        End the run when more draws cannot meet the rule, as after a NaN draw.

    Notes
    -----
    You may ask for more cores than the machine has. On one core, the draws needed in all are
    estimated from the first chain, divided by the number of chains, and multiplied by 1.75; that
    chain must also reach an ESS of 100.

    PyMC reserves memory for all the draws that you ask for. Like a driver, the callback gives up on
    a hopeless run. The progress bar is PyMC's, and an exception loses the draws, as it always does
    in ``pm.sample``. The callback needs PyMC's own step methods and its in-memory trace; given a
    callback, PyMC 6 switches from nutpie to its own NUTS. You can use one callback for several
    runs. Its report then describes the last run that called it.
    """

    def __init__(self, rule: Rule, chains: int | None = None, *, give_up: bool = True) -> None:
        if chains is not None:
            check_count("chains", chains)
        internals.load_pymc(internals.CALLBACK)
        self._rule, self._chains, self._give_up = rule, chains, give_up
        self._checker = Checker(rule)
        self._run: Sampling | None = None

    def __call__(self, trace: Any, draw: Any) -> None:
        """Take note of one draw, and raise KeyboardInterrupt, PyMC's signal to stop."""
        run = self._run
        if run is None or draw.chain >= len(run.traces) or run.traces[draw.chain] is not trace:
            run = self._start(trace)
        self._ends[draw.chain] = draw.point
        length = len(trace) - run.tune
        if run.cores >= len(run.traces):
            stop = self._watch_all(run, length)
        else:
            stop = self._watch_in_turn(run, draw.chain, length)
        goal = self._planned or run.draws
        if length >= goal and min(map(len, run.traces)) >= run.tune + goal:
            _without_raising(lambda: warn_if_unmet(self.report))
        if stop:
            raise KeyboardInterrupt

    def _start(self, trace: Any) -> Sampling:
        self._run, self._checker = None, Checker(self._rule, self._give_up)
        run = running_sample(trace)
        chains = len(run.traces)
        internals.refuse_bart(run.traces[0].model)
        _without_raising(lambda: warn_if_from_bambi(run.traces[0].model))
        if self._chains not in (None, chains):
            raise ValueError(f"PyMCCallback has chains={self._chains}, but pm.sample has {chains}.")
        if 1 < run.cores < chains:
            raise ValueError(
                f"With cores={run.cores} and chains={chains}, stopping would lose the chains that "
                f"wait for a core. Pass cores={chains} or cores=1, or use mt.sample_pymc."
            )
        self._search = BoundarySearch(run.traces[0].model)
        self._ends: dict[int, Any] = {}  # the latest point of each chain
        self._checker.validate(self._draws(run, run.traces, 0))
        self._due = self._checker.due(chains)
        self._planned: int | None = None
        self._gave_up = False
        self._run = run
        return run

    def _watch_all(self, run: Sampling, length: int) -> bool:
        if length < self._due or min(map(len, run.traces)) < run.tune + self._due:
            return False
        chains, due = len(run.traces), self._due
        fetch = partial(self._draws, run, run.traces, due)
        _without_raising(lambda: self._checker.poll(chains, due, fetch, run.draws))
        if self._checker.done:
            cut_traces(run.traces, run.tune + self._due)
            self._planned, self._gave_up = self._due, self._checker.gave_up
            return True
        self._due = self._checker.due(len(run.traces))
        return False

    def _watch_in_turn(self, run: Sampling, chain: int, length: int) -> bool:
        if chain == 0 and length >= self._due:
            pilot = assess(self._rule, self._draws(run, run.traces[:1], length))
            needed = max(
                _PLANNING_MARGIN * (pilot.projected_draws or math.inf) / len(run.traces),
                length * _PLANNING_ESS / np.fmin.reduce(pilot.table["ess"]),
            )
            self._gave_up = self._give_up and pilot.hopeless
            if length >= needed or self._gave_up:
                self._planned = length
            projected = math.ceil(needed) if math.isfinite(needed) else None
            self._due = next_check(self._rule, length, projected)
        goal = self._planned or run.draws
        # PyMC lets Ctrl-C end only the current chain; pass it on to the later ones.
        interrupted = chain > 0 and len(run.traces[chain - 1]) < run.tune + goal
        return interrupted or length == self._planned

    @property
    def report(self) -> Report:
        """The rule's outcome on exactly the draws that ``pm.sample`` returned."""
        run = self._run
        if run is None:
            unused = Ending(End.FINISHED, "the sampler never called this callback")
            return self._checker.report(None, unused)
        if max(map(len, run.traces)) <= run.tune:
            return self._checker.report(None, Ending(End.FINISHED, "sampling ended during tuning"))
        traces, end = kept_traces(run.traces, run.tune)
        draws = self._draws(run, traces, int(end) - run.tune)
        return self._checker.report(draws, self._ending(run))

    def _draws(self, run: Sampling, traces: Sequence[Any], length: int) -> Draws:
        model, span = traces[0].model, (run.tune, run.tune + length)
        values = trace_values(traces, *span)
        draws = labelled_draws(model, values, trace_stats(traces, JUDGED_STATS, *span))
        draws = replace(
            draws,
            provenance=Provenance(run.tune, sampler=name_library("pymc", internals.version())),
        )
        ends = [self._ends[trace.chain] for trace in traces if trace.chain in self._ends]
        return with_free_variables(self._search.offered_to(draws, values, ends), model)

    def _ending(self, run: Sampling) -> Ending:
        if min(map(len, run.traces)) < run.tune + (self._planned or run.draws):
            return INTERRUPTED
        if ending := why_end(self._checker.met, self._gave_up):
            return ending
        # No check ended the run, so pm.sample took the length that it was given.
        if self._planned:
            return Ending(End.FINISHED, "the length that the first chain planned was too short")
        return Ending(End.OUT_OF_DRAWS, f"the budget of draws={run.draws} ran out")


def _without_raising(give_warning: Callable[[], object]) -> None:
    """Show a warning that a filter made an error: raising would make pm.sample drop its draws."""
    try:
        give_warning()
    except Warning as warning:
        warnings.showwarning(warning, type(warning), __file__, 0)

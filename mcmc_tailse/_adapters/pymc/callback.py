"""A stopping rule inside a plain ``pm.sample``."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._adapters.pymc.labels import labelled_draws
from mcmc_tailse._arguments import check_count
from mcmc_tailse._diagnostics.draws import Draws
from mcmc_tailse._stopping.judge import Judge
from mcmc_tailse._stopping.report import Report
from mcmc_tailse._stopping.rule import Rule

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
    """

    def __init__(self, rule: Rule, chains: int | None = None) -> None:
        if chains is not None:
            check_count("chains", chains)
        internals.load_pymc()
        self._rule, self._chains = rule, chains
        self._judge = Judge(rule)
        self._run: internals.Sampling | None = None

    def __call__(self, trace: Any, draw: Any) -> None:
        """Take note of one draw, and raise KeyboardInterrupt, PyMC's signal to stop."""
        run = self._run
        if run is None or draw.chain >= len(run.traces) or run.traces[draw.chain] is not trace:
            run = self._start()
        if run.cores >= len(run.traces):
            self._watch_all(run, len(trace) - run.tune)
        else:
            self._watch_in_turn(run, draw.chain, len(trace) - run.tune)

    def _start(self) -> internals.Sampling:
        self._run, self._judge = None, Judge(self._rule)
        run = internals.running_sample()
        chains = len(run.traces)
        if self._chains not in (None, chains):
            raise ValueError(f"PyMCCallback has chains={self._chains}, but pm.sample has {chains}.")
        if 1 < run.cores < chains:
            raise ValueError(
                f"With cores={run.cores} and chains={chains}, stopping would lose the chains that "
                f"wait for a core. Pass cores={chains} or cores=1, or use mt.sample_pymc."
            )
        self._rule._select(_draws(run, run.traces, 0))
        self._due = self._judge.due(chains)
        self._planned: int | None = None
        self._run = run
        return run

    def _watch_all(self, run: internals.Sampling, length: int) -> None:
        if length < self._due or min(map(len, run.traces)) < run.tune + self._due:
            return
        if self._judge.check(_draws(run, run.traces, self._due)):
            internals.cut_traces(run.traces, run.tune + self._due)
            self._planned = self._due
            raise KeyboardInterrupt
        self._due = self._judge.due(len(run.traces))

    def _watch_in_turn(self, run: internals.Sampling, chain: int, length: int) -> None:
        if chain == 0 and length >= self._due:
            pilot = self._rule._assess(_draws(run, run.traces[:1], length), ensemble=False)
            needed = max(
                _PLANNING_MARGIN * (pilot.projected_draws or math.inf) / len(run.traces),
                length * _PLANNING_ESS / pilot.table["ess"].min(),
            )
            if length >= needed:
                self._planned = length
            projected = math.ceil(needed) if math.isfinite(needed) else None
            self._due = self._rule._next_check(replace(pilot, projected_draws=projected))
        goal = self._planned or run.draws
        # PyMC lets Ctrl-C end only the current chain; pass it on to the later ones.
        interrupted = chain > 0 and len(run.traces[chain - 1]) < run.tune + goal
        if interrupted or length == self._planned:
            raise KeyboardInterrupt

    @property
    def report(self) -> Report:
        """The rule's outcome on exactly the draws that ``pm.sample`` returned."""
        run = self._run
        if run is None:
            return self._judge.report(None, "the sampler never called this callback")
        if max(map(len, run.traces)) <= run.tune:
            return self._judge.report(None, "sampling ended during tuning")
        traces, end = internals.kept_traces(run.traces, run.tune)
        end = int(end)
        cut_short = min(map(len, run.traces)) < run.tune + (self._planned or run.draws)
        if cut_short:
            ending = "interrupted"
        elif self._planned:
            ending = "the length that the first chain planned was too short"
        else:
            ending = f"the budget of draws={run.draws} ran out"
        report = self._judge.report(_draws(run, traces, end - run.tune), ending, cut_short)
        return replace(report, divergences=internals.trace_divergences(traces, run.tune, end))


def _draws(run: internals.Sampling, traces: Sequence[Any], length: int) -> Draws:
    values = internals.trace_values(traces, run.tune, run.tune + length)
    return labelled_draws(traces[0].model, values)

"""Apply a rule to a growing run, on the rule's schedule."""

from dataclasses import replace

from mcmc_tailse._diagnostics.draws import Draws
from mcmc_tailse._stopping.report import NOT_REACHED, Check, Report
from mcmc_tailse._stopping.rule import Rule


class Judge:
    """The checks made on one run. It holds no draws, so a sampler need not store them twice."""

    def __init__(self, rule: Rule, ensemble: bool = False) -> None:
        if not isinstance(rule, Rule):
            raise TypeError(f"rule={rule!r} is not valid; give a FixedWidth or a FixedVolume.")
        self.rule, self.ensemble = rule, ensemble
        self.checks: list[Check] = []
        self._latest: Report | None = None

    @property
    def met(self) -> bool:
        """Whether the latest check met the rule."""
        return self._latest is not None and self._latest.met

    def due(self, chains: int) -> int:
        """Give the chain length at which to check next."""
        if self._latest is None:
            return self.rule._first_check(chains)
        return self.rule._next_check(self._latest)

    def check(self, draws: Draws) -> bool:
        """Judge the whole run so far, and record the check."""
        report = self.rule._assess(draws, self.ensemble)
        self._latest = report
        self.checks.append(report._as_check())
        return report.met

    def report(self, draws: Draws | None, ending: str = "", cut_short: bool = False) -> Report:
        """Describe exactly these draws, without moving the schedule.

        ``ending`` says why the run ended if it did not meet the rule. A run that was
        ``cut_short`` never counts as having met it.
        """
        if draws is None or not draws.length:
            reason = NOT_REACHED + "; ".join(filter(None, [ending, "there are no draws"]))
            return Report(False, reason, 0, draws.chains if draws else 0)
        report = self._latest
        if report is None or (report.chains, report.draws) != (draws.chains, draws.length):
            report = self.rule._assess(draws, self.ensemble)
        if ending and not report.met:
            causes = report.reason.removeprefix(NOT_REACHED)
            report = replace(report, reason=f"{NOT_REACHED}{ending}; {causes}")
        elif cut_short and report.met:
            reason = f"{ending} before the next check, which these draws would have passed"
            report = replace(report, met=False, reason=reason)
        earlier = [check for check in self.checks if check.draws < draws.length]
        return replace(report, _earlier=earlier)

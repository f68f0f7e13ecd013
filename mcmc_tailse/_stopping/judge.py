"""Apply a rule to a growing run, on the rule's schedule."""

import math
from dataclasses import replace

from mcmc_tailse._input import stats
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.rounding import warn_of_rounding
from mcmc_tailse._messages import StoppingWarning, warn
from mcmc_tailse._stopping.advice import on_sampler
from mcmc_tailse._stopping.guards import PATIENCE
from mcmc_tailse._stopping.report import NOT_REACHED, Check, Report, headline
from mcmc_tailse._stopping.rule import Rule, assess, validate
from mcmc_tailse._stopping.schedule import FOCUS_GROWTH, first_check, next_check
from mcmc_tailse._stopping.verdict import Verdict

GAVE_UP = "gave up, since more draws cannot help"

# A projection must pass the budget by this factor to be worth a warning.
_MARGIN = 1.25
# While a guard fails, a projection can be hundreds of times too high. It must then pass the budget
# by this factor, after one part in as many has been spent, and it is not quoted.
_MARGIN_WHILE_BLOCKED = 10


class Judge:
    """The checks made on one run. It copies no draws, so a sampler need not store them twice."""

    def __init__(self, rule: Rule, give_up: bool = False) -> None:
        if not isinstance(rule, Rule):
            raise TypeError(f"rule={rule!r} is not valid; give a FixedWidth or a FixedVolume.")
        self.rule, self._give_up = rule, give_up
        self.checks: list[Check] = []
        self._latest: Verdict | None = None
        self._warned = self._warned_of_rounding = False

    @property
    def met(self) -> bool:
        """Whether the latest check met the rule."""
        return self._latest is not None and self._latest.met

    @property
    def gave_up(self) -> bool:
        """Whether the latest check found the run hopeless, and it should therefore end."""
        return self._give_up and self._latest is not None and self._latest.hopeless

    @property
    def done(self) -> bool:
        """Whether the run should end."""
        return self.met or self.gave_up

    def validate(self, draws: Draws) -> None:
        """Raise if the rule does not fit these variables. There need be no draws yet."""
        validate(self.rule, draws)

    def due(self, chains: int) -> int:
        """Give the chain length at which to check next."""
        if self._latest is None:
            return first_check(self.rule, chains)
        return next_check(self.rule, self.checks[-1].draws, self._latest.projected_draws)

    def check(self, draws: Draws, last: bool = False) -> bool:
        """Judge the run so far, record the check, and say whether the run should end.

        A check that may be the ``last`` measures every target, as does any that ends the run.
        """
        self._latest = (None if last else self._still_short(draws)) or assess(self.rule, draws)
        self.checks.append(self._latest.as_check())
        if self._latest.found.rounded and not self._warned_of_rounding:
            self._warned_of_rounding = True
            warn_of_rounding(self._latest.found.rounded)
        return self.done

    def _still_short(self, draws: Draws) -> Verdict | None:
        """Give a verdict on the worst targets alone, if they merely need more draws."""
        focus = self._latest.focus if self._latest else None
        if focus is None or draws.length >= FOCUS_GROWTH * focus.length:
            return None
        verdict = assess(self.rule, draws, focus)
        return verdict if verdict.focus else None

    def catch_up(self, draws: Draws) -> None:
        """Make the checks that these draws would have had as they came, short of their end."""
        while (length := self.due(draws.chains)) < draws.length:
            if self.check(draws.head(length)):
                self.check(draws)  # The later draws exist, so it is they that must pass.
                return

    def warn_early(self, budget: float = math.inf) -> None:
        """Warn, once, of a run that goes on although it is slow or cannot end within ``budget``."""
        if self._warned or self._latest is None or self.done or not self.rule.diagnose:
            return
        verdict, check = self._latest, self.checks[-1]
        if check.draws >= budget:
            return  # The warning about the result is about to follow.
        outlook = "More draws cannot meet the rule" if verdict.hopeless else _outlook(check, budget)
        if not outlook:
            return
        self._warned = True
        notes = [*verdict.remedies(), *on_sampler(verdict.found.draws)]
        warn(
            " ".join([f"{outlook}: {verdict.causes}.", *notes, "Sampling goes on."]),
            StoppingWarning,
        )

    def report(self, draws: Draws | None, ending: str = "", cut_short: bool = False) -> Report:
        """Describe exactly these draws, without moving the schedule.

        ``ending`` says why the run ended if it did not meet the rule. A run that was
        ``cut_short`` never counts as having met it.
        """
        if draws is None or not draws.length:
            reason = NOT_REACHED + "; ".join(filter(None, [ending, "there are no draws"]))
            divergences = stats.count_flagged(draws, stats.DIVERGING) if draws else None
            return Report(False, reason, 0, draws.chains if draws else 0, divergences=divergences)
        verdict = self._latest
        judged = verdict and (verdict.found.draws.chains, verdict.found.draws.length)
        if verdict is None or verdict.found.focus or judged != (draws.chains, draws.length):
            verdict = assess(self.rule, draws)
        report = verdict.report()
        if ending and not report.met:
            report = replace(report, reason=f"{NOT_REACHED}{ending}; {verdict.causes}")
        elif cut_short and report.met:
            reason = f"{ending} before the next check, which these draws would have passed"
            report = replace(report, met=False, reason=reason)
        earlier = [check for check in self.checks if check.draws < draws.length]
        return replace(report, _checks=[*earlier, verdict.as_check()._replace(met=report.met)])


def _outlook(check: Check, budget: float) -> str:
    """Say what is worrying about a run that more draws may yet bring to its end, if anything."""
    draws, projected = check.draws, check.projected_draws
    allowed = f"and the budget allows about {budget:,.0f}"
    if check.guard in ("", "too few draws"):
        if projected > _MARGIN * budget:
            return f"The rule should need about {projected:,.0f} draws in each chain, {allowed}"
    elif draws >= PATIENCE:
        if not projected <= 2 * draws:  # NaN means that it cannot be told.
            return f"The rule is still blocked after {draws:,} draws in each chain"
    elif projected / _MARGIN_WHILE_BLOCKED > budget and _MARGIN_WHILE_BLOCKED * draws >= budget:
        return f"The rule looks far from met after {draws:,} draws in each chain, {allowed}"
    return ""


def warn_if_unmet(report: Report) -> None:
    """Make sure that a result short of its goal does not pass unnoticed."""
    if not report.met:
        warn(" ".join([headline(report), *report.notes]), StoppingWarning)

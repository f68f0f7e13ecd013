"""Check a growing run when a check is due. Time plays no part, so a seed fixes where it stops.

If a check at n draws in each chain estimates that m are needed, the next check is at √(n m), but
between 1.05 n and 2 n. While divergences or stalls leave a run in doubt, it is at 1.14 n. So the
time spent checking stays in proportion to the run.
"""

import bisect
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from mcmc_tailse._diagnostics.problems import MIN_DRAWS
from mcmc_tailse._input import stats
from mcmc_tailse._input.burn_in import BurnIn, check_burn_in, fixed_count
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._messages import StoppingWarning, warn
from mcmc_tailse._stopping.assessment import Assessment
from mcmc_tailse._stopping.guards.limits import ENDLESS, PATIENCE
from mcmc_tailse._stopping.report.ending import End, Ending
from mcmc_tailse._stopping.report.making import as_check, make_report, report_of_no_draws
from mcmc_tailse._stopping.report.notes import about_sampler
from mcmc_tailse._stopping.report.printing import headline, main_notes
from mcmc_tailse._stopping.report.report import Check, Report
from mcmc_tailse._stopping.rule import Rule, assess, warn_of_draws
from mcmc_tailse._stopping.run.focus import Focus
from mcmc_tailse._stopping.run.pace import Pace
from mcmc_tailse._stopping.width import FixedWidth

# The least and the most by which a run grows between checks.
_GROWTH = (1.05, 2.0)
# A projection must pass the budget by this factor to be worth a warning.
_MARGIN = 1.25
# While a guard fails, a projection can be hundreds of times too high. It must then pass the budget
# by this factor, after one part in as many has been spent, and it is not quoted.
_MARGIN_WHILE_BLOCKED = 10


class Checker:
    """The checks made on one run. It copies no draws, so a sampler need not store them twice.

    It is shown whole chains, and the lengths that it takes and gives include the burn-in.
    ``calls_for_mend`` says of a check whether the run should be set aside for another attempt.
    """

    def __init__(
        self,
        rule: Rule | None,
        give_up: bool = False,
        burn_in: BurnIn = 0,
        calls_for_mend: Callable[[Assessment], bool] | None = None,
    ) -> None:
        rule = as_rule(rule)
        check_burn_in(burn_in)
        self.rule, self._give_up, self._burn_in = rule, give_up, burn_in
        self.fixed_burn_in = fixed_count(burn_in)  # the draws that no check will ever see
        self.checks: list[Check] = []
        self._lengths: list[int] = []  # at each of them
        self._latest: Assessment | None = None
        self._focus = Focus(rule, burn_in)
        self._waited_for = ""
        self._forced_burn_in = 0  # the first draws, made before stray walkers were moved
        self.pace = Pace()
        self._calls_for_mend = calls_for_mend
        self.set_aside = False  # by the latest check
        self._fits = self._warned = self._warned_of_draws = False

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
        """Whether the latest check ends the run."""
        return self.met or self.gave_up or self.set_aside

    @property
    def checked(self) -> int:
        """The length at the latest check."""
        return self._lengths[-1] if self._lengths else 0

    @property
    def latest_burn_in(self) -> int:
        """The burn-in at the latest check."""
        return self.checked - self.checks[-1].draws if self.checks else self.fixed_burn_in

    @property
    def divergences(self) -> int:
        """Their count at the latest check."""
        latest = self._latest
        return (
            (stats.count_flagged(latest.measures.recorded, stats.DIVERGING) or 0) if latest else 0
        )

    @property
    def latest(self) -> Assessment | None:
        """The latest check."""
        return self._latest

    def start_after(self, forced_burn_in: int) -> None:
        """Count the first draws as burn-in, before any that is chosen, and check afresh."""
        if forced_burn_in > self.fixed_burn_in:
            self._burn_in = 0 if fixed_count(self._burn_in) else self._burn_in
            self.fixed_burn_in = self._forced_burn_in = forced_burn_in
            self.checks, self._lengths, self._latest = [], [], None
            self._focus = Focus(self.rule, self._burn_in)

    def _assess(self, draws: Draws) -> Assessment:
        check = partial(assess, self.rule, draws.after(self._forced_burn_in), self._burn_in)
        return self.pace.timed(check, draws.length)

    def burn_in_of(self, draws: Draws) -> int:
        """Give the burn-in that a report on these draws would have."""
        if self.fixed_burn_in or not self._burn_in:
            return min(self.fixed_burn_in, draws.length)
        return self.report(draws).burn_in

    def validate(self, draws: Draws) -> None:
        """Raise if the rule does not fit these variables. There need be no draws yet."""
        self.rule._select(draws)
        self._fits = True

    def due(self, chains: int) -> int:
        """Give the chain length at which to check next."""
        if self._latest is None:
            return self.fixed_burn_in + first_check(self.rule, chains)
        projected = self._latest.projected_draws
        projected = projected and projected + self.latest_burn_in - self.fixed_burn_in
        if (growth := self._latest.blocked_by.settled_by_growth) and not self._latest.hopeless:
            projected = math.ceil(growth * (self.checked - self.fixed_burn_in))
        length = next_check(self.rule, self.checked - self.fixed_burn_in, projected)
        return self.fixed_burn_in + self._focus.quickest_length(length)

    def poll(
        self,
        chains: int,
        length: int,
        fetch: Callable[[], Draws | None],
        max_length: float = math.inf,
        now: bool = False,
        made: int | None = None,
    ) -> bool:
        """Check the run if that is due, or asked for ``now``, and say whether it should end.

        ``fetch`` gives the draws, and is called only if they are needed. ``max_length`` is the
        length that the chains may reach. ``made`` counts any draws beyond ``length`` too.
        """
        self.pace.pause(length if made is None else made)
        due = length > self.fixed_burn_in and (now or length >= self.due(chains))
        if (due or not self._fits) and (draws := fetch()):
            if not self._fits:  # A misspelt name should not wait for the first check.
                self.validate(draws)
            if due:
                self.check(draws, whole=now)
                self.give_warnings(max_length - self.latest_burn_in)
        self.pace.go()
        return self.done

    def check(self, draws: Draws, whole: bool = False) -> bool:
        """Assess the run so far, record the check, and say whether the run should end."""
        check = partial(self._focus.assess, draws.after(self._forced_burn_in), whole)
        latest = self.pace.timed(check, draws.length)
        self._waited_for = _length_set_by(self._latest) if latest.met else ""
        self._latest = latest
        self.checks.append(as_check(latest))
        self._lengths.append(draws.length)
        self.set_aside = bool(self._calls_for_mend and self._calls_for_mend(latest))
        return self.done

    def catch_up(self, draws: Draws) -> None:
        """Make the checks that these draws would have had as they came, short of their end."""
        while (length := self.due(draws.chains)) < draws.length:
            if self.check(draws.head(length)):
                self.check(draws)  # The later draws exist, so it is they that must pass.
                return

    def give_warnings(self, max_length: float = math.inf) -> None:
        """Warn, once each, of doubtful draws, and of a run that is slow or will miss its budget."""
        if (assessment := self._latest) is None:
            return
        measures = assessment.measures
        suspect = measures.draws.lasting_doubts or measures.rounding.coarse.any()
        if suspect and not self._warned_of_draws:
            self._warned_of_draws = True
            warn_of_draws(measures)
        if self._warned or self.done or not self.rule.diagnose:
            return
        if self.checks[-1].draws >= max_length:
            return  # The warning about the result is about to follow.
        outlook = _outlook(assessment, max_length)
        if not outlook:
            return
        self._warned = True
        notes = [*assessment.advice(), *about_sampler(assessment)]
        warn(
            " ".join([f"{outlook}: {assessment.main_causes}.", *notes, "Sampling goes on."]),
            StoppingWarning,
        )

    def report(self, draws: Draws | None, ending: Ending | None = None) -> Report:
        """Describe exactly these draws and how their run ended, without moving the schedule."""
        ending = None if ending and ending.kind is End.MET else ending
        if draws is None or draws.length <= self.fixed_burn_in:
            return report_of_no_draws(draws, ending)
        assessment = self._latest
        checked_shape = assessment and (assessment.measures.draws.chains, self.checked)
        if (
            assessment is None
            or assessment.measures.partial
            or checked_shape != (draws.chains, draws.length)
        ):
            assessment = self._assess(draws)
        report = make_report(assessment, self.pace.seconds_per_draw, ending)
        length_set_by = self._waited_for if report.met and assessment is self._latest else ""
        earlier = self.checks[: bisect.bisect_left(self._lengths, draws.length)]
        return replace(
            report,
            _checks=[*earlier, *report._checks],
            _details=replace(report._details, length_set_by=length_set_by),
        )


def as_rule(rule: Rule | None) -> Rule:
    """Check a driver's ``rule``, and supply the default."""
    rule = FixedWidth.publication() if rule is None else rule
    if not isinstance(rule, Rule):
        raise TypeError(f"rule={rule!r} is not valid; give a FixedWidth or a FixedVolume.")
    return rule


def first_check(rule: Rule, chains: int) -> int:
    """Give the least chain length at which the rule could be met."""
    least = max(math.ceil((rule.min_draws or 0) / chains), MIN_DRAWS)
    return rule.check_every * math.ceil(least / rule.check_every) if rule.check_every else least


def next_check(rule: Rule, length: int, projected: float | None) -> int:
    """Go halfway, on a log scale, to the projected end."""
    if rule.check_every:
        return rule.check_every * (length // rule.check_every + 1)
    growth = math.sqrt((projected or 2 * length) / length)
    return math.ceil(length * min(max(growth, _GROWTH[0]), _GROWTH[1]))


def _length_set_by(before: Assessment | None) -> str:
    """Say what a run that meets its rule had to wait for, given the check before."""
    if before is None:
        return "The rule was met at its first check."
    if before.met:
        return ""
    draws = before.measures.draws.length
    return (
        f"What set the run's length, at the check before ({draws:,} draws): {before.main_causes}."
    )


def _outlook(assessment: Assessment, max_length: float) -> str:
    """Say what is worrying about a run that goes on, if anything."""
    if assessment.hopeless:
        return "More draws cannot meet the rule"
    draws, projected = assessment.measures.draws.length, assessment.projected_draws or math.nan
    each = f"each {assessment.measures.draws.chain_word}"
    allowed = f"and the budget allows about {max_length:,.0f}"
    if assessment.blocked_by.firm_projection:
        if projected > _MARGIN * max_length:
            need = "over a million" if projected >= ENDLESS else f"about {projected:,.0f}"
            return f"The rule should need {need} draws in {each}, {allowed}"
    elif (patience := assessment.blocked_by.warns_after) is not None:
        if (steps := assessment.measures.draws.burn_in + draws) >= patience:
            return f"The rule is blocked after {steps:,} draws in {each}"
    elif draws >= PATIENCE:
        if not projected <= 2 * draws:  # NaN means that it cannot be told.
            return f"The rule is still blocked after {draws:,} draws in {each}"
    elif (
        projected / _MARGIN_WHILE_BLOCKED > max_length
        and _MARGIN_WHILE_BLOCKED * draws >= max_length
    ):
        return f"The rule looks far from met after {draws:,} draws in {each}, {allowed}"
    return ""


def warn_if_unmet(report: Report) -> None:
    """Make sure that a result short of its goal does not pass unnoticed."""
    if not report.met:
        warn(" ".join([headline(report), *main_notes(report)]), StoppingWarning)

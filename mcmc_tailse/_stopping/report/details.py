"""What a report needs to know, beyond its public fields, in order to be printed or stored."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum

from mcmc_tailse._input.draws import Draws
from mcmc_tailse._stopping.report.answer import Answer
from mcmc_tailse._stopping.report.ending import Ending

REACHED = "precision reached"
NOT_REACHED = "precision not reached: "


class Role(Enum):
    """What a note is for, which decides where it is shown."""

    REMEDY = "remedy"  # for a root cause; it is printed under the verdict
    CONSEQUENCE = "consequence"  # It merely follows from a root cause, so it is not printed.
    MEND = "mend"  # A paper tells of it along with how the draws were made.
    REMARK = "remark"  # Any other. A paper tells of it after the goal, if at all.


@dataclass(frozen=True)
class Note:
    """Something to be said. Either text may be empty."""

    text: str  # for ``Report.notes``
    role: Role = Role.REMARK
    for_paper: str = ""  # for ``Report.methods``


@dataclass(frozen=True)
class ReportDetails:
    """The report's ``reason`` and ``notes`` are complete. This says which parts matter."""

    notes: Sequence[Note] = ()
    main_causes: str = ""  # the root causes; empty if the reason is to be given whole
    causes_for_paper: str = ""  # the same, without their advice
    ending: Ending | None = None  # if a driver stopped short
    elements: Sequence[str] = ()  # for each row, the label of its parameter
    goal: str = ""
    method: str = ""  # how the errors were estimated
    # All that is known of the draws, such as their doubts and provenance, without their values.
    about_draws: Draws = field(default_factory=lambda: Draws(()))
    # What a stored posterior must keep for a later check to agree, since its draws do not show it.
    attrs: Mapping[str, str | float] = field(default_factory=dict)
    unjudged: bool = False  # whether the draws hold parameters that the rule did not judge
    unjudged_names: Sequence[str] = ()  # of those; an earlier release's report has them in a note
    slowest: str = ""  # the target that needs the most draws
    answer: Answer | None = None  # the estimates, if the rule is met
    length_set_by: str = ""  # a sentence on what a run that was checked as it grew had to wait for

"""What a report needs to know, beyond its public fields, in order to be printed or stored."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from mcmc_tailse._input.draws import Doubt
from mcmc_tailse._input.provenance import Provenance
from mcmc_tailse._stopping.report.answer import Answer
from mcmc_tailse._stopping.report.ending import End

REACHED = "precision reached"
NOT_REACHED = "precision not reached: "
TARGET_QUANTILES = ", so target quantiles instead"  # advice that ends a cause


@dataclass(frozen=True)
class ReportDetails:
    """The report's ``reason`` and ``notes`` are complete. This says which parts matter."""

    main_causes: str = ""  # the root causes; empty if the reason is to be given whole
    ending: str = ""  # the clause on why a driver stopped short
    end: End | None = None  # the kind of that ending
    remedies: Sequence[str] = ()  # the notes on those causes
    consequences: Sequence[str] = ()  # the notes on what merely follows from them
    elements: Sequence[str] = ()  # for each row, the label of its parameter
    goal: str = ""
    method: str = ""  # how the errors were estimated
    exceptions: Sequence[str] = ()  # sentences on the targets that were replaced or dropped
    ensemble: bool = False
    doubts: Sequence[Doubt] = ()
    notes_on_draws: Sequence[str] = ()  # those that came with them, or from their burn-in
    # What a stored posterior must keep for a later check to agree, since its draws do not show it.
    attrs: Mapping[str, str | float] = field(default_factory=dict)
    provenance: Provenance = field(default_factory=Provenance)
    unjudged: bool = False  # whether the draws hold parameters that the rule did not judge
    repairs: Sequence[str] = ()  # sentences on what a driver did to mend the run
    slowest: str = ""  # the target that needs the most draws
    answer: Answer | None = None  # the estimates, if the rule is met
    length_set_by: str = ""  # a sentence on what a run that was checked as it grew had to wait for

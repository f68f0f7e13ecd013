"""What a report needs to know, beyond its public fields, in order to be read by a person."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

REACHED = "precision reached"
NOT_REACHED = "precision not reached: "


@dataclass(frozen=True)
class Story:
    """The report's ``reason`` and ``notes`` are complete. This says which parts matter."""

    lead: str = ""  # the root causes; empty if the reason is to be given whole
    ending: str = ""  # the clause on why a driver stopped short
    gave_up: bool = False  # whether that followed from the root causes
    remedies: Sequence[str] = ()  # the notes on those causes
    consequences: Sequence[str] = ()  # the notes on what merely follows from them
    elements: Sequence[str] = ()  # for each row, the label of its parameter
    goal: str = ""
    method: str = ""  # how the errors were estimated
    exceptions: Sequence[str] = ()  # sentences on the targets that were replaced or dropped
    ensemble: bool = False
    # What a stored posterior must keep for a later check to agree, since its draws do not show it.
    attrs: Mapping[str, str | float] = field(default_factory=dict)
    tuning: int = 0  # steps in each chain, before the draws
    repairs: Sequence[str] = ()  # sentences on what a driver did to mend the run
    slowest: str = ""  # the target that needs the most draws

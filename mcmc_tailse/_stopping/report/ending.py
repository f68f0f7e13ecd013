"""The ways in which a run can end, and how a report tells of them."""

from dataclasses import dataclass, replace
from enum import Enum, auto


class End(Enum):
    """The kinds of ending. Users' pickles hold their numbers, so a new one goes last."""

    MET = auto()
    GAVE_UP = auto()
    OUT_OF_DRAWS = auto()
    OUT_OF_MEMORY = auto()
    OUT_OF_TIME = auto()
    FINISHED = auto()  # the sampler ended by itself
    INTERRUPTED = auto()
    FAILED = auto()  # the sampler, or the model
    SET_ASIDE = auto()  # so that a mend can begin another attempt


# An ending's own clause names arguments and errors, which mean nothing to a paper's reader.
FOR_A_PAPER = {
    End.GAVE_UP: "we ended the run, since more draws could not help",
    End.OUT_OF_DRAWS: "the run reached its limit of draws",
    End.OUT_OF_TIME: "the run reached its limit of time",
    End.OUT_OF_MEMORY: "the run reached its limit of memory",
    End.FINISHED: "the sampler ended first",
    End.INTERRUPTED: "the run was interrupted",
    End.FAILED: "the sampler failed",
}


@dataclass(frozen=True)
class Ending:
    """A kind of ending, and the clause with which a report tells of it."""

    kind: End
    clause: str = ""
    # Whether the draws are those of an attempt that called for a mend. They never meet the rule.
    unmended: bool = False

    @property
    def cut_short(self) -> bool:
        """Whether the run was broken off, so that it never counts as having met its rule."""
        return self.kind in (End.INTERRUPTED, End.FAILED)

    def adding(self, detail: str) -> "Ending":
        """Follow the clause with another, if there is one."""
        return replace(self, clause=f"{self.clause}; {detail}") if detail else self


INTERRUPTED = Ending(End.INTERRUPTED, "interrupted")

"""The record that a mend leaves, and the form in which results and checkpoints keep it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from mcmc_tailse._checkpoint.stored_run import Description

# The kinds that a guard asks about, or that an earlier release stored without naming them.
RESCALING, SECOND_TUNING, STRAYS_MOVED = "rescaling", "second tuning", "strays moved"
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth")


@dataclass(frozen=True)
class MendRecord:
    """One thing that a driver did to mend a run, before its present draws."""

    kind: str
    sentence: str  # for the report's notes, and for its paragraph in a paper
    draws_set_aside: int = 0  # in each chain, of an attempt or a pilot run
    facts: Mapping[str, Any] = field(default_factory=dict)  # plain data, for the mend and guards
    ends_attempt: bool = False
    # Arrays that a run needs in order to go on. They are stored with its state alone.
    numbers: Mapping[str, Any] = field(default_factory=dict, compare=False)


Mends = tuple[MendRecord, ...]


def ordinal(number: int) -> str:
    """Name an attempt by its number, which counts from 1."""
    if number <= len(_ORDINALS):
        return _ORDINALS[number - 1]
    suffix = "th" if 10 < number % 100 < 14 else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"{number}{suffix}"


def find_mend(mends: Sequence[MendRecord], kind: str) -> MendRecord | None:
    """Give the record of one kind of mend, if it was made."""
    return next((mend for mend in mends if mend.kind == kind), None)


def attempts_set_aside(mends: Sequence[MendRecord]) -> int:
    """Count the attempts before the present one."""
    return sum(mend.ends_attempt for mend in mends)


def draws_set_aside(mends: Sequence[MendRecord]) -> int:
    """Count the draws in each chain that mends have used up. A budget covers them too."""
    return sum(mend.draws_set_aside for mend in mends)


def to_stored(mends: Sequence[MendRecord], with_numbers: bool = False) -> dict[str, Any]:
    """Give the records as plain data, beside the three entries that earlier releases read."""
    second_tuning = find_mend(mends, SECOND_TUNING)
    return {
        "mends": [
            {name: value for name, value in vars(mend).items() if with_numbers or name != "numbers"}
            for mend in mends
        ],
        "told": [mend.sentence for mend in mends],
        "retuned": second_tuning is not None,
        "neck": second_tuning.facts["neck"] if second_tuning else None,
    }


def from_stored(stored: Mapping[str, Any], draws: int = 0) -> Mends:
    """Read what any release stored. An earlier one kept the ``draws`` it set aside elsewhere."""
    if "mends" in stored:
        return tuple(MendRecord(**fields) for fields in stored["mends"])
    sentences = stored.get("told", ())
    if stored.get("retuned"):
        facts = {"neck": stored.get("neck")}
        return (MendRecord(SECOND_TUNING, " ".join(sentences), draws, facts, ends_attempt=True),)
    return tuple(MendRecord(STRAYS_MOVED, sentence) for sentence in sentences)


def mends_of(description: Description) -> Mends:
    """Give the mends that led to an attempt."""
    earlier = description.get("first_attempt")
    return from_stored(earlier["repairs"], earlier["draws"]) if earlier else ()


def with_mends(description: Description, mends: Sequence[MendRecord]) -> Description:
    """Add to an attempt's description the mends that led to it."""
    if not mends:
        return description
    described = description.copy()
    described["first_attempt"] = {
        "draws": draws_set_aside(mends),
        "repairs": to_stored(mends, with_numbers=True),
    }
    return described

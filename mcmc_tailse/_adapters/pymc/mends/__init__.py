"""What ``sample`` does for a run that would otherwise be refused, with a file for each mend."""

from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module

from mcmc_tailse._adapters.pymc.mends.mend import Mend
from mcmc_tailse._adapters.pymc.plan import Plan
from mcmc_tailse._input.mends import MendRecord, find_mend
from mcmc_tailse._stopping.assessment import Assessment


def _load(module: str) -> Mend:
    mend: Mend = import_module(f"{__name__}.{module}").MEND
    return mend


# They are asked in this order, and each is made at most once in a run.
MENDS = [
    _load("rescaling"),
    _load("second_tuning"),
]


def propose_mend(plan: Plan, check: Assessment) -> MendRecord | None:
    """Give the record of the first mend that a check calls for, of those not yet made."""
    for mend in MENDS:
        if not find_mend(plan.mends, mend.kind) and (record := mend.propose(plan, check)):
            return replace(record, draws_set_aside=check.measures.draws.length, ends_attempt=True)
    return None


def mend_of(record: MendRecord) -> Mend:
    """Find the mend that left a record."""
    for mend in MENDS:
        if mend.kind == record.kind:
            return mend
    raise ValueError(
        f"The stored run was mended by {record.kind!r}, which this mcmc-tailse does not know. "
        "Upgrade in order to go on with it."
    )


def mended(plan: Plan, records: Sequence[MendRecord]) -> Plan:
    """Apply mends to a plan, in turn."""
    for record in records:
        plan = mend_of(record).made(plan, record)
    return plan

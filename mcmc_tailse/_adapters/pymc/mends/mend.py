"""What a mend is."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from mcmc_tailse._adapters.pymc.plan import Plan
from mcmc_tailse._input.mends import MendRecord
from mcmc_tailse._stopping.assessment import Assessment


@dataclass(frozen=True)
class Mend:
    """A change to how the sampler moves, which leaves the posterior as it is."""

    kind: str  # as in its record
    # Also applied to a stored run that goes on, whose settings may show the change already.
    apply: Callable[[Plan, MendRecord], Plan]
    # Asked after each check. A record means that the attempt is set aside, and new chains begin.
    propose: Callable[[Plan, Assessment], MendRecord | None] = lambda plan, check: None
    action: str = ""  # what is then being done, for the line that announces it

    def made(self, plan: Plan, record: MendRecord) -> Plan:
        """Apply it, and keep its record in the plan."""
        return replace(self.apply(plan, record), mends=(*plan.mends, record))

"""What a mend is."""

from collections.abc import Callable
from dataclasses import dataclass

from mcmc_tailse._adapters.pymc.plan import Plan
from mcmc_tailse._input.mends import MendRecord
from mcmc_tailse._stopping.assessment import Assessment


@dataclass(frozen=True)
class Mend:
    """A change to how the sampler moves, after which new chains begin. The posterior stays."""

    kind: str  # as in its record
    action: str  # what is being done, for the line that announces it
    # Asked after each check. A record means that the attempt is set aside for this mend.
    propose: Callable[[Plan, Assessment], MendRecord | None]
    # Also applied to a stored run that goes on, whose settings may show the change already.
    apply: Callable[[Plan, MendRecord], Plan]
